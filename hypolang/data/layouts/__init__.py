"""Turns rows into a table, in any layout."""
