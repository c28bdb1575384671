"""The ordinary models behind a hypothesis that has inequalities or latent variables, or that is a family."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.families import Family, populations_in
from hypolang.compiler.inequalities import has_inequalities
from hypolang.compiler.layout import Layout
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.sample import stated_sampling
from hypolang.diagnostics import HypolangError
from hypolang.methods.registry import METHODS
from hypolang.review.records import Kind
from hypolang.semantics.checked import Hypothesis
from hypolang.semantics.selection import methods_of

_MOST_LISTED = 300_000
_POOLING_METHODS = ("cmh", "friedman")
"""They add up over strata or over ranks, and so test fewer contrasts than the model has restrictions."""


def kind_of(hypothesis: Hypothesis) -> Kind:
    if hypothesis.is_show:
        return "show"
    if has_inequalities(hypothesis):
        return "order"
    return "against_order" if has_inequalities(hypothesis.given) else "equality"


def without_inequalities(hypothesis: Hypothesis | None) -> Hypothesis | None:
    """Keeps only the equalities of a hypothesis and its given models, or returns None if there are none."""
    if hypothesis is None or not any(map(has_inequalities, hypothesis.lineage)):
        return hypothesis
    given = without_inequalities(hypothesis.given)
    equalities = tuple(equation for equation in hypothesis.equations if equation.relation == "=")
    return replace(hypothesis, given=given, equations=equalities) if equalities else given


def as_equalities(hypothesis: Hypothesis) -> Hypothesis:
    """Turns inequalities into equalities. The df is kept, unless a redundant inequality contradicts the rest."""
    if not any(map(has_inequalities, hypothesis.lineage)):
        return hypothesis
    equations = tuple(replace(equation, relation="=") for equation in hypothesis.equations)
    return replace(hypothesis, given=without_inequalities(hypothesis.given), equations=equations)


def spread_members(family: Family, most: int) -> Iterator[tuple[Compiler, Hypothesis]]:
    """Yields up to `most` evenly spaced members, each compiled on the populations that it mentions."""
    for number in np.unique(np.linspace(0, len(family) - 1, most).round().astype(int)):
        member = family.member(int(number))
        yield Compiler(family.layout.on_populations(populations_in(family.layout, member))), member


def comparing_compiler(compiler: Compiler) -> Compiler:
    """Compiles for complete data with no survey design. Latent variables count as observed unless the table is huge."""
    layout, spec = compiler.layout, compiler.layout.frame.spec
    if not (layout.sampling.covariance.df or layout.sampling.observation.hides_cells):
        return compiler
    if layout.size <= _MOST_LISTED:
        spec = replace(spec, variables=tuple(replace(variable, is_latent=False) for variable in spec.variables))
    frame = replace(layout.frame, spec=spec)
    return Compiler(Layout(frame, layout.populations, layout.sizes, layout.excluded, sampling=stated_sampling(spec)))


def ranked(compiler: Compiler, hypothesis: Hypothesis) -> Model:
    """Builds the model, and raises if no table of this shape satisfies it."""
    model = compiler.model(hypothesis) if hypothesis in compiler.warnings else compiler.lower_with_given(hypothesis)
    _ = model.df
    if isinstance(model, NuisanceModel):
        return model.as_ordinary(with_array=model.normal is None)
    return model


def degrees_of_freedom(model: Model) -> int:
    """Returns the df of the hypothesis's test, which some special methods make fewer than the model's own."""
    scored, frame = model.hypothesis.scored, model.layout.frame
    method = methods_of(model.hypothesis, frame.spec, ())[0]
    if method in _POOLING_METHODS and (batch := METHODS[method].batch):
        # If the method does not suit the model, `run` says so.
        with suppress(HypolangError):
            cells = model.simplest.cells
            table = np.random.default_rng(0).integers(5, 50, (1, len(cells))).astype(float)
            return int(batch(model, cells)(table)[1][0, 0])
    if not (scored and scored.after):
        return model.df
    rows, columns = (len(frame.levels[frame.spec.indices[name].domain]) for name in (scored.rows, scored.columns))
    return max(rows - 2 - scored.after, 0) * max(columns - 1 - scored.after, 0)
