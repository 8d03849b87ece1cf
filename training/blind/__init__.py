"""Simulated photographs, and the fitting of the networks that find and judge a blur."""
