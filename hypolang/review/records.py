"""What `explain` and `diff` found, as data. docs/review.md describes each key of the JSON."""

from dataclasses import dataclass, field
from typing import Literal

from hypolang.diagnostics import Diagnostic

Basis = Literal["exact", "numerical"]
Kind = Literal["equality", "order", "against_order", "show"]


@dataclass
class VariableRecord:
    name: str
    column: str
    role: str
    size: int | None
    levels: list[str] | None
    range: list[float] | None = None
    """The least and the greatest value of a covariate, if there are data."""


@dataclass
class Unknown:
    name: str
    count: int


@dataclass
class LeftOut:
    what: str
    reason: str
    count: int
    examples: list[str]


@dataclass
class Arithmetic:
    """df = functions - fixed - free_parameters - given."""

    functions: int
    fixed: int
    free_parameters: int
    given: int
    df: int


@dataclass
class Link:
    name: str
    basis: Basis


@dataclass
class SingleTest:
    """A member of a family, or a term of a model."""

    name: str
    df: int | None


@dataclass
class AnalysisRecord:
    name: str
    given: str | None
    method: str
    equations: list[str]
    claim: str | None = None
    example: dict[str, int] = field(default_factory=dict)
    instance_count: int | None = None
    instances: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    error: str | None = None
    conditioning: str | None = None
    averages: list[str] = field(default_factory=list)


@dataclass
class HypothesisRecord(AnalysisRecord):
    form: str | None = None
    df: int | None = None
    df_formula: str | None = None
    df_formula_from: dict[str, int] = field(default_factory=dict)
    df_notes: list[str] = field(default_factory=list)
    unknowns: list[Unknown] = field(default_factory=list)
    arithmetic: Arithmetic | None = None
    same_as: list[Link] = field(default_factory=list)
    nested_in: list[Link] = field(default_factory=list)
    not_compared: list[str] = field(default_factory=list)
    kind: Kind = "equality"
    null_hypothesis: str | None = None
    family: list[str] = field(default_factory=list)
    member_count: int | None = None
    members: list[SingleTest] = field(default_factory=list)
    terms: list[SingleTest] | None = None
    ratios: str | None = None
    has_test_of_fit: bool = True


@dataclass
class ExplanationRecord:
    sampling: str
    variables: list[VariableRecord]
    definitions: list[str]
    notes: list[str]
    hypotheses: list[HypothesisRecord]
    estimates: list[AnalysisRecord]
    diagnostics: list[Diagnostic]


@dataclass
class Change:
    kind: str
    message: str
    changes_meaning: bool


@dataclass
class Comparison:
    name: str
    relation: str
    basis: Basis | None = None
    tables: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class HypothesisComparison(Comparison):
    model_relation: str | None = None
    given_relation: str | None = None
    old_df: int | None = None
    new_df: int | None = None
    df_change: int | None = None
    old_df_formula: str | None = None
    new_df_formula: str | None = None
    df_change_formula: str | None = None


@dataclass
class DifferenceRecord:
    changed: bool
    changes: list[Change]
    hypotheses: list[HypothesisComparison]
    estimates: list[Comparison]
    diagnostics: list[Diagnostic]
