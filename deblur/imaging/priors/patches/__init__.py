"""Restoring a plane by sparse and grouped patches."""
