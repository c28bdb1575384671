"""Compiles every hypothesis of a spec, and chooses the table at which a Jacobian is written out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from hypolang.compiled import Compiled, CompiledHypothesis
from hypolang.compiler.compiler import on_layout, written_out
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.inequality_matrices import inequality_matrices
from hypolang.compiler.matrices import Matrices
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.nuisance_matrices import NuisanceMatrices
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, collecting, raise_errors, warning
from hypolang.driver.cases import Case, cases_of, term_cases
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count, with_empty_cells_filled
from hypolang.fitting.saturated_table import on_usable_table
from hypolang.methods.one_sided import OneSided
from hypolang.methods.questions import Questions, models_of
from hypolang.methods.suitability import require_suitable
from hypolang.numerics.threads import one_thread
from hypolang.sampling.combinations import refusal, require_allowed
from hypolang.semantics.checked import CheckedSpec
from hypolang.statement_tables import StatementTables
from hypolang.study import compiler_for, with_written_units


def compile_hypotheses(spec: CheckedSpec, folder: Path, data: object, shape: Mapping[str, int] | None) -> Compiled:
    compiler, study = compiler_for(spec, folder, data, shape)
    found = [*spec.warnings, *(study.table.reading.warnings if study else ())]
    tables, hypotheses = StatementTables(Questions(compiler), study, with_written_units), {}
    for hypothesis in spec.hypotheses:
        with collecting(found), one_thread():
            questions, study = tables.of(hypothesis)
            for case in chain(
                cases_of(hypothesis, questions, study), term_cases(hypothesis, questions, study).values()
            ):
                hypotheses[case.hypothesis.name] = _compiled(case, found)
    raise_errors(found)
    return Compiled(hypotheses, tuple(dict.fromkeys(found)))


def _compiled(case: Case, found: list[Diagnostic]) -> CompiledHypothesis:
    """With inequalities, the usual matrices are those of the equations that stand beside them, if there are any."""
    question = case.question
    null = models_of(question)[0]
    if isinstance(null, HiddenModel):
        return _with_hidden_cells(case, null, found)
    if isinstance(null, NuisanceModel):
        require_suitable(null.choices, case.hypothesis)
        require_allowed(null.choices, *["compile, of show"] * case.hypothesis.is_show)
        _ = null.dimension  # This finds whether the equations can take the claim.
        found += case.warnings
        return CompiledHypothesis(case.hypothesis, null, NuisanceMatrices(null))
    equations: Model | None = null
    inequalities = None
    if not isinstance(question, Model):
        own = question.inequalities if isinstance(question, OneSided) else question.order.inequalities
        boundary = null if isinstance(question, OneSided) else question.order.least_favourable
        inequalities = partial(inequality_matrices, own, boundary)
        equations = own.base if null is boundary else null
    matrices, doubts = matrices_of(equations, case.study.sample if case.study else None) if equations else (None, [])
    found += [*case.warnings, *doubts]
    return CompiledHypothesis(case.hypothesis, null, matrices, inequalities)


def _with_hidden_cells(case: Case, model: HiddenModel, found: list[Diagnostic]) -> CompiledHypothesis:
    """The matrices are those of the complete table, at the saturated fit if they need a table and there is one.

    The df are those of the observed table.
    """
    if case.hypothesis.is_show and (fault := refusal(model.choices, "compile, of show")):
        raise fault.at(case.hypothesis.name_span)
    complete, table = written_out(model, case.questions.compiler.layout), None
    found += case.warnings
    if case.study and model.listed and model.shares_cells and not model.latent and complete.written.form == "general":

        def where_defined(listed: Model, table: Sample) -> Sample:
            if not _exist_at(listed, table):
                raise EmptyCellsError
            return table

        table, notes, _ = on_usable_table(model, case.study.sample, where_defined)
        found += [warning("empty-cells", note, case.hypothesis.name_span) for note in notes]
    tested = replace(complete, parent=model.parent)
    tested.restrictions = model.restrictions
    return CompiledHypothesis(case.hypothesis, tested, Matrices(complete, table))


def _exist_at(model: Model, sample: Sample) -> bool:
    program = model.written.program(sample.cells)
    return program.evaluate(sample.cells.proportions(sample.counts), np.zeros(program.parameters)).exists


def matrices_of(model: Model, sample: Sample | None) -> tuple[Matrices, list[Diagnostic]]:
    """Evaluates at the data or, if the functions do not exist there, at the table that `wald` would use."""
    system = model.written
    if sample is None or system.form != "general" or not empty_count(sample):
        return Matrices(model, sample), []
    if _exist_at(model, sample):
        return Matrices(model, sample), []
    filled, note = with_empty_cells_filled(sample)
    found = warning("empty-cells", f"F and H do not exist at the data. {note}", model.hypothesis.name_span)
    return Matrices(on_layout(model, filled.layout), filled), [found]
