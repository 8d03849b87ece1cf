"""Tables of predictors and a target, in text and in array files."""
