"""Restoring a picture of any size in tiles, on threads or a cluster, within a memory budget."""
