"""Reads rows from text: delimited files, small or large, and tables as programs print them."""
