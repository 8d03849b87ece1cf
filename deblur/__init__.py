"""Make blurred pictures sharp."""
