"""The `deblur solve` commands, one a file."""
