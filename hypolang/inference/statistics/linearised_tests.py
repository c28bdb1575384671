"""What the tests by `wald` and `minchi` share: the rules for empty cells, their df, and their warnings."""

from contextlib import suppress

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, HypolangError, counted, listing, warning
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.saturated_table import on_usable_table
from hypolang.fitting.weighted_least_squares import Linearised
from hypolang.inference.checks.methods_disagree import add_second_opinion
from hypolang.inference.checks.small_samples import effective_counts, small_sample_warning
from hypolang.inference.checks.unseen_cells import unseen_cells_warning
from hypolang.inference.outcome import Outcome, Test
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import magnitudes
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import RANK_AT_FIT, SOLVE_NOISE
from hypolang.sampling.covariance.covariance import Covariance


def with_empty_cell_rules(compare: Test, ml: Test, model: Model, sample: Sample) -> Outcome:
    outcome, notes, was_filled = on_usable_table(model, sample, compare)
    outcome.notes[:0], outcome.df_nominal = notes, model.df
    is_certain = sample.covariance.has_likelihood and any(found.code == "no-variance" for found in outcome.warnings)
    if sample.is_observed and (was_filled or is_certain):
        add_second_opinion(outcome, ml, model, sample, was_filled)
    return outcome


def nested_df(linear: list[Linearised]) -> int:
    """Raises EmptyCellsError if functions with no variance pin what is tested, although the table can test it."""
    model, sample = linear[0].fit.model, linear[0].fit.sample
    df = max(0, min(linear[0].df - sum(each.df for each in linear[1:]), model.df))
    if df < model.df and model.parent and model.parent.restrictions and empty_count(sample):
        with suppress(HypolangError):
            if df < maximum_likelihood(model, sample.with_covariance(Covariance())).degrees_of_freedom():
                raise EmptyCellsError
    return df


def dropped_note(model: Model, df: int) -> list[str]:
    lost = counted(model.df - df, "constraint")
    return [f"Dropped {lost} that the table satisfies exactly, with no variance."] if df < model.df else []


def ranks_differ(linear: list[Linearised]) -> str:
    return next(each for each in linear if not each.unique).why_not_unique


def warnings_of(linear: Linearised) -> list[Diagnostic]:
    fit, at = linear.fit, linear.at
    counts = effective_counts(at.H, at.p, fit.sampling)
    found = small_sample_warning(counts, "functions have an effective count") if linear.df else []
    some_are_fixed = len(counts) < len(fit.system.function_rows)
    if linear.df and empty_count(fit.sample) and some_are_fixed:
        lost = _without_variance(at, fit.cells, at.p) & ~_constant_rows(linear)
        if lost.any() and (linear.df == fit.model.restrictions or _df_without(linear, lost) < linear.df):
            names = listing(fit.system.row_labels(np.flatnonzero(lost)[:8]), int(lost.sum()))
            message = f"empty cells leave {names} with no variance, and so taken as known exactly"
            found.append(warning("no-variance", message, hint="`ml` does not have this weakness"))
    return found or unseen_cells_warning(fit.system, fit.sample)


def _df_without(linear: Linearised, lost: Bools) -> int:
    """Functions with no variance that were all dropped, as an empty pair is, add nothing to the df of the others."""
    at, kept = linear.at, np.flatnonzero(~lost)
    return LeastSquares(at.H[kept], at.X[kept], at.p, linear.fit.cells.fixed_totals, RANK_AT_FIT).df


def _constant_rows(linear: Linearised) -> Bools:
    system = linear.fit.system
    cells = system.cells
    p = cells.normalised(np.random.default_rng(0).uniform(1, 2, len(cells)))
    return _without_variance(system.program(cells).evaluate(p, linear.at.b), cells, p)


def _without_variance(at: Evaluation, cells: Cells, p: Floats) -> Bools:
    """A function has no variance if no move of the table within its observed cells changes it."""
    move = p * np.random.default_rng(0).uniform(1, 2, len(p))
    move -= p * cells.totals(move)[cells.population] * (cells.fixed_totals >= 0)
    still: Bools = np.abs(at.H @ move) <= SOLVE_NOISE * (magnitudes(at.H) @ p)
    return still
