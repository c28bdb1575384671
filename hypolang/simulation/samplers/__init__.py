"""Null distributions of tables to draw from or enumerate."""
