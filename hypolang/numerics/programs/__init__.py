"""Functions of the cells and the parameters, as lists of steps with exact derivatives."""
