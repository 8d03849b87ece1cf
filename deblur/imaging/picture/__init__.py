"""Rasters, units and colour. Once read, an array is float32 (channels, *space)."""
