"""Looking at results: which hypothesis to believe, and how much of its change to keep."""
