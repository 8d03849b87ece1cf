"""Picture files, in and out, with their depth, transparency, colour and tags."""
