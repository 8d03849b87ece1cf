"""Blurring a sharp picture, so that restorations can be scored against the truth."""
