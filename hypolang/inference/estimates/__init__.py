"""The values and standard errors of parameters and of expressions."""
