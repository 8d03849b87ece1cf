"""Finding a blur that changes over the frame."""
