"""Fitting the learned prior."""
