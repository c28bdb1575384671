"""Arrays of parameters, and the elements of them that an expression picks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Ints
from hypolang.compiler.lowering.graph import Unknowns
from hypolang.compiler.lowering.grid import Grid, Missing, align, flagged
from hypolang.compiler.lowering.reparameterisation.substitutions import Substitutions
from hypolang.compiler.lowering.scope import Scope, place_among
from hypolang.diagnostics import Diagnostic
from hypolang.numerics import tuples
from hypolang.semantics.checked import Parameter, ParameterKey


@dataclass
class Parameters:
    """The unknowns in scope. `used` marks the elements that a `given` model uses, for the arrays it owns."""

    domains: Mapping[ParameterKey, tuple[str, ...]] = field(default_factory=dict)
    logged: frozenset[ParameterKey] = frozenset()
    substitutions: Substitutions = field(default_factory=Substitutions)
    nodes: dict[ParameterKey, Unknowns] = field(default_factory=dict)
    used: Mapping[Unknowns, Bools] = field(default_factory=dict)

    scale_warnings: Callable[[Substitutions], list[Diagnostic]] = lambda substitutions: []

    def picked(self, node: Parameter, scope: Scope) -> Grid:
        domains = self.domains[node.key]
        shape = [len(scope.frame.levels[domain]) for domain in domains]
        grid, *places = align(Grid.known(np.asarray(0)), *map(scope.positions, node.subscripts, domains))
        if node.key not in self.nodes:
            listed = _listed(places, shape) if math.prod(shape) > limits.INSTANCES.most else None
            size = len(listed[0]) if listed else math.prod(shape)
            logged, substitution = node.key in self.logged, self.substitutions.by_key.get(node.key)
            prefix = "centred " if substitution and substitution.centres else "log " if logged or substitution else ""
            self.nodes[node.key] = Unknowns(size, node.key, domains, logged, node.implicit, listed, prefix)
        array = self.nodes[node.key]
        if array.listed:
            grid = place_among(array.listed, places, shape, Missing.UNUSED)
            if array not in self.used and (grid.missing == Missing.UNUSED).any():
                limits.INSTANCES.check(math.prod(shape))
            index = grid.constant
        else:
            index = grid.constant + tuples.keys([place.constant for place in places], shape)
            for place in places:
                grid = grid.lacking(place.missing)
        index = np.asarray(index)
        if array in self.used:
            grid = grid.lacking(flagged(~self.used[array][index] & (grid.missing == 0), Missing.UNUSED))
        return grid.picking(array, index)


def _listed(places: Sequence[Grid], shape: Sequence[int]) -> tuple[Ints, ...]:
    """An array too large to hold whole has just the elements of its first use."""
    return tuples.distinct([place.constant for place in places], shape)[0]
