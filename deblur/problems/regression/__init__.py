"""The lasso and ℓ1 logistic regression."""
