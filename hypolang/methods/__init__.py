"""Each method has a module, which says which models it fits and returns an `Outcome`."""
