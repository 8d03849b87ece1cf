"""The compiled loops of deblur. Internal: they take arrays and scalars, and check nothing."""
