"""Turns a fit into estimates, intervals, residuals and reference distributions."""
