"""Cochran's Q for a repeated binary response, and the BIANOVA thesis's B₁ = Q t/(t - 1)."""

from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.inference.outcome import Batch, Outcome, mismatch
from hypolang.inference.statistics.rank_sums import Occasions, find_occasions


def cochran(model: Model, sample: Sample) -> Outcome:
    occasions, multiples = _design(model)
    outcome = occasions.outcome(sample, multiples)
    outcome.notes.append(
        f"B₁ is {occasions.df + 1}/{occasions.df} of Q, so its chi-square p-value is too small in samples of any size."
    )
    return outcome


def batch(model: Model, cells: Cells) -> Batch:
    occasions, multiples = _design(model)
    return occasions.batch(cells, list(multiples.values()))


def _design(model: Model) -> tuple[Occasions, dict[str, float]]:
    occasions = find_occasions("cochran", model)
    if occasions.levels != 2:
        raise mismatch("cochran", "a binary response", "`friedman` takes ordered levels, and `wald` or `ml` any")
    return occasions, {"q": 1.0, "b1": (occasions.df + 1) / occasions.df}
