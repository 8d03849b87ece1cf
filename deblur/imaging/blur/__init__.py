"""Point-spread functions, and the blur as an operator with its borders."""
