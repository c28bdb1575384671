"""`at(…)`: a probability if every subject had certain values, averaged over the subjects.

Setting the values moves each observed population to a *target*. In `P(y | at(arm = new), sex)` the population
(old, female, 61 years) has the target (new, female, 61 years). The result is the mean of the targets' probabilities,
weighted by the sizes of the populations that moved there. A target's probability is that of the table if it was
observed, and otherwise has to come from a model, as a function of its parameters.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.arithmetic import multiply, reciprocal
from hypolang.compiler.lowering.graph import Affine
from hypolang.compiler.lowering.grid import Grid, Missing, add, align, flagged, to_affine
from hypolang.compiler.lowering.probabilities import Probabilities, Test
from hypolang.data.profiles import Profiles, ranked_rows
from hypolang.diagnostics import HypolangError, error
from hypolang.numerics import tuples
from hypolang.numerics.operations import entry_rows, selection, sums_by
from hypolang.records import record
from hypolang.semantics.checked import PROFILE, Index

ROW = Index(-1, 0, "row", "")
"""The one axis of a grid over targets, or over averages."""


@record
class _Moves:
    """Each move takes one observed population to a target, for one of the averages."""

    average: Ints
    source: Ints
    weight: Floats
    target: Ints
    targets: Layout
    observed: Ints
    """Each target's place among the observed populations, or -1."""


class Standardising(Probabilities):
    """`levels` and `values` are what `at` sets. An axis of profiles in `values` is that of each subject's own."""

    def __init__(self, plain: Probabilities, levels: Mapping[str, Grid], values: Mapping[str, Grid]) -> None:
        super().__init__(plain.layout)
        self._plain, self._levels, self._values = plain, levels, values
        sizes = align(Grid.known(0.0), *levels.values(), *values.values())[0].sizes
        sizes = {axis: size for axis, size in sizes.items() if axis != PROFILE}
        self._settings = Grid.known(np.arange(math.prod(sizes.values())).reshape(tuple(sizes.values())), sizes)
        self._axes = Grid.known(np.zeros((1,) * len(sizes), int), sizes)
        for grid in (*levels.values(), *values.values()):
            self._axes = self._axes.lacking(np.bitwise_or.reduce(self._by_setting(grid, grid.missing), -1))

    def _by_setting(self, grid: Grid, array: NDArray[Any]) -> NDArray[Any]:
        """One of the grid's arrays with every axis of the settings, and a last axis for the profiles."""
        own = replace(grid, constant=array).over({**self._settings.sizes, PROFILE: 1}).constant
        return np.broadcast_to(own, (*self._settings.shape, own.shape[-1]))

    def _total(self, base: Grid, tests: list[Test], kept: tuple[int, ...], groups: Ints | None) -> Grid:
        pools, absent = self._populations(base, tests, groups)
        base = base.lacking(absent)
        if not kept and not self.layout.has_rates:
            return replace(base, constant=base.constant + 1.0)
        self._plain.pooled = True
        settings = self._settings.over(base.sizes).constant
        (pool, setting), which = tuples.distinct([pools.index, settings], [pools.count, self._settings.constant.size])
        is_needed = np.zeros(len(pool), bool)
        is_needed[np.broadcast_to(which, base.shape)[np.broadcast_to(base.missing == 0, base.shape)]] = True
        weights = selection(pool, pools.count) if pools.sets is None else pools.sets
        limits.INSTANCES.check(weights.nnz if pools.sets is None else np.diff(weights.indptr)[pool].sum())
        moves = self._moves(weights if pools.sets is None else weights[pool], setting, is_needed)
        events, event = self._events(base, tests, kept)
        parts = []
        for number, (values, is_known) in enumerate(self._at_targets(moves, kept, events)):
            lacking = sums_by(moves.average, 1.0 * ~is_known[moves.target], len(pool)) > 0
            mean = self._averaged(values, moves, len(pool))
            here = event == number
            part = base.picking(to_affine(mean), which) if mean.terms else replace(base, constant=mean.constant[which])
            parts.append(
                part.times(here).lacking(flagged(lacking[which] & here & (base.missing == 0), Missing.PARTIAL))
            )
        return replace(add(*parts), empty=np.asarray(~events[event].any(-1)))

    def _moves(self, weights: Sparse, setting: Ints, is_needed: Bools) -> _Moves:
        layout, frame = self.layout, self.layout.frame
        entries = np.flatnonzero(is_needed[entry_rows(weights)] | ~is_needed.any())
        average, source = entry_rows(weights)[entries], weights.indices[entries]
        setting, old = setting[average], list(layout.factor_codes)
        new = [
            self._set(self._levels[factor.name])[setting, 0] if factor.name in self._levels else code[source]
            for factor, code in zip(frame.factors, old, strict=True)
        ]
        if self._values:
            profiles, old[-1], new[-1] = self._with_values(setting, old[-1], new[-1])
            frame = replace(frame, levels={**frame.levels, PROFILE.domain: profiles})
        shape = frame.shape(frame.factors)
        codes, target = tuples.distinct(new, shape) if shape else ((), source)
        wider = [size + 1 for size in shape]
        order = np.argsort(tuples.keys(old, wider).reshape(-1), kind="stable")
        place, is_there = tuples.look_up([code[order] for code in old], codes, wider) if shape else (order, order == 0)
        numbers = np.zeros(len(place), np.int64 if math.prod(shape) <= limits.POSSIBLE_CELLS.most else object)
        for code, size in zip(codes, shape, strict=True):
            numbers = numbers * size + code.astype(numbers.dtype)
        targets = layout.unobserved(frame, numbers)
        return _Moves(average, source, weights.data[entries], target, targets, np.where(is_there, order[place], -1))

    def _set(self, grid: Grid) -> NDArray[Any]:
        """What a grid sets, with a row for each setting and a column for each profile, or one for all."""
        return self._by_setting(grid, grid.constant).reshape(self._settings.constant.size, -1)

    def _with_values(self, setting: Ints, observed: Ints, moved: Ints) -> tuple[Profiles, Ints, Ints]:
        """Returns the profiles once the covariates are set, and where `observed` and `moved` stand among them.

        An observed profile that is not among them stands one past the last.
        """
        own = self.layout.frame.profiles
        columns = {}
        for name, grid in self._values.items():
            table = self._set(grid)
            values = table[setting, moved % table.shape[1]]
            if not np.isfinite(values).all():
                raise error("not-finite", f"what `at` sets `{name}` to is not a finite number for every subject")
            columns[name] = values
        rest = ranked_rows([each for name, each in own.values.items() if name not in columns], len(own))
        profile = ranked_rows([rest[moved], *columns.values()], len(moved))
        example = np.zeros(count := int(profile.max()) + 1, int)
        example[profile] = np.arange(len(moved))
        source = moved[example]
        profiles = Profiles({n: columns[n][example] if n in columns else v[source] for n, v in own.values.items()})
        # Only a subject who already has values that are set can be in one of the new profiles.
        near = np.flatnonzero(np.all([np.isin(own.values[name], each) for name, each in columns.items()], axis=0))
        place = np.full(len(own), count)
        if len(near):
            pairs: list[tuple[NDArray[Any], NDArray[Any]]] = [(rest[source], rest)]
            pairs += [(profiles.values[name], own.values[name]) for name in columns]
            both = ranked_rows([np.concatenate([new, old[near]]) for new, old in pairs], count + len(near))
            among = np.full(len(both), count)
            among[both[:count]] = np.arange(count)
            place[near] = among[both[count:]]
        return profiles, place[observed], profile

    def _at_targets(self, moves: _Moves, kept: tuple[int, ...], events: Floats) -> list[tuple[Grid, Bools]]:
        """Returns each event's probability at the targets, and where that is known."""
        count, seen, predict = len(moves.observed), moves.observed >= 0, self._plain.predict
        nothing = Grid.known(np.zeros(count), {ROW: count})
        if predict and not seen.all():
            found = predict(moves.targets, kept, events)
        else:
            found = [(nothing, np.zeros(count, bool))] * len(events)
        for number, (values, is_fixed) in enumerate(found):
            if (read := seen & ~is_fixed).any():
                picks = sparse.csr_array(selection(moves.observed.clip(0), len(self.layout.populations), 1.0 * read))
                matrix = sparse.csr_array(sparse.kron(picks, sparse.csr_array(events[[number]]), format="coo"))
                observed = nothing.holding(Affine(count, {self.layout.margin(kept): matrix}, np.zeros(count)))
                found[number] = add(values, observed), is_fixed | seen
            if not (is_fixed | seen).all():
                self._plain.fault = _not_fixed(moves.targets, int((is_fixed | seen).argmin()), bool(predict))
        return found

    def _averaged(self, values: Grid, moves: _Moves, count: int) -> Grid:
        mean = _weighted(values, moves.average, moves.target, moves.weight, count)
        if (shifts := self._plain.size_shifts) is None:
            return mean
        # A population's weight grows by its shift, as a share of itself.
        each = np.arange(len(moves.source))
        shift = Grid.known(np.zeros(1), {ROW: len(each)}).picking(shifts, moves.source)
        drawn = multiply(shift, _weighted(values, each, moves.target, np.ones(len(each)), len(each)))
        drawn, total = (_weighted(part, moves.average, each, moves.weight, count) for part in (drawn, shift))
        return multiply(add(mean, drawn), reciprocal(add(total, Grid.known(1.0))))


def _weighted(grid: Grid, rows: Ints, columns: Ints, weights: Floats, count: int) -> Grid:
    """The product of a sparse matrix, given by its entries, with a grid over `ROW`."""
    flat = to_affine(grid)
    matrix = sparse.csr_array((weights, (rows, columns)), shape=(count, flat.size))
    product = Affine(count, {node: matrix @ own for node, own in flat.terms.items()}, matrix @ flat.constant)
    known = Grid.known(product.constant, {ROW: count})
    return known.holding(product) if product.terms else known


def _not_fixed(targets: Layout, target: int, has_model: bool) -> HypolangError:
    frame = targets.frame
    (labels,) = frame.labels([factor.domain for factor in frame.factors], targets.populations[[target]])
    named = (label if f.is_covariate else f"{f.name}={label}" for f, label in zip(frame.factors, labels, strict=True))
    message = f"`at` needs the population {','.join(named)}, in which nobody was observed"
    if not has_model:
        return error("not-predicted", message, hint="add `given MODEL`, with a model that predicts it")
    hint = "the model must give the probability from its parameters, conditional on every variable used here"
    return error("not-predicted", f"{message} and which the model does not fix", hint=f"{hint}, as `...` does")
