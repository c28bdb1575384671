"""Drops the redundant inequalities of a hypothesis, and checks that the rest can all be equalities at once."""

import numpy as np

from hypolang.arrays import Ints
from hypolang.compiler.inequalities import Inequalities
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, error
from hypolang.fitting.active_set import Slacks, linearised_slacks
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.numerics.linear.cones import essential_rows, facets, has_interior
from hypolang.numerics.tolerances import FEASIBLE

_UNREACHABLE = ("contradictory", "zero-likelihood", "no-convergence")


def essential_instances(inequalities: Inequalities) -> Ints:
    """Instances are judged on a made-up table, so that the answer depends on the hypothesis and not the data."""
    span = inequalities.hypothesis.name_span
    rows: Ints = np.arange(len(inequalities.instances))
    slacks = _at_face(inequalities, rows)
    if slacks is None:
        rows = _needed_in_base(inequalities)
        slacks = _at_face(inequalities, rows)
    if slacks is None:
        message = "these inequalities cannot all be equalities at once, so the test has no least favourable model"
        raise error("no-least-favourable", message, span, "to demonstrate a range, write `show NAME: low < x < high`")
    rows = rows[slacks.errors[rows] > 0]
    if not len(rows):
        hint = "they hold in every table of the model; `show` states what a study is to demonstrate"
        raise error("not-estimable", "these inequalities restrict nothing", span, hint)
    if not has_interior(slacks.F[rows]):
        hint = "write what they force with `=`; or leave pairs out, as with `where j < j'`"
        raise error("no-least-favourable", "these inequalities hold only if some of them are equalities", span, hint)
    return rows[facets(slacks.F[rows])]


def _made_up_sample(inequalities: Inequalities) -> Sample:
    systems = [inequalities.slacks(None), *([inequalities.base.simplest] if inequalities.base else [])]
    cells = inequalities.compiler.layout.cells(*(system.cells.numbers for system in systems))
    shares = cells.normalised(np.random.default_rng(0).uniform(1, 2, len(cells)))
    return Sample.of(cells, shares * cells.sampling.cell_sizes)


def _at_face(inequalities: Inequalities, rows: Ints) -> Slacks | None:
    """The slacks at a table of the face, or None if none is found."""
    try:
        face = inequalities.face(frozenset(rows.tolist()))
        face.restrictions  # noqa: B018  Counting them is what finds a contradiction.
        fit = maximum_likelihood(face, _made_up_sample(inequalities))
    except HypolangError as fault:
        if fault.diagnostics[0].code in _UNREACHABLE:
            return None
        raise
    return linearised_slacks(inequalities, fit, covariance_at_fit=True)


def _needed_in_base(inequalities: Inequalities) -> Ints:
    """The instances that the others do not imply, where they are linear or else linearised."""
    fit = maximum_likelihood(inequalities.face(frozenset()), _made_up_sample(inequalities))
    slacks = linearised_slacks(inequalities, fit, covariance_at_fit=True)
    count = len(slacks.at_fit)
    # An inequality that can never be an equality has the same sign in every table.
    reachable = np.array([_at_face(inequalities, np.array([row])) is not None for row in range(count)], bool)
    rows = np.flatnonzero(reachable)
    needed = essential_rows(slacks.at_fit[rows], slacks.F[rows]) if len(rows) else np.zeros(0, bool)
    never = np.flatnonzero(~reachable & (slacks.at_fit < -FEASIBLE))
    if needed is None or len(never):
        what = f"`{inequalities.text(int(never[0]))}`" if len(never) else "these inequalities"
        message = f"no table with positive probabilities was found to satisfy {what}"
        raise error("contradictory", message, inequalities.hypothesis.name_span)
    return rows[needed]
