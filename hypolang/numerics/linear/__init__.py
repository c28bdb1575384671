"""Ranks, least squares and cones, for dense and sparse matrices alike."""
