"""The TOML problem files of `deblur solve`."""
