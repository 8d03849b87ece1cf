"""Saddle points with bilinear coupling: games, and linear and quadratic programs."""
