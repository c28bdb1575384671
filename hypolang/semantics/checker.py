"""Checks a parsed file, reporting all of its faults at once."""

from dataclasses import replace
from pathlib import Path

from hypolang.diagnostics import MOST_ERRORS, Diagnostic, Span, collecting, error, raise_errors
from hypolang.limits import deep_recursion
from hypolang.semantics import checked
from hypolang.semantics.analyses import Analyses
from hypolang.semantics.checked import CheckedSpec
from hypolang.semantics.declarations import Declarations, declare
from hypolang.semantics.definitions import Definitions
from hypolang.semantics.level_checks import check_levels
from hypolang.semantics.lints import lint
from hypolang.semantics.relocation import with_both_places
from hypolang.semantics.settings import check_once, with_statement
from hypolang.semantics.used_files import holds_only_definitions
from hypolang.syntax import tree
from hypolang.syntax.keywords import DECLARING_WORDS, intended_keyword

# With a variable lost, any other fault may be a mere consequence.
_FAULTS_WITHOUT_VARIABLES = frozenset(
    (
        *("argument-count", "bad-number", "bad-setting", "duplicate-name", "given-cycle", "let-cycle"),
        *("reserved-name", "too-large", "unknown-function", "unknown-hypothesis", "unknown-method"),
        *("bad-use", "unreadable-spec", "use-cycle"),
    )
)


@deep_recursion()
def check_file(file: tree.File, folder: Path | None = None) -> CheckedSpec:
    """`folder` holds the files that the spec uses, and defaults to the spec's folder."""
    found = list(file.errors)
    scope = declare(file.statements, found)
    lost = not scope.complete or any(intended_keyword(span.text) in DECLARING_WORDS for span in file.broken)
    has_variables = bool(scope.variables or scope.covariates)
    if not has_variables and not found:
        hint = "declare them first, like `response i; factors j, k`"
        if holds_only_definitions(file):
            hint += "; a file of definitions is checked with the spec that has its `use`"
        first = file.statements[0].span if file.statements else Span(file.source, 0, 0)
        raise error("no-variables", "the spec has no variables", first, hint)
    later: list[Diagnostic] = []
    with collecting(later):
        spec = _check_statements(file, folder or Path(file.source.name).parent, scope, later)
    if lost or not has_variables:
        later = [each for each in later if each.code in _FAULTS_WITHOUT_VARIABLES]
    raise_errors(_first_of([*found, *map(with_both_places, later)]))
    return replace(spec, warnings=tuple(map(with_both_places, lint(spec))))


def _first_of(found: list[Diagnostic]) -> list[Diagnostic]:
    """Keeps the first `MOST_ERRORS` faults, naming each limit once."""
    first: dict[object, Diagnostic] = {}
    for each in sorted(found, key=lambda d: d.span.start if d.span else -1):
        first.setdefault(each.message.partition(":")[0] if each.code == "too-large" else each, each)
    return list(first.values())[:MOST_ERRORS]


def _check_statements(file: tree.File, folder: Path, scope: Declarations, found: list[Diagnostic]) -> CheckedSpec:
    definitions = Definitions(file, folder, scope, found)
    analyses = Analyses(file, definitions.resolver, found)
    spec = CheckedSpec(
        file=file,
        variables=(*scope.variables.values(), *[checked.PROFILE_VARIABLE] * bool(scope.covariates)),
        covariates=tuple(scope.covariates.values()),
        all_margins_fixed=scope.all_margins_fixed,
        indices=scope.indices,
        declared=scope.declared,
        occasions=scope.occasions,
        table=None,
        exclusions=(),
        definitions=definitions.resolved,
        analyses=analyses.in_order,
        method=None,
        zeros=checked.Zeros(),
        coding="sum",
        coding_span=None,
        terms=analyses.terms,
        ratios=analyses.ratios,
    )
    seen: dict[str, Span] = {}
    for statement in file.statements:
        if len(found) < MOST_ERRORS:
            with collecting(found):
                check_once(statement, seen)
                spec = with_statement(spec, statement, definitions.resolver)
    spec = replace(spec, borrowed=definitions.borrowed)
    if spec.variables:
        found += check_levels(spec, spec.declared, definitions.resolver.leaves if found else ())
    return spec
