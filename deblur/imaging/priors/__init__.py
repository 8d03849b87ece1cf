"""Image priors. `protocol` says what a prior offers, and `table` lists them."""
