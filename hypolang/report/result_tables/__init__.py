"""The tables of a run's results, which every format prints in its own way."""
