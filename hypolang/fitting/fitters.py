"""Tells which models and methods have a likelihood in the parameters, and makes each once for a sample."""

from hypolang.compiler.model import Model
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.sample import Sample
from hypolang.fitting.parametric_fit import ParametricFitter


def fitter_for(model: Model, sample: Sample, method: str) -> ParametricFitter | None:
    """Returns None where the method fits the table in the ordinary way."""
    if isinstance(model, NuisanceModel):
        return sample.once((model.widest, "parametric"), lambda: ParametricFitter.of(model.problem_for(sample)))
    if method != "firth":
        return None
    from hypolang.compiler.parametric.firth_problem import firth_problem

    return sample.once((model.widest, method), lambda: ParametricFitter.of(firth_problem(model.widest, sample)))
