"""The `deblur solve` commands."""
