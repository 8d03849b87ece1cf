"""The ℓ1 norm of wavelet coefficients, in every form that the solver takes."""
