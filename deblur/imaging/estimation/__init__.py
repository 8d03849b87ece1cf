"""Finding the blur from the picture itself."""
