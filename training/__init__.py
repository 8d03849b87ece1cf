"""Tools that fit the numbers in the product. They are not installed with it."""
