"""Compares the meanings of two specs."""
