"""Lowers checked expressions to a graph of vector operations."""
