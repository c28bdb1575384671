"""Fits a model to a sample."""
