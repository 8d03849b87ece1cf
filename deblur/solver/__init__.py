"""Monotone operator splitting: a method is a pre-step, a scheme and a map."""
