"""Bounds on a program's outputs over all tables and all parameters, by interval arithmetic.

The bounds always hold, but are seldom reached: each step forgets what its inputs have in common.
"""

from typing import TypeAlias

import numpy as np

from hypolang.arrays import Floats, Ints, Sparse
from hypolang.numerics.operations import entry_rows, keep_entries, sums_by
from hypolang.numerics.programs.functions import FUNCTIONS
from hypolang.numerics.programs.program import Elementwise, Linear, Product, Program

Bounds: TypeAlias = tuple[Floats, Floats]


@np.errstate(all="ignore")
def output_bounds(program: Program, fixed_totals: Ints) -> Bounds:
    """`program` must be sparse. `fixed_totals` numbers the total of one that each cell adds to, or is -1."""
    bounds: list[Bounds] = []
    for step in program.steps:
        if isinstance(step, Linear):
            lower, upper = _of_linear(step, bounds, fixed_totals)
            if step.X is None and (logs := program.logarithms(step)):
                upper = np.fmin(upper, step.constant + _most_in_logs(*logs, fixed_totals))
                lower = np.fmax(lower, step.constant - _most_in_logs(-logs[0], logs[1], fixed_totals))
        elif isinstance(step, Product):
            products = [one * other for one in bounds[step.left] for other in bounds[step.right]]
            corners = np.where(np.isnan(products), 0, products)
            lower, upper = corners.min(0), corners.max(0)
        else:
            lower, upper = _of_function(step, *bounds[step.input])
        bounds.append((np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)))
    return bounds[-1]


def _of_linear(step: Linear, earlier: list[Bounds], fixed_totals: Ints) -> Bounds:
    lower = upper = step.constant
    if step.A is not None:
        lower, upper = lower - _most(-step.A, fixed_totals), upper + _most(step.A, fixed_totals)
    terms = [(matrix, earlier[slot]) for slot, matrix in step.inputs]
    if step.X is not None:
        terms.append((step.X, (np.full(step.X.shape[1], -np.inf), np.full(step.X.shape[1], np.inf))))
    for matrix, (least, most) in terms:
        rising, falling = keep_entries(matrix, matrix.data > 0), keep_entries(matrix, matrix.data < 0)
        lower, upper = lower + rising @ least + falling @ most, upper + rising @ most + falling @ least
    return lower, upper


def _most(A: Sparse, fixed_totals: Ints) -> Floats:
    """Bounds A p from above: at best, each total goes wholly to the cell with the largest coefficient."""
    count, total = int(fixed_totals.max()) + 2, fixed_totals[A.indices] + 1
    pairs, pair = np.unique(entry_rows(A) * count + total, return_inverse=True)
    largest = np.zeros(len(pairs))
    np.maximum.at(largest, pair, np.where((total == 0) & (A.data > 0), np.inf, A.data))
    return sums_by(pairs // count, largest, A.shape[0])


def _most_in_logs(K: Sparse, A: Sparse, fixed_totals: Ints) -> Floats:
    """Bounds K log(A p) from above where the weights are positive, by Jensen's inequality."""
    weights = K.sum(1)
    negative = keep_entries(K, K.data < 0).sum(1) < 0
    return np.where(negative, np.inf, weights * np.log(_most(K @ A, fixed_totals) / weights))


def _of_function(step: Elementwise, lower: Floats, upper: Floats) -> Bounds:
    if step.exponent is not None:
        even = step.exponent % 2 == 0
        ends = np.array([np.abs(lower) ** step.exponent, upper**step.exponent])
        signed = np.where(even | (step.exponent % 1 != 0), 0, -np.inf)
        return np.where(lower >= 0, ends.min(0), signed), np.where(lower >= 0, ends.max(0), np.inf)
    if step.function == "abs":
        return np.maximum(np.maximum(lower, -upper), 0), np.maximum(-lower, upper)
    if step.function in ("log", "exp", "expit"):
        return FUNCTIONS[step.function](lower)[0], FUNCTIONS[step.function](upper)[0]
    return np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
