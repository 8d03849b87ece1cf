"""A fitted network as the prior of a photograph, in the light that the camera saw."""
