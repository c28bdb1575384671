"""The ways to a maximum-likelihood fit. `fitting/maximum_likelihood.py` lists them in the order of trial."""
