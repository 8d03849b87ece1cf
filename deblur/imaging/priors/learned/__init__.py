"""The learned prior: an unrolled network that restores photographs in linear light."""
