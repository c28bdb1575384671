"""Decides whether one model lies within another."""
