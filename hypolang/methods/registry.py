"""The table of methods. `semantics/vocabulary.py` has the same names, for the checker, which loads no numpy."""

from collections.abc import Callable
from functools import partial

from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.fitters import fitter_for
from hypolang.inference.outcome import Batch, Outcome, Test
from hypolang.methods import bianova, canonical, catanova, cmh, cochran, friedman, minchi, ml, score, wald
from hypolang.methods.parametric import parametric_test
from hypolang.records import value_record


@value_record
class Method:
    test: Test
    batch: Callable[[Model, Cells], Batch] | None = None
    """The closed form for many tables at once. The general methods have the solvers of `fitting/batch` instead."""
    of_expected: Test | None = None
    """The test that gives the non-centrality from a table of expected counts, if `test` does not."""


def _general(method: str, on_table: Test, model: Model, sample: Sample) -> Outcome:
    fitter = fitter_for(model, sample, method)
    return parametric_test(fitter, model, sample, method) if fitter else on_table(model, sample)


def _firth(model: Model, sample: Sample) -> Outcome:
    fitter = fitter_for(model, sample, "firth")
    assert fitter
    return parametric_test(fitter, model, sample, "firth")


METHODS = {
    "wald": Method(partial(_general, "wald", wald.wald)),
    "minchi": Method(minchi.minchi),
    "ml": Method(partial(_general, "ml", ml.ml)),
    "score": Method(partial(_general, "score", score.score)),
    "canonical": Method(canonical.canonical, canonical.batch),
    "bianova": Method(bianova.bianova, bianova.batch),
    "catanova": Method(catanova.catanova, catanova.batch),
    "cochran": Method(cochran.cochran, cochran.batch),
    "friedman": Method(friedman.friedman, friedman.batch),
    "cmh": Method(cmh.cmh, cmh.batch, cmh.of_expected),
    "firth": Method(_firth),
}
