"""The checked spec: every name resolved and every shorthand written out.

A *domain* is a set of levels, named after the variable or index that introduced it. Its labels may be unknown until
the data are read.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Literal, TypeAlias

from hypolang.diagnostics import Diagnostic, Source, Span
from hypolang.levels import Levels
from hypolang.records import cached_property, record, value_record
from hypolang.semantics.vocabulary import CONFIDENCE_LEVEL
from hypolang.syntax import tree


@dataclass(frozen=True)
class Variable:
    """One slot of `p`."""

    name: str
    column: str
    domain: str
    is_factor: bool
    span: Span | None = field(default=None, compare=False)
    is_latent: bool = False
    """A response that nobody observed: it has a slot in `p` and no column."""

    @property
    def is_covariate(self) -> bool:
        return self.domain == PROFILE.domain


@dataclass(frozen=True, order=True)
class Index:
    """Indices sort in order of declaration, unprimed before primed."""

    rank: int
    primes: int
    base: str
    domain: str

    @property
    def name(self) -> str:
        return self.base + "'" * self.primes


PROFILE = Index(1_000_000, 0, "...", "...")
"""Runs over the *profiles*, which are the distinct combinations of the covariates' values. No spec can name it."""
PROFILE_VARIABLE = Variable(PROFILE.name, PROFILE.name, PROFILE.domain, is_factor=True)
"""To the compiler, all the covariates together are this one factor, and each is a score of it."""


@record
class Node:
    span: Span

    @cached_property
    def children(self) -> "tuple[Node, ...]":
        """A reference's target is a child, but a hypothesis's `given` is not."""
        found: list[Node] = []
        pending = [getattr(self, each.name) for each in fields(self) if each.name != "given"][::-1]
        while pending:
            value = pending.pop()
            if isinstance(value, Node):
                found.append(value)
            elif isinstance(value, tuple):
                pending += value[::-1]
        return tuple(found)


@record
class Level(Node):
    """An index, a label or an end of `domain`, moved on by `offset`. A parameter's subscript has no domain yet."""

    domain: str | None
    index: Index | None = None
    label: str | None = None
    end: Literal["first", "last"] | None = None
    offset: int = 0

    @property
    def is_profile(self) -> bool:
        return self.domain == PROFILE.domain


def profile_level(span: Span) -> Level:
    return Level(span, PROFILE.domain, PROFILE)


@record
class Constant(Node):
    value: float


@record
class Sum(Node):
    terms: tuple[tuple[int, "Expression"], ...]
    """The sign and expression of each term."""


@record
class Product(Node):
    factors: tuple[tuple[int, "Expression"], ...]
    """The exponent (1 or -1) and expression of each factor."""


@record
class Power(Node):
    base: "Expression"
    exponent: "Expression"


@record
class Call(Node):
    function: str
    arguments: tuple["Expression", ...]


@record
class Reduction(Node):
    operator: str
    indices: tuple[Index, ...]
    body: "Expression"


@record
class LevelNumber(Node):
    """`position(i)` or `value(i)`."""

    function: str
    level: Level


@record
class Covariate(Node):
    """A covariate's value in the profile `level`."""

    name: str
    level: Level


@record
class Clause(Node):
    """`variable operator level`. With an occasion, the variable is the one of `variables` that it picks."""

    variables: tuple[str, ...]
    occasion: Level | None
    operator: str
    level: Level
    by_name: bool = False
    """Whether the clause is a comparison in `P`, rather than a slot of `p`."""
    covariates: tuple[str, ...] = ()
    """For the clause on `PROFILE_VARIABLE`, the covariates that it holds fixed. It pools over any others."""


@record
class Probability(Node):
    """A probability, written as `p` or `P`."""

    event: tuple[Clause, ...]
    condition: tuple[Clause, ...]
    marks_like_labels: tuple[tuple[str, Span], ...] = ()
    """Each `o` that stands where a label might, with its domain."""
    symbol: Literal["p", "P", "rate"] = "P"
    """The spelling, which does not affect the value."""


@record
class Total(Node):
    """The estimated number in the population: the weighted size of the domain that `share` is given, times `share`."""

    share: Probability


@record
class Assignment(Node):
    """One part of `at(…)`: a factor's level, or a covariate's value, which may depend on the subject's own."""

    name: str
    value: "Level | Expression"


@record
class Standardised(Node):
    """`probability` if every subject had the `assignments`, averaged over the subjects that its condition picks."""

    probability: Probability
    assignments: tuple[Assignment, ...]


@record
class Scores(Node):
    """Known constants: exactly one of `listed`, `labelled` and `column` is set."""

    name: str
    indices: tuple[Index, ...]
    listed: tuple["Expression", ...] | None = None
    labelled: tuple[tuple[Level, "Expression"], ...] | None = None
    column: str | None = None

    @cached_property
    def children(self) -> tuple[Node, ...]:
        """Plain numbers are left out, since a list may be long."""
        written = (*(self.listed or ()), *(part for pair in self.labelled or () for part in pair))
        return tuple(part for part in written if not isinstance(part, Constant))


@record
class Let(Node):
    name: str
    indices: tuple[Index, ...]
    body: "Expression"


@record
class Measure(Let):
    """One call of a measure, as a `let` over the indices that the call leaves free. Only `body` bears on its value."""

    definition: tree.Let
    over: tuple[Index, ...]
    argument: "Expression"
    added: tuple[Index, ...]
    """The indices of `over` along which a range or a collapse mark adds up the argument."""
    pairs: tuple[Index, ...]
    """The indices of `over` that must have two levels, because a library measure reads only their ends."""

    @cached_property
    def children(self) -> tuple[Node, ...]:
        return (self.body,)


@record
class Reference(Node):
    target: Scores | Let
    subscripts: tuple[Level, ...]


@record
class Parameter(Node):
    name: str
    marks: tuple[bool, ...]
    """For each subscript as written, whether it is a collapse mark."""
    subscripts: tuple[Level, ...]
    """The subscripts other than collapse marks."""
    implicit: bool = False
    """Whether a shorthand introduced the parameter, which is then not reported."""
    is_effect: bool = False
    """Whether this is an array of `effects`, whose name the user did not choose."""
    is_spread: bool = False
    """Whether the array comes from a call of `effects`, rather than being named as `effect_ab`."""

    @property
    def key(self) -> "ParameterKey":
        return self.name, self.marks


@record
class Indicator(Node):
    condition: "Condition"


@record
class LevelComparison(Node):
    operator: str
    left: Level
    right: Level


@record
class ValueComparison(Node):
    operator: str
    left: "Expression"
    right: "Expression"


@record
class Logic(Node):
    operator: Literal["and", "or", "not"]
    operands: tuple["Condition", ...]


Interval: TypeAlias = Literal["delta", "scheffe", "profile", "log", "logit", "score", "exact", "mn"]
Relation: TypeAlias = Literal["=", "<=", ">=", "<", ">"]
ParameterKey: TypeAlias = tuple[str, tuple[bool, ...]]
Condition: TypeAlias = LevelComparison | ValueComparison | Logic
Expression: TypeAlias = (
    Constant
    | Sum
    | Product
    | Power
    | Call
    | Reduction
    | LevelNumber
    | Probability
    | Reference
    | Parameter
    | Indicator
    | Covariate
    | Standardised
    | Total
)


@record
class Equation(Node):
    left: Expression
    right: Expression
    where: Condition | None = None
    relation: Relation = "="
    """A strict sign is found only in `show`, and a weak one only in a hypothesis."""


@value_record
class Scored:
    """`scored(a_i, j, after = S)`, kept beside its equation for the canonical method."""

    scores: Reference
    rows: str
    columns: str
    after: int


@record
class Nuisance(Node):
    """`array ~ normal(mean, deviation)`; or `conditional(array)`, which has neither."""

    array: Parameter
    mean: Expression | None = None
    deviation: Expression | None = None

    @property
    def is_normal(self) -> bool:
        return self.mean is not None


@record
class Hypothesis(Node):
    name: str
    name_span: Span
    given: "Hypothesis | None"
    equations: tuple[Equation, ...]
    method: str | None
    scored: Scored | None = None
    family: tuple[Index, ...] = ()
    """The indices of `NAME[indices]`, which stay free; each combination of levels is one hypothesis."""
    is_show: bool = False
    """Whether this is a `show`, whose equations are all strict inequalities."""
    cmh_scores: tuple[Reference, ...] = ()
    """The scores of `using cmh(a_i, x_j)`."""
    cmh_ridits: bool = False
    """Whether `using cmh(ridits)` scores the response by its ranks in each stratum."""
    nuisance: Nuisance | None = None
    """Only the widest model of a `given` chain states one, and the others have it too."""

    @property
    def choices(self) -> tuple[str, ...]:
        """The name under which `sampling/combinations.py` lists what a nuisance array refuses, if there is one."""
        claim = self.lineage[0].nuisance
        return () if claim is None else ("normal",) if claim.is_normal else ("conditional",)

    @property
    def lineage(self) -> "tuple[Hypothesis, ...]":
        """The chain of `given` hypotheses, outermost first, ending with this one."""
        return (*self.given.lineage, self) if self.given else (self,)


@record
class Estimand(Node):
    """An `estimate` statement."""

    name: str
    name_span: Span
    given: Hypothesis | None
    expression: Expression
    where: Condition | None
    method: str | None
    interval: Interval
    """The kind of interval, from `using` or else from the spec's `intervals`."""


@record
class Ratios(Estimand):
    """A `ratios` statement. The compiler finds what it estimates from the `given` model, so `expression` is zero."""

    given: Hypothesis


@record
class DataFile(Node):
    path: str
    count: str | None
    one_row_each: bool
    sheet: str | None
    events: str | None = None
    trials: str | None = None
    decimal: str | None = None
    """The decimal mark, if the spec states it."""


@value_record
class ReplicateColumns:
    """`replicates "rw*", fay 0.5`."""

    pattern: str
    kind: str
    constant: float = 0.0
    """The number after `fay` or `scale`."""


@record
class SurveyColumns(Node):
    """The parts of `sampling` that state a design."""

    weights: str | None = None
    strata: str | None = None
    clusters: str | None = None
    population: str | None = None
    lonely: str | None = None
    """The rule for a stratum of one cluster: `centre` or `certain`."""
    replicates: ReplicateColumns | None = None
    df: int | None = None


@record
class StatedSampling(Node):
    """The `sampling` statement. `poisson` chooses the likelihood, and `overdispersed` or a survey the covariance."""

    poisson: bool = False
    """Every variable is then a factor, and `rate` is a `Probability` with no event."""
    exposure: str | None = None
    """The column of exposures."""
    unit_exposure: bool = False
    """Whether the spec says `exposure 1`, for each row."""
    overdispersed: bool = False
    survey: SurveyColumns | None = None

    @property
    def choices(self) -> tuple[str, ...]:
        """The names under which `sampling/combinations.py` lists what this sampling refuses."""
        stated = {"survey": self.survey is not None, "overdispersed": self.overdispersed, "poisson": self.poisson}
        return tuple(name for name, is_stated in stated.items() if is_stated)


@record
class InlineCounts(Node):
    variables: tuple[str, ...]
    values: tuple[float, ...]


@value_record
class Zeros:
    rule: Literal["auto", "keep", "add"] = "auto"
    amount: float = 0.0


@record
class CheckedSpec:
    file: tree.File
    """The spec as it was written, for the reports that show it."""
    variables: tuple[Variable, ...]
    """The slots of `p`, and then `PROFILE_VARIABLE` if there are `covariates`."""
    all_margins_fixed: bool
    """Whether no response was declared; every variable then has `is_factor` false."""
    indices: Mapping[str, Index]
    declared: Mapping[str, Levels]
    """The levels of each domain."""
    occasions: Mapping[str, tuple[str, ...]]
    """The variables of each `repeated` response."""
    table: DataFile | InlineCounts | None
    exclusions: tuple[Condition, ...]
    definitions: Mapping[str, Scores | Let]
    analyses: tuple[Hypothesis | Estimand, ...]
    method: str | None
    zeros: Zeros
    coding: str
    coding_span: Span | None
    warnings: tuple[Diagnostic, ...] = ()
    level: float = CONFIDENCE_LEVEL
    missing: tuple[str, ...] = ()
    """Further marks of a missing value."""
    sampling: StatedSampling | None = None
    """None means independent multinomial samples."""
    incomplete: Literal["drop", "mar"] = "drop"
    terms: tuple[Hypothesis, ...] = ()
    """The models that a `terms` statement names."""
    borrowed: Mapping[str, tree.Scores | tree.Let] = field(default_factory=dict)
    """The `definitions` that come from a used file, as written."""
    ratios: Mapping[str, Ratios] = field(default_factory=dict)
    """The `ratios` statements, by the name of their model."""
    covariates: tuple[Variable, ...] = ()

    @cached_property
    def slots(self) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if not variable.is_covariate)

    @cached_property
    def compares_likelihoods(self) -> bool:
        """Whether the models have no one saturated table, so that AIC and BIC must come from their likelihoods."""
        return bool(self.covariates) or any(each.nuisance for each in self.hypotheses)

    @property
    def source(self) -> Source:
        return self.file.source

    @property
    def has_rates(self) -> bool:
        return self.sampling is not None and self.sampling.poisson

    @property
    def survey(self) -> SurveyColumns | None:
        return self.sampling.survey if self.sampling else None

    @property
    def cell_symbol(self) -> str:
        """What a hypothesis calls a cell of the table."""
        return "rate" if self.has_rates else "p"

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        return tuple(analysis for analysis in self.analyses if isinstance(analysis, Hypothesis))

    def formulas(self, *analyses: Hypothesis | Estimand) -> list[tree.Scores | tree.Let]:
        """Returns the measures and borrowed definitions that `analyses` (by default all) rest on, as written."""
        chosen = analyses or self.analyses
        models = [model for each in chosen if each.given for model in each.given.lineage]
        borrowed: dict[Node, tree.Scores | tree.Let] = {
            self.definitions[name]: written for name, written in self.borrowed.items() if name in self.definitions
        }
        nodes = walk(*models, *chosen, *self.exclusions)
        written = (node.definition if isinstance(node, Measure) else borrowed.get(node) for node in nodes)
        return list(dict.fromkeys(filter(None, written)))


def walk(*roots: Node) -> Iterator[Node]:
    """Visits each node under `roots` once, in text order, going through `let` names."""
    seen: set[Node] = set()
    pending = list(roots[::-1])
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            pending += node.children[::-1]


def contains(node: Node, *kinds: type[Node]) -> bool:
    return any(isinstance(inner, kinds) for inner in walk(node))


def is_known(node: Node) -> bool:
    """A node is known if its value needs neither the table nor a parameter."""
    return not contains(node, Parameter, Probability)


def free_indices(node: Node) -> set[Index]:
    if isinstance(node, Level):
        return {node.index} if node.index else set()
    inner = node.subscripts if isinstance(node, Reference) else node.children
    found = {index for child in inner for index in free_indices(child)}
    if isinstance(node, Assignment):
        return found - {PROFILE}
    return found - set(node.indices) if isinstance(node, Reduction) else found
