"""Several frames of one scene, merged into one sharp picture."""
