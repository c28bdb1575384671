"""Residuals, and the warnings that a result may not mean what it seems to."""
