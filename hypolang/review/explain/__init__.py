"""Explains a spec in words and instances."""
