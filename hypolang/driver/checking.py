"""Finds every fault that can be found without fitting. A spec whose levels are unknown does not load numpy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from hypolang.diagnostics import Diagnostic, Source, collecting
from hypolang.levels import Levels
from hypolang.limits import deep_recursion
from hypolang.semantics.checked import PROFILE, CheckedSpec, Hypothesis, Scores
from hypolang.semantics.checker import check_file
from hypolang.semantics.lints import unconfirmed_labels
from hypolang.syntax.parser import parse_file

if TYPE_CHECKING:
    from hypolang.compiler.model import Model

_MEMBERS_CHECKED = 20
"""Only this many members of a family are checked, so that checking keeps up with typing."""


@dataclass
class Findings:
    """`spec` is None if the text has errors, and `models` is empty unless the spec is `compilable`."""

    diagnostics: list[Diagnostic] = field(default_factory=list)
    spec: CheckedSpec | None = None
    compilable: bool = False
    levels: Mapping[str, Levels] = field(default_factory=dict)
    models: "dict[str, Model]" = field(default_factory=dict)
    untested: set[str] = field(default_factory=set)
    """The names of the models that have no test of fit."""


def check_text(source: Source, has_data: bool = False, folder: Path | None = None) -> Findings:
    found = Findings()
    with collecting(found.diagnostics):
        found.spec = spec = check_file(parse_file(source), folder)
        from_columns = any(isinstance(scores, Scores) and scores.column for scores in spec.definitions.values())
        declared = all(index.domain in spec.declared for index in spec.indices.values()) and not from_columns
        found.compilable = has_data or spec.table is not None or (declared and not spec.covariates)
        found.diagnostics += [*spec.warnings, *(() if found.compilable else unconfirmed_labels(spec))]
    return found


@deep_recursion()
def check_source(source: Source, folder: Path, data: object = None) -> Findings:
    found = check_text(source, data is not None, folder)
    if found.spec and found.compilable:
        with collecting(found.diagnostics):
            _compile(found, found.spec, folder, data)
    found.diagnostics = list(dict.fromkeys(found.diagnostics))
    return found


def _compile(found: Findings, spec: CheckedSpec, folder: Path, data: object) -> None:
    from hypolang.driver.cases import cases_of, term_cases
    from hypolang.methods.questions import Questions, models_of
    from hypolang.methods.thin_tables import why_no_test_of_fit
    from hypolang.numerics.threads import one_thread
    from hypolang.statement_tables import StatementTables
    from hypolang.study import compiler_for, with_written_units

    compiler, study = compiler_for(spec, folder, data)
    found.levels = {domain: own for domain, own in compiler.layout.frame.levels.items() if domain != PROFILE.domain}
    found.diagnostics += study.table.reading.warnings if study else ()
    tables = StatementTables(Questions(compiler), study, with_written_units)
    for analysis in (*spec.analyses, *spec.ratios.values()):
        with collecting(found.diagnostics), one_thread():
            questions, study = tables.of(analysis)
            if isinstance(analysis, Hypothesis):
                cases = list(islice(cases_of(analysis, questions, study), _MEMBERS_CHECKED))
                found.models[analysis.name] = models_of(cases[0].question)[0]
                if why_no_test_of_fit(analysis, found.models[analysis.name], study.sample if study else None):
                    found.untested.add(analysis.name)
                if analysis.nuisance:
                    _ = found.models[analysis.name].dimension  # This finds whether the equations can take the claim.
                found.diagnostics += [each for case in cases for each in case.warnings]
                term_cases(analysis, questions, study)
            else:
                model = models_of(questions[analysis.given])[0] if analysis.given else None
                questions.compiler.estimand(analysis, model)
