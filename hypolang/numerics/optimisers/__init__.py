"""Searches for the minimum of a smooth function, free or on a surface."""
