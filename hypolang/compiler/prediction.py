"""Solves a model's equations for the probabilities of populations that nobody was observed in.

The equations are lowered on those populations. Each instance that sets a function of one population's cells equal to
a predictor η, made of parameters, is a *fact*:

    a'p = η        log(a'p) = η        link(a'p : c'p) = η

The first two give the mass a'p at once. The third gives it once (a + c)'p is known, as the total is for cumulative
links and an earlier fact makes it for continuation ratios. Logits that join several sets, as those of a nominal
response do, share out the mass of their union. An event is fixed if it is a linear combination of known masses.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering import products
from hypolang.compiler.lowering.arithmetic import apply, multiply
from hypolang.compiler.lowering.blocks import Block, equation_block, require_finite
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.graph import Affine, Node, Unknowns, in_order
from hypolang.compiler.lowering.grid import Grid, add
from hypolang.compiler.lowering.parameters import Parameters
from hypolang.compiler.lowering.probabilities import Probabilities
from hypolang.compiler.lowering.standardisation import ROW
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.structure.link_form import log_odds
from hypolang.compiler.system import System
from hypolang.data.rows import combined
from hypolang.diagnostics import HypolangError
from hypolang.numerics.operations import entry_rows, magnitudes, row_lengths, to_dense, to_sparse
from hypolang.numerics.tolerances import SPANNED
from hypolang.records import cached_property, record
from hypolang.semantics import checked
from hypolang.semantics.checked import Equation, contains, walk
from hypolang.semantics.covariates import names_used

_MOST_CELLS, _MOST_FACTS = 4096, 200
"""An equation over more cells of one population, or with more kinds of instance, is not solved."""
_CERTAIN = 40.0
"""A cloglog levels off smoothly at this value, long after its probability is 1 and before its hazard overflows."""


@record
class _Fact:
    link: str
    numerator: Floats
    complement: Floats
    """Both are arrays with an axis for each response, of length 1 where the equation ignores it."""
    predictor: Grid
    holds: Bools
    """Marks the populations that have this instance, with a predictor that the model determines."""


class Prediction:
    def __init__(self, model: Model, parameters: Parameters) -> None:
        self._model = model
        self._parameters = replace(parameters, used={}, nodes=dict(model.parameters.nodes))

    def __call__(self, targets: Layout, kept: tuple[int, ...], events: Floats) -> list[tuple[Grid, Bools]]:
        """Returns the probability of each event, which is a set in the margin `kept`, and where that is fixed."""
        count, sizes = len(targets.populations), targets.response_shape
        shape, facts = tuple(size if k in kept else 1 for k, size in enumerate(sizes)), list[_Fact]()
        wanted = [event.reshape(shape) for event in events]
        for equation in self.equations(targets):
            own = self.facts(equation, targets)
            wider = np.broadcast_shapes(shape, *(fact.numerator.shape for fact in own))
            if math.prod(wider) <= _MOST_CELLS:
                shape, facts = wider, facts + own
        found = [(Grid.known(np.zeros(count), {ROW: count}), np.zeros(count, bool)) for _ in wanted]
        kinds = combined([fact.holds.astype(np.int64) for fact in facts], count)
        for kind, first in enumerate(np.unique(kinds, return_index=True)[1][:_MOST_FACTS]):
            masses = _Masses(shape, has_total=not targets.has_rates)
            masses.learn([fact for fact in facts if fact.holds[first]])
            for number, (values, is_fixed) in enumerate(found):
                if (mass := masses.of(wanted[number])) is not None:
                    here = Grid.known(1.0 * (kinds == kind), {ROW: count})
                    found[number] = add(values, multiply(mass, here)), is_fixed | (kinds == kind)
        if isinstance(model := self._model, NuisanceModel):
            return [(model.averaged(values), is_fixed) for values, is_fixed in found]
        return found

    def equations(self, targets: Layout) -> Iterator[Equation]:
        """The model's equations whose probabilities are each of one population, however few the targets are."""
        frame, excluded = targets.frame, self._model.layout.excluded
        if excluded is not None and math.prod(excluded.shape[len(frame.factors) :]) > 1:
            return
        factors = {each.name for each in frame.factors if not each.is_covariate}
        factors |= frame.profiles.values.keys() if frame.has_covariates else set()
        domains = {each.domain for each in frame.factors}
        for equation in (own for each in self._model.hypothesis.lineage for own in each.equations):
            nodes = list(walk(equation))
            conditions = [node.condition for node in nodes if isinstance(node, checked.Probability)]
            reductions = (n for n in nodes if isinstance(n, checked.Reduction) and contains(n, checked.Probability))
            if (
                conditions
                and equation.relation == "="
                and not contains(equation, checked.Standardised)
                and all(names_used(*(c for c in each if c.operator == "=")) >= factors for each in conditions)
                and not any(index.domain in domains for node in reductions for index in node.indices)
                and all(n.key in self._parameters.nodes for n in nodes if isinstance(n, checked.Parameter))
            ):
                yield equation

    def facts(self, equation: Equation, targets: Layout) -> list[_Fact]:
        named = names_used(equation)
        layout = targets.summed_over(tuple(k for k, v in enumerate(targets.frame.responses) if v.name not in named))
        if layout.profiles > _MOST_CELLS:
            return []
        lowering = Lowering(layout.frame, Probabilities(layout), self._parameters)
        try:
            block = equation_block(lowering, equation)
        except HypolangError as fault:
            if fault.diagnostics[0].code == "too-large":
                raise
            return []
        if facts := self._facts_in(require_finite(block), layout):
            return facts
        logged = products.in_logs(lowering, equation)
        return self._facts_in(logged, layout) if logged else []

    def _facts_in(self, block: Block, layout: Layout) -> list[_Fact]:
        system = System(layout, (block,), ())
        if not (block.size and system.separable and (parts := _functions(system))):
            return []
        link, rows, slopes, above, below = parts
        count, width = len(layout.populations), layout.profiles
        population = np.zeros(len(rows), int)
        population[entry_rows(above)] = above.indices // width
        is_plain = row_lengths(above) > 0
        for matrix in (above, below):
            is_plain[entry_rows(matrix)[matrix.indices // width != population[entry_rows(matrix)]]] = False
        root = block.affine
        rest = Affine(root.size, {node: own for node, own in root.terms.items() if not node.has_p}, root.constant)
        is_plain &= ~self._undetermined(rest)[rows]
        prints = np.tile(np.random.default_rng(0).uniform(1, 2, (2, width)), count)
        _, firsts, kinds = np.unique(
            np.where(is_plain, above @ prints[0] + below @ prints[1], 0), return_index=True, return_inverse=True
        )
        facts = []
        for kind, first in enumerate(firsts if len(firsts) <= _MOST_FACTS else ()):
            if not is_plain[first]:
                continue
            row, scale = np.zeros(count, int), np.zeros(count)
            row[population[kinds == kind]], scale[population[kinds == kind]] = (
                rows[kinds == kind],
                -1 / slopes[kinds == kind],
            )
            predictor = Grid.known(rest.constant[row], {ROW: count})
            predictor = predictor.picking(rest, row) if rest.terms else predictor
            cells = slice(population[first] * width, (population[first] + 1) * width)
            sets = (to_dense(matrix[[first]][:, cells]).reshape(layout.response_shape) for matrix in (above, below))
            facts.append(_Fact(link, next(sets), next(sets), predictor.times(scale), scale != 0))
        return facts

    @cached_property
    def _free_move(self) -> dict[Node, Floats]:
        """A random move of the parameters that changes nothing in the model, with NaN for those that it lacks."""
        system = self._model.written
        directions = system.written_coding.directions if system.parameters else np.zeros((0, 0))
        move = directions @ np.random.default_rng(0).uniform(1, 2, directions.shape[1])
        found: dict[Node, Floats] = {}
        for array, elements in system.parameters.items():
            found[array] = np.full(array.size, np.nan)
            found[array][elements] = move[system.places[array]] if move.size else 0
        if isinstance(self._model, NuisanceModel):
            found[self._model.array] = self._model.move_of_array(found)
        return found

    def _undetermined(self, root: Affine) -> Bools:
        """Marks the rows that read a parameter which the model lacks, or that change with the choice of a coding."""
        moves: dict[Node, Floats] = {}
        for node in in_order(root):
            if isinstance(node, Unknowns):
                moves[node] = self._free_move.get(node, np.full(node.size, np.nan))
            elif isinstance(node, Affine):
                nothing = np.zeros(node.size)
                move = sum((matrix @ moves[inner] for inner, matrix in node.terms.items()), nothing)
                size = sum((magnitudes(matrix) @ np.abs(moves[inner]) for inner, matrix in node.terms.items()), nothing)
                moves[node] = np.where(np.abs(move) <= SPANNED * size, 0, move)
            else:
                moves[node] = np.where(np.any([moves[inner] != 0 for inner in node.inputs], axis=0), np.nan, 0)
        return np.asarray(moves[root] != 0)


def factorises(model: Model) -> bool:
    """Whether the equations are about sets of cells that are nested or disjoint, and so about separate trials."""
    prediction, layout = Prediction(model, model.parameters), model.layout
    plain = Layout(layout.frame, layout.populations, layout.sizes, None)
    stated = [each for each in model.hypothesis.equations if contains(each, checked.Probability)]
    facts = [prediction.facts(equation, plain) for equation in prediction.equations(plain)]
    if len(facts) < len(stated) or not all(facts):
        return False
    sets = [each for own in facts for fact in own for each in (fact.numerator, fact.numerator + fact.complement)]
    if any(np.ptp(each[each != 0]) for each in sets):
        return False
    pairs = (np.broadcast_arrays(one != 0, other != 0) for one, other in combinations(sets, 2))
    return all(not (a & b).any() or (a <= b).all() or (b <= a).all() for a, b in pairs)


def _functions(system: System) -> tuple[str, Ints, Floats, Sparse, Sparse] | None:
    """Returns (link, rows, slopes, a, c), if the equations have p only in slope · link(a'p : c'p)."""
    program, rows = system.functions(system.layout.all_cells), system.function_rows
    if len(rows) < system.root.size:
        return None
    if found := log_odds(program):
        return found
    if not program.output.inputs and program.output.A is not None:
        above = to_sparse(program.output.A)
        return "identity", rows, np.ones(len(rows)), above, above * 0
    if (logs := program.logarithms(program.output)) and (row_lengths(weights := to_sparse(logs[0])) == 1).all():
        above = to_sparse(logs[1])[weights.indices]
        return "log", rows, weights.data, above, above * 0
    return None


class _Masses:
    """The sets of one population's cells whose probabilities are known, as independent vectors with their values."""

    def __init__(self, shape: tuple[int, ...], has_total: bool) -> None:
        self._shape, self._values = shape, [Grid.known(1.0)] * has_total
        self._sets = np.ones((int(has_total), math.prod(shape)))

    def of(self, cells: Floats) -> Grid | None:
        vector = np.broadcast_to(cells, self._shape).ravel()
        weights = np.linalg.lstsq(self._sets.T, vector)[0]
        if np.abs(weights @ self._sets - vector).max() > SPANNED * np.abs(vector).max():
            return None
        # The weights are mostly whole numbers, and rounding must not leave a trace of a mass that plays no part.
        weights = np.where(
            np.abs(weights - np.round(weights)) < SPANNED * np.abs(weights).max(initial=0), np.round(weights), weights
        )
        parts = (value.times(weight) for value, weight in zip(self._values, weights, strict=True) if weight)
        return add(Grid.known(0.0), *parts)

    def _add(self, cells: Floats, value: Grid) -> None:
        if self.of(cells) is None:
            self._sets = np.vstack([self._sets, np.broadcast_to(cells, self._shape).ravel()])
            self._values.append(value)

    def learn(self, facts: Sequence[_Fact]) -> None:
        for fact in facts:
            if fact.link in ("identity", "log"):
                self._add(fact.numerator, apply("exp", fact.predictor) if fact.link == "log" else fact.predictor)
        pending, known = [fact for fact in facts if fact.link not in ("identity", "log")], -1
        while known < len(self._sets):
            known = len(self._sets)
            for fact in list(pending):
                if (whole := self.of(fact.numerator + fact.complement)) is not None:
                    self._add(fact.numerator, multiply(whole, _inverse_link(fact.link, fact.predictor)))
                    pending.remove(fact)
            self._share_out([fact for fact in pending if fact.link == "logit"])

    def _share_out(self, logits: list[_Fact]) -> None:
        """Follows the logits from set to set, which gives each set's log mass up to a constant that their sum fixes."""
        while logits:
            sets, logs = [logits[0].complement], [Grid.known(0.0)]
            for cells, log in zip(sets, logs, strict=True):
                for fact in list(logits):
                    for near, far, sign in (fact.complement, fact.numerator, 1), (fact.numerator, fact.complement, -1):
                        if fact in logits and (near == cells).all():
                            logits.remove(fact)
                            if not any((far == other).all() for other in sets):
                                sets.append(far)
                                logs.append(add(log, fact.predictor.times(sign)))
            if (whole := self.of(sum(sets[1:], sets[0]))) is not None:
                total = reduce(_log_of_sum, logs)
                for cells, log in zip(sets, logs, strict=True):
                    self._add(cells, multiply(whole, apply("exp", add(log, total.times(-1)))))


def _log_of_sum(one: Grid, other: Grid) -> Grid:
    """Returns log(exp(one) + exp(other)), even where a subject's predictor is in the thousands."""
    return add(one, apply("softplus", add(other, one.times(-1))))


def _inverse_link(link: str, predictor: Grid) -> Grid:
    if link == "cloglog":
        predictor = _log_of_sum(Grid.known(-_CERTAIN), predictor.times(-1)).times(-1)
        return add(Grid.known(1.0), apply("exp", apply("exp", predictor).times(-1)).times(-1))
    return apply("expit" if link == "logit" else "normalcdf", predictor)
