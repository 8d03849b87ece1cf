"""The best picture for a known blur. `recipe` decides once; `run` restores any tile by it."""
