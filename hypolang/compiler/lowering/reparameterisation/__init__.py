"""Nonlinear changes of parameter that keep a curve's fit free of the origin and the units of its scores."""
