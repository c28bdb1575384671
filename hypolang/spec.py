"""The Python front: a checked spec, and what can be done with it."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hypolang.diagnostics import Diagnostic, Source, error, raise_errors
from hypolang.driver.job import Job
from hypolang.semantics.contents import Statement, Variable, statements_of, variables_of
from hypolang.simulation.plan import Plan, PowerRequest
from hypolang.syntax.source import make_source, read_source

if TYPE_CHECKING:
    from hypolang.compiled import Compiled
    from hypolang.data.starter.first_spec import StarterSpec
    from hypolang.report.observed_table import ObservedTable
    from hypolang.results import PowerReport, Report
    from hypolang.review.documents import Difference, Explanation


class Spec:
    """A spec that has been checked, made by `parse` or `load`.

    Example:
        >>> spec = hypolang.parse("responses i, j; symmetry: p_ij = p_ji")
        >>> spec
        <Spec <spec>: symmetry>
    """

    def __init__(self, source: Source, folder: Path) -> None:
        self._job = Job.of(source, folder)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What is legal in the spec but probably not meant, each with a `code`, a `message` and a `hint`."""
        return self._job.spec.warnings

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The variables, in the order of the slots of `p`.

        Example:
            >>> hypolang.parse("response i = pain {no, yes}; factor j").variables
            (Variable(name='i', column='pain', role='response', levels=('no', 'yes')),
             Variable(name='j', column='j', role='factor', levels=None))
        """
        return variables_of(self._job.spec)

    @property
    def hypotheses(self) -> tuple[Statement, ...]:
        """The hypotheses, families and `show` statements, in the order of the text.

        Example:
            >>> [(each.name, each.text) for each in hypolang.parse("responses i, j; H: p_ij = p_ji").hypotheses]
            [('H', 'H: p_ij = p_ji')]
        """
        return tuple(each for each in statements_of(self._job.spec) if each.kind != "estimate")

    @property
    def estimates(self) -> tuple[Statement, ...]:
        """The `estimate` statements, in the order of the text."""
        return tuple(each for each in statements_of(self._job.spec) if each.kind == "estimate")

    def table(self, data: object = None, *, by: str | None = None) -> "ObservedTable":
        """Reads the table without fitting anything.

        Args:
            data: A path, a data frame or an array, as in `run`.
            by: A factor or a response, in each level of which the subjects are described.

        Returns:
            The table as it was read, with its margins; or, with covariates or `by`, a description of its subjects.
            Either prints, and has `to_csv`, `to_frame`, `notes` and `warnings`.
        """
        return self._job.table(data, by)

    def compile(self, data: object = None, *, shape: Mapping[str, int] | None = None) -> "Compiled":
        """Derives the form, the df and the matrices of every hypothesis.

        Args:
            data: A path, a data frame, or an array in the order of the slots of `p`. None is the spec's own table.
            shape: In place of data, the number of levels of each index. The samples then count as equal.

        Returns:
            The compiled hypotheses, by name.

        Raises:
            HypolangError: If the table cannot be read or a hypothesis cannot be compiled.

        Example:
            >>> spec = hypolang.parse("responses i, j; symmetry: p_ij = p_ji")
            >>> spec.compile(shape={"i": 3, "j": 3})["symmetry"].df
            3
        """
        return self._job.compile(data, shape)

    def run(
        self,
        data: object = None,
        method: str | Sequence[str] | None = None,
        *,
        only: str | Sequence[str] | None = None,
        level: float | None = None,
        replicates: int | None = None,
        seed: int = 0,
        exact: bool = False,
        jobs: int | None = None,
    ) -> "Report":
        """Tests the hypotheses and makes the estimates.

        Args:
            data: A path, a data frame, or an array in the order of the slots of `p`. None is the spec's own table.
            method: One method or several. It replaces the spec's `method`, but not a `using`.
            only: The names of the hypotheses and estimates to run. None is all of them.
            level: The confidence level, in place of the spec's.
            replicates: Adds p-values simulated from this many tables.
            seed: The seed of that simulation.
            exact: Adds exact p-values, where the hypothesis has them.
            jobs: The number of processes to simulate on; -1 is every core.

        Returns:
            A result for each analysis and method. One that failed is listed in `errors`, and raises when looked up.

        Raises:
            HypolangError: If the table cannot be read, or every analysis fails.

        Example:
            McNemar's statistic is (15 - 5)² / (15 + 5).

            >>> spec = hypolang.parse("responses i, j; symmetry: p_ij = p_ji")
            >>> result = spec.run([[30, 15], [5, 50]], method="ml")["symmetry"]
            >>> round(result.statistics["pearson"].value, 6), result.df
            (5.0, 1)
        """
        report = self._job.at_level(level).run(data, method, only, Plan(replicates, seed, exact, jobs))
        if not report.results:
            raise_errors(fault._as_diagnostic() for fault in report.errors)
        return report

    def fitted(self, model: str, data: object = None, *, backend: str = "polars") -> Any:
        """Fits a model by maximum likelihood, and gives each row of the data its probabilities and residuals.

        Args:
            model: The name of the hypothesis.
            data: A path or a data frame. None is the spec's own file.
            backend: `polars`, `pandas` or `pyarrow`.

        Returns:
            A data frame with a row for each row of the data, in their order; a row that was dropped is null. It has
            `p_LEVEL` and `residual_LEVEL` for each level, and `pearson_residual` and `deviance_residual`. For rates it
            has `rate`, `expected` and `residual` before those two.

        Raises:
            HypolangError: If the data are not rows, or the model cannot be fitted or gives no probabilities.

        Example:
            >>> import polars
            >>> rows = polars.DataFrame({"y": ["yes", "no", "no", "no", "yes", "no"], "x": [0, 0, 1, 1, 1, 1]})
            >>> spec = hypolang.parse("response y {yes, no}; covariate x; m: logit(P(y = yes | x)) = a + b * x")
            >>> spec.fitted("m", rows)["p_yes"].round(3).to_list()
            [0.5, 0.5, 0.25, 0.25, 0.25, 0.25]
        """
        return self._job.by_row(model, data, None, backend)

    def predict(
        self, model: str, new: object, data: object = None, *, level: float | None = None, backend: str = "polars"
    ) -> Any:
        """Fits a model by maximum likelihood, and gives its probabilities or rates for new rows.

        Args:
            model: The name of the hypothesis.
            new: A data frame or a path, with a column for each factor and covariate of the model.
            data: The table to fit, given as to `run`.
            level: The confidence level, in place of the spec's.
            backend: `polars`, `pandas` or `pyarrow`.

        Returns:
            A data frame with a row for each of `new`, which is null where a value is missing. It has `p_LEVEL`,
            `se_LEVEL`, `lower_LEVEL` and `upper_LEVEL` for each level, with limits on the logit scale. For rates it has
            `rate`, `se`, `lower` and `upper`, with limits on the log scale.

        Raises:
            HypolangError: If a label is not a level, or the model does not fix a row's probabilities.

        Example:
            >>> import polars
            >>> rows = polars.DataFrame({"y": ["yes", "no", "no", "no", "yes", "no"], "x": [0, 0, 1, 1, 1, 1]})
            >>> spec = hypolang.parse("response y {yes, no}; covariate x; m: logit(P(y = yes | x)) = a + b * x")
            >>> spec.predict("m", polars.DataFrame({"x": [0.5]}), rows)["p_yes"].round(3).to_list()
            [0.366]
        """
        if new is None:
            raise error("no-data", "there are no new rows", hint="`fitted` gives the data's own")
        return self._job.at_level(level).by_row(model, data, new, backend)

    def power(
        self,
        data: object = None,
        method: str | Sequence[str] | None = None,
        *,
        n: int | Iterable[int] | None = None,
        target: float | None = None,
        alpha: float = 0.05,
        allocation: str = "equal",
        only: str | Sequence[str] | None = None,
        replicates: int | None = None,
        seed: int = 0,
        exact: bool = False,
        jobs: int | None = None,
    ) -> "PowerReport":
        """Finds the power of each test, or a sample size, taking the table's proportions as the truth.

        Args:
            data: The true table, given as to `run`.
            method: One method or several, as in `run`.
            n: The number of observations in each population, or several such numbers.
            target: In place of `n`, the power to reach.
            alpha: The level of the tests.
            allocation: `equal` gives each population `n`. `table` keeps the table's shares, and `n` is the total.
            only: The names of the hypotheses. None is all of them.
            replicates: Simulates this many tables at each size, in place of the non-central chi-square.
            seed: The seed of that simulation.
            exact: Enumerates every table instead.
            jobs: The number of processes to use; -1 is every core.

        Returns:
            A result for each hypothesis, method and size. Failures are treated as in `run`.

        Example:
            The usual formula, 2.80² (0.21 + 0.25) / 0.2², gives 90.3 a group.

            >>> spec = hypolang.parse("response i; factor j; same: p_ij = m_i")
            >>> spec.power([[0.3, 0.5], [0.7, 0.5]], target=0.8)["same"].n
            91
        """
        request = PowerRequest.of(n, target, alpha, Plan(replicates, seed, exact, jobs), allocation)
        report = self._job.power(data, method, only, request)
        if not report.results:
            raise_errors(fault._as_diagnostic() for fault in report.errors)
        return report

    def explain(
        self, data: object = None, *, shape: Mapping[str, int] | None = None, only: str | Sequence[str] | None = None
    ) -> "Explanation":
        """Says what each hypothesis claims and how its df arises. No data are needed.

        Args:
            data: A path, a data frame or an array, as in `run`. None is the spec's own table, if it has one.
            shape: In place of data, the number of levels of some or all of the indices.
            only: The names of the hypotheses and estimates. None is all of them.

        Returns:
            The explanation, which prints and has `to_json`. An analysis that does not compile has its `error`.

        Example:
            >>> hypolang.parse("responses i, j; symmetry: p_ij = p_ji").explain().hypotheses[0].df_formula
            'I*(I - 1)/2'
        """
        return self._job.explain(data, shape, only)

    def format(self) -> str:
        """Returns the spec's text as `hypolang fmt` lays it out, with its comments and its meaning kept.

        Example:
            >>> print(hypolang.parse("responses i,j\\nsymmetry:p_ij=p_ji").format(), end="")
            responses i, j
            symmetry: p_ij = p_ji
        """
        from hypolang.notation.formatter import format_source

        return format_source(self._job.spec.source)

    def __repr__(self) -> str:
        spec = self._job.spec
        return f"<Spec {spec.source.name}: {', '.join(each.name for each in spec.analyses)}>"

    def _repr_html_(self) -> str:
        from hypolang.report.formats.notebook import spec_html

        return spec_html(self._job.spec)


def parse(text: str) -> Spec:
    """Checks the text of a spec.

    Args:
        text: The spec. A path in it is relative to the working directory.

    Returns:
        The checked spec.

    Raises:
        HypolangError: With every fault of the text.

    Example:
        >>> hypolang.parse("response i {1..6}; fair: p_i = 1/6").compile()["fair"].df
        5
    """
    return Spec(make_source("<spec>", text), Path())


def load(path: str | PathLike[str]) -> Spec:
    """Reads and checks a `.hyp` file.

    Args:
        path: The file. A path in it is relative to the file's folder.

    Returns:
        The checked spec.

    Raises:
        HypolangError: If the file cannot be read, or with every fault of its text.

    Example:
        >>> round(hypolang.load("specs/dumping.hyp").run()["no_trend"].statistic, 2)
        8.74
    """
    return Spec(read_source(Path(path)), Path(path).absolute().parent)


def init(data: object, sheet: str | None = None, response: str | None = None) -> "StarterSpec":
    """Writes a first spec for a table.

    Args:
        data: A path or a data frame.
        sheet: The sheet of a workbook.
        response: A column to model on the others, with `terms` and `ratios`.

    Returns:
        The spec, which prints as its `text`. One for a data frame runs as `hypolang.parse(first.text).run(frame)`.

    Example:
        >>> "method ml" in hypolang.init("specs/vision.csv").text
        True
    """
    from hypolang.data.starter.first_spec import starter_spec

    return starter_spec(data, sheet, response)


def diff(old: Spec | str | PathLike[str], new: Spec | str | PathLike[str], data: object = None) -> "Difference":
    """Compares two specs by what they mean. No data are needed.

    Args:
        old: A spec, or the path of one.
        new: Its later version.
        data: A table for both, in place of their own, given as to `Spec.run`.

    Returns:
        The difference, which prints and has `to_json`. `changed` is False only if the meaning is the same.

    Example:
        >>> old = hypolang.parse("responses i, j; change: p_io = p_oi")
        >>> new = hypolang.parse("responses i, j; change: p_ij = p_ji")
        >>> hypolang.diff(old, new).hypotheses[0].relation
        'stricter'
    """
    before, after = (each if isinstance(each, Spec) else load(each) for each in (old, new))
    return before._job.diff(after._job, data)
