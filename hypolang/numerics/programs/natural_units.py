"""The natural unit of each nonlinear parameter, by dimensional analysis of the program.

The terms of a sum are of one size, the size of a product is the product of the sizes, and the argument of `exp` or
`expit` is of size one. In logarithms these rules are linear equations, solved here by least squares. For
`expit(b * (x - m))` with x near 1e-9 they give m the unit 1e-9, and b the unit 1e9.
"""

import numpy as np

from hypolang.arrays import Floats, Matrix
from hypolang.numerics.operations import column_maxima, to_sparse
from hypolang.numerics.programs.program import Elementwise, Linear, Product, Program, Step

_ORDINARY = 3.0
"""A size within this many powers of two of one is taken as one."""
HUGE_EXPONENT = 200.0
"""Past this exponent, only a base very near one has a useful power."""
_MOST_STEPS = 600
# The weights of the rules. Each yields to those before it.
_CERTAIN, _RULE, _HINT, _GUESS, _LAST_RESORT = 30.0, 1.0, 0.1, 0.01, 1e-4


def power_of_two(sizes: Floats) -> Floats:
    """Returns the nearest power, so that scaling rounds nothing, or one for an ordinary or zero size."""
    exponents = np.log2(np.where(sizes > 0, sizes, 1))
    return np.where(np.abs(exponents) > _ORDINARY, np.exp2(np.round(exponents)), 1)


class _Rules:
    """Weighted equations in the logarithms of the sizes of the steps, and then of the parameters."""

    def __init__(self, unknowns: int) -> None:
        self.unknowns = unknowns
        self.rows: list[Floats] = []

    def add(self, weight: float, terms: dict[int, float], value: float = 0.0) -> None:
        row = np.zeros(self.unknowns + 1)
        row[list(terms)], row[-1] = list(terms.values()), value
        self.rows.append(weight * row)

    def solve(self) -> Floats:
        rows = np.array(self.rows)
        if np.abs(rows[:, -1]).max() <= _ORDINARY * _HINT:
            return np.zeros(self.unknowns)
        return np.asarray(np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0])


def natural_units(program: Program) -> Floats:
    steps = program.steps
    designs = {slot: step.X for slot, step in enumerate(steps) if isinstance(step, Linear) and step.X is not None}
    if len(steps) > _MOST_STEPS or not designs:
        return np.ones(program.parameters)
    # Parameters with coefficients of the same sizes in the same steps share one unknown.
    with np.errstate(divide="ignore"):
        sizes = np.round(np.log2([column_maxima(X) for X in designs.values()]))
    kinds, kind = np.unique(sizes, axis=1, return_inverse=True)
    rules = _Rules(len(steps) + kinds.shape[1])
    for slot, of_kinds in zip(designs, kinds, strict=True):
        for number in np.flatnonzero(np.isfinite(of_kinds)):
            rules.add(_RULE, {slot: 1, len(steps) + int(number): -1}, of_kinds[number])
    saturating = {s.input for s in steps if isinstance(s, Elementwise) and s.function in ("exp", "expit")}
    for slot, step in enumerate(steps):
        rules.add(_LAST_RESORT, {slot: 1})
        if isinstance(step, Product):
            rules.add(_CERTAIN, {slot: 1, step.left: -1, step.right: -1})
        elif isinstance(step, Elementwise):
            _function_rules(rules, slot, step)
        elif slot in saturating:
            rules.add(_CERTAIN, {slot: 1})
            _term_rules(rules, slot, step)
        else:
            _term_rules(rules, slot, step)
            if slot < len(steps) - 1 and (exponent := _exponent_on_one_plus(step, steps[slot + 1])):
                rules.add(_CERTAIN, {slot: 1}, -np.log2(exponent))
            elif slot < len(steps) - 1 and step.constant.any():
                _constant_rules(rules, slot, step, program)
    return power_of_two(np.exp2(rules.solve()[len(steps) :]))[kind.ravel()]


def _exponent_on_one_plus(step: Linear, following: Step) -> float | None:
    """The largest x, if the steps are like `(1 - q)^x` with x huge, so that q is of the size of 1/x."""
    if not isinstance(following, Elementwise) or following.exponent is None or (step.constant != 1).any():
        return None
    largest = float(np.abs(following.exponent).max())
    return largest if largest > HUGE_EXPONENT else None


def _log_size(matrix: Matrix) -> float:
    return float(np.log2(np.abs(to_sparse(matrix).data).max(initial=0) or 1))


def _function_rules(rules: _Rules, slot: int, step: Elementwise) -> None:
    if step.function == "abs":
        rules.add(_CERTAIN, {slot: 1, step.input: -1})
    elif step.exponent is not None and not np.ptp(step.exponent):
        rules.add(_CERTAIN, {slot: 1, step.input: -float(step.exponent[0])})
    else:
        rules.add(_CERTAIN, {slot: 1})
        rules.add(_GUESS, {step.input: 1})


def _term_rules(rules: _Rules, slot: int, step: Linear) -> None:
    if step.A is not None:
        rules.add(_CERTAIN, {slot: 1}, _log_size(step.A))
    for earlier, matrix in step.inputs:
        if matrix.nnz:
            rules.add(_RULE, {slot: 1, earlier: -1}, _log_size(matrix))


def _constant_rules(rules: _Rules, slot: int, step: Linear, program: Program) -> None:
    constant = step.constant
    for earlier, matrix in step.inputs:
        inner = program.steps[earlier]
        if isinstance(inner, Elementwise) and inner.function == "log" and matrix.sum():
            # In `log(x) - log(k)`, k is of the size of x, and the difference is only as large as the spread.
            rules.add(_HINT, {inner.input: 1}, float(-constant.sum() / matrix.sum() / np.log(2)))
            constant = constant - constant.mean()
    rules.add(_RULE, {slot: 1}, float(np.log2(np.abs(constant).max() or 1)))
