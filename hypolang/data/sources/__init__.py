"""Reads rows from text, workbooks and data frames."""
