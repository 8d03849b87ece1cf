"""Blur, noise and restoration, on arrays."""
