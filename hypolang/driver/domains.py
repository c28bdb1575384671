"""A statement that pools a survey's domains, as `p[yes, o]` does, is analysed with the factors as responses.

The domains' shares of the pool are estimated from the weights, and vary from cluster to cluster like any proportion.
As responses they have that variance, and `p[yes, g]` is the ratio P(yes, g) / P(g), whose linearisation is the same.
"""

from dataclasses import replace

import numpy as np

from hypolang import limits
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.hidden.pattern_sample import has_patterns, lay_out_patterns
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.compiler.sample import Sample, lay_out_table
from hypolang.data.table import cell_numbers
from hypolang.numerics.tolerances import FEASIBLE
from hypolang.semantics.checked import Estimand, Hypothesis, Probability, Standardised, Total, contains, walk
from hypolang.semantics.covariates import with_model
from hypolang.study import Study, frame_of


def pools_domains(study: Study, analysis: Hypothesis | Estimand) -> bool:
    """Whether the analysis would mean something else if the domains had other sizes. Homogeneity would not."""
    layout = study.sample.layout
    if "survey" not in layout.sampling.choices or layout.has_rates or len(layout.populations) == 1:
        return False
    if layout.frame.has_covariates or any(contains(each, Standardised) for each in with_model(analysis)):
        return False  # These are linearised in the sizes, where they are lowered.
    hypothesis = analysis if isinstance(analysis, Hypothesis) else analysis.given
    if any(contains(each, Total) for each in with_model(analysis)):
        # A hypothesis may restrict the domains' sizes themselves. An estimate alone is linearised in them.
        is_restricted = hypothesis is not None and any(contains(each, Total) for each in hypothesis.lineage)
        if is_restricted or not hypothesis:
            return is_restricted
    elif isinstance(analysis, Estimand) and _leaves_a_factor_open(study, analysis):
        # Only while the domains are populations can a sum tell that one of its terms is absent.
        study.compiler.estimand(analysis, study.compiler.lower_with_given(hypothesis) if hypothesis else None)
        return True
    models = _lowered(Compiler(layout), hypothesis) if hypothesis else []
    return any(model.pooled and (model.hypothesis.is_show or _moves_with_sizes(model)) for model in models)


def _lowered(compiler: Compiler, hypothesis: Hypothesis) -> list[Model]:
    """Returns a model for each hypothesis of the lineage."""
    models: list[Model] = []
    for each in hypothesis.lineage:
        models.append(compiler.lower(each, models[-1] if models else None))
    return models


def _leaves_a_factor_open(study: Study, estimand: Estimand) -> bool:
    factors = {variable.name for variable in study.spec.variables if variable.is_factor}
    return any(
        factors - {clause.variables[0] for clause in node.condition if clause.operator == "="}
        for node in walk(estimand.expression)
        if isinstance(node, Probability)
    )


def _moves_with_sizes(model: Model) -> bool:
    """Whether a generic table of the model stops satisfying the model when the sizes change."""
    system, layout = model.simplest, model.layout
    point = next(generic_points(system), None)
    if point is None:
        return True
    resized = layout.resized(layout.sizes * np.random.default_rng(0).uniform(1, 3, len(layout.sizes)))
    moved = Compiler(resized).lower_with_given(model.hypothesis)
    at = moved.simplest.written_program(system.cells).evaluate(point.p, system.scaling.reported(point.b))
    return not (np.abs(at.value) <= FEASIBLE * (1 + at.sensitivity)).all()


def with_factors_as_responses(study: Study) -> Study:
    variables = tuple(replace(variable, is_factor=False) for variable in study.spec.variables)
    table, spec = study.table, replace(study.spec, variables=variables)
    variables = tuple(variable for variable in variables if not variable.is_latent)
    assert table.survey
    codes = dict(zip((variable.name for variable in variables), table.codes_of(table.cells).T, strict=True))
    numbers = cell_numbers(variables, table.levels, codes)
    order = np.argsort(numbers)
    # The columns of incomplete subjects come last, and stay where they are.
    columns = np.append(np.argsort(order), np.arange(len(order), len(table.survey.subjects)))
    survey = table.survey.merged(columns, len(columns))
    table = replace(table, variables=variables, cells=numbers[order], counts=table.counts[order], survey=survey)
    frame = frame_of(spec, table)
    sample = _without_absent(
        (lay_out_patterns if has_patterns(frame, table) else lay_out_table)(frame, table)[0], study
    )
    return Study(table, sample, sample, study.notes, Compiler(sample.layout, sample.counts))


def _without_absent(sample: Sample, study: Study) -> Sample:
    """Excludes the combinations of the factors in which nobody was observed, which were no populations."""
    old, layout = study.sample.layout, sample.layout
    shape = [n if v.is_factor else 1 for v, n in zip(study.spec.variables, layout.response_shape, strict=True)]
    limits.CELLS.check(np.prod(shape, dtype=float))
    absent = np.ones(shape, bool)
    absent.flat[old.populations] = False
    if not absent.any():
        return sample
    excluded = absent if layout.excluded is None else absent | layout.excluded
    return replace(sample, cells=Cells(replace(layout, excluded=excluded, _margins={}), sample.cells.numbers))
