"""The table of methods. `semantics/vocabulary.py` has the same names, for the checker, which loads no numpy."""

from collections.abc import Callable

from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.inference.outcome import Batch, Test
from hypolang.methods import bianova, canonical, catanova, cmh, cochran, friedman, minchi, ml, score, wald
from hypolang.records import value_record


@value_record
class Method:
    test: Test
    batch: Callable[[Model, Cells], Batch] | None = None
    """The closed form for many tables at once. The general methods have the solvers of `fitting/batch` instead."""
    of_expected: Test | None = None
    """The test that gives the non-centrality from a table of expected counts, if `test` does not."""


METHODS = {
    "wald": Method(wald.wald),
    "minchi": Method(minchi.minchi),
    "ml": Method(ml.ml),
    "score": Method(score.score),
    "canonical": Method(canonical.canonical, canonical.batch),
    "bianova": Method(bianova.bianova, bianova.batch),
    "catanova": Method(catanova.catanova, catanova.batch),
    "cochran": Method(cochran.cochran, cochran.batch),
    "friedman": Method(friedman.friedman, friedman.batch),
    "cmh": Method(cmh.cmh, cmh.batch, cmh.of_expected),
}
