"""Fitted networks: their graphs, and the runtime that runs them."""
