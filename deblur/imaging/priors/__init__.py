"""What scenes are like. `protocol` says what a prior offers, and `table` lists them."""
