"""BIANOVA: the analysis of variance of a response coded 1 and 0.

B is the hypothesis's sum of squares over one variance, the mean of p̂q̂. The thesis's B, B₂, B₃, B_bxt and factorial
statistics are this for their own hypotheses.
"""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.generic_tables import Axes, Generic, generic_tables
from hypolang.diagnostics import Diagnostic, warning
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.inference.checks.small_samples import small_sample_warning
from hypolang.inference.estimates.parameters import parameter_estimates
from hypolang.inference.outcome import Batch, Outcome, mismatch, quotient
from hypolang.inference.statistics.distributions import ChiSquare, FDistribution
from hypolang.numerics.linear.least_squares import LeastSquares, Solution
from hypolang.numerics.operations import totals
from hypolang.numerics.tolerances import SOLVE_NOISE
from hypolang.records import record

_NAMES = "bianova", "pooled_null", "pooled_null_unbiased"
_LARGEST_MAP = 1000
_TOLERABLE_SIZE = 0.06


class _Plane:
    """The proportions y that a model allows, and the projection on them with weights n."""

    def __init__(self, model: Model, generic: Generic | None, response: int, sizes: Floats) -> None:
        self.model, self.sizes = model, sizes
        axes = generic.axes if generic else Axes(model.simplest.cells)
        self.classes = _equated(generic, model.restrictions) if generic else None
        if self.classes is None and model.simplest.form != "linear":
            raise mismatch("bianova", "a hypothesis that is linear in the proportions")
        # One cell stands for each level in each population, since the model does not tell such cells apart.
        standing = np.unique(axes.groups((*axes.factors, response)), return_index=True)[1]
        order = np.argsort(standing)
        self.cells, self._first = Cells(axes.cells.layout, axes.cells.numbers[standing[order]]), order % 2 == 0
        self._problem: LeastSquares | None = None
        self._map: tuple[Floats, Floats] | None = None

    def table(self, y: Floats) -> Floats:
        return np.where(self._first, y[self.cells.population], 1 - y[self.cells.population])

    def problem(self, variance: float) -> LeastSquares:
        program = self.model.simplest.program(self.cells)
        at = program.evaluate(np.zeros(program.cells), np.zeros(program.parameters))
        # The two cells of a population move by the same amount, so each takes half of its weight.
        return LeastSquares(at.H, at.X, 2 * variance / self.sizes[self.cells.population], self.cells.population)

    def solve(self, problem: LeastSquares, y: Floats) -> Solution:
        program = self.model.simplest.program(self.cells)
        return problem.solve(-program.evaluate(self.table(y), np.zeros(program.parameters)).value)

    def residuals(self, y: Floats) -> Floats:
        """Returns the residuals by table and population."""
        if self.classes is not None:
            adding = totals(self.classes, int(self.classes.max()) + 1)
            means: Floats = (adding @ (y * self.sizes).T).T / (adding @ self.sizes)
            return y - means[:, self.classes]
        problem = self._problem = self._problem or self.problem(1.0)

        def one_by_one(rows: Floats) -> Floats:
            return np.array([-self.solve(problem, row).shift[self._first] for row in rows])

        if self._map is None:
            return one_by_one(y)
        return self._map[0] + y @ self._map[1]

    def prepare_for_many(self) -> None:
        """The residuals are affine in y, so those of a few tables give those of all."""
        if self.classes is None and (count := len(self.sizes)) <= _LARGEST_MAP:
            corners = self.residuals(np.eye(count + 1, count, -1))
            self._map = corners[0], corners[1:] - corners[0]


@record
class _Design:
    response: int
    level: int
    planes: list[_Plane]
    """The plane of the hypothesis, and then that of any model that it is given."""

    def proportions(self, cells: Cells, tables: Floats) -> Floats:
        chosen = Axes(cells).codes(self.response) == self.level
        halves = totals(2 * cells.population + ~chosen, 2 * len(self.planes[0].sizes)) @ tables.T
        y: Floats = (halves[::2] / (halves[::2] + halves[1::2])).T
        return y

    def sums_of_squares(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the sums of squares of the hypothesis, within the populations, and about the hypothesis's fit."""
        sizes = self.planes[0].sizes
        own, *outer = (plane.residuals(y) for plane in self.planes)
        gap, within = own - sum(outer), (y * (1 - y)) @ sizes
        own, gap = (np.where(np.abs(each) > SOLVE_NOISE, each, 0) for each in (own, gap))
        return gap**2 @ sizes, within, within + own**2 @ sizes

    def statistics(self, y: Floats) -> Floats:
        between, within, about_fit = self.sums_of_squares(y)
        total, classes = self.planes[0].sizes.sum(), self.planes[0].classes
        columns = [total * quotient(between, within)]
        if classes is not None:
            columns += [size * quotient(between, about_fit) for size in (total, max(total - classes.max() - 1, 0))]
        return np.stack(columns, axis=1)


def bianova(model: Model, sample: Sample) -> Outcome:
    sizes = sample.layout.sizes
    design = _design(model, sizes)
    y = design.proportions(sample.cells, sample.counts[None])
    (between,), (within,), _ = design.sums_of_squares(y)
    values = design.statistics(y)[0].tolist()
    statistics = {
        name: (value if between or within or not model.df else None, model.df)
        for name, value in zip(_NAMES, values, strict=False)
    }
    outcome = Outcome(statistics, model.df)
    if np.ptp(sizes) > SOLVE_NOISE * sizes.max():
        outcome.notes.append(
            "The samples are unequal, which the thesis does not cover: the squares and the mean of p̂q̂ have weights n."
        )
    if not within:
        value = "a positive number over 0, which rejects" if between else "0/0, which does not reject"
        outcome.notes.append(f"No population varies, so B is {value}.")
    elif model.simplest.form == "linear":
        outcome.estimates = parameter_estimates(_fit(design.planes[0], sample, y[0], within / sample.total))
    if model.df:
        error_df = sample.total - len(sizes)
        outcome.measures = _analysis_of_variance(values[0] if within else None, model.df, error_df, sample.total)
        fitted = (y - design.planes[0].residuals(y))[0]
        expected = np.concatenate([sizes * fitted, sizes * (1 - fitted)])
        outcome.warnings = _liberal(model.df, error_df, sample.total) or small_sample_warning(
            expected, "expected counts are"
        )
    return outcome


def batch(model: Model, cells: Cells) -> Batch:
    design = _design(model, cells.layout.sizes)
    for plane in design.planes:
        plane.prepare_for_many()

    def statistics(tables: Floats) -> tuple[Floats, Floats]:
        values = design.statistics(design.proportions(cells, tables))
        return values, np.full(values.shape, float(model.df))

    return statistics


def _design(model: Model, sizes: Floats) -> _Design:
    models = [model, *([model.parent] if model.parent else [])]
    generics = [generic_tables(each) for each in models]
    axes = Axes(model.simplest.cells)
    spoken_of = {axis for generic in generics for axis in (generic.responses if generic else axes.responses)}
    response, *others = spoken_of or axes.responses
    if others or axes.count([response]) != 2 or axes.count((*axes.factors, response)) != 2 * len(sizes):
        hint = "declare what classifies the samples as `factors`; `catanova` takes more levels, `cochran` occasions"
        raise mismatch("bianova", "one binary response", hint)
    if (sizes == 1).all():
        hint = "for one observation a cell, make the blocks the subjects of a `repeated` response and use `cochran`"
        raise mismatch("bianova", "more than one observation in a population, to estimate the variance", hint)
    planes = [_Plane(each, generic, response, sizes) for each, generic in zip(models, generics, strict=True)]
    return _Design(response, int(axes.codes(response).min()), planes)


def _equated(generic: Generic, restrictions: int) -> Ints | None:
    """Returns each population's class, if the model says only that the populations of a class are alike."""
    classes = generic.classes() if restrictions else np.arange(len(generic.axes.cells.layout.populations))
    return classes if len(classes) - classes.max() - 1 == restrictions else None


def _fit(plane: _Plane, sample: Sample, y: Floats, variance: float) -> Fit:
    problem = plane.problem(variance)
    solution = plane.solve(problem, y)
    p = plane.table(y) + solution.shift
    interior = InteriorPoint(p, solution.parameters)
    return Fit(plane.model, plane.model.simplest, sample, plane.cells, p, lambda: interior, at_data=problem)


def _analysis_of_variance(b: float | None, df: int, error_df: float, total: float) -> dict[str, float | None]:
    f = None if b is None or error_df <= 0 else b / df * error_df / total
    p_value = None if f is None else FDistribution(df, error_df).p_value(f)
    return {"f": f, "f_df": df, "f_error_df": error_df, "f_p_value": p_value, "noncentrality": b}


def _liberal(df: int, error_df: float, total: float) -> list[Diagnostic]:
    """B is a multiple of F, whose distribution tells how often a test at 5% would reject a true hypothesis."""
    critical_f = ChiSquare(df).critical_value(0.05) / df * error_df / total
    size = FDistribution(df, error_df).p_value(critical_f) if error_df > 0 else 1.0
    if size <= _TOLERABLE_SIZE:
        return []
    message = f"B is liberal in samples this small: at the 5% level it rejects about {size:.0%} of true hypotheses"
    return [warning("small-sample", message, hint="`--replicates 10000` gives a simulated p-value")]
