"""Fitting the rule that weighs the prior for photons."""
