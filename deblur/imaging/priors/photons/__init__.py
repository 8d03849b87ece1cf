"""Priors for pictures that count photons."""
