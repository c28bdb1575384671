"""The spec as it was written. Two trees are equal when they differ only in layout."""

from collections.abc import Iterator
from dataclasses import field, fields
from typing import TypeAlias

from hypolang.diagnostics import Diagnostic, Source, Span
from hypolang.records import value_record


@value_record
class Node:
    span: Span = field(compare=False, repr=False)


@value_record
class Word(Node):
    """A name, a label or a signed number."""

    text: str
    quoted: bool = False


@value_record
class Level(Node):
    word: Word
    offset: int = 0


@value_record
class Slot(Node):
    """A subscript: a level, perhaps after `<=` or its like; or, with no level, the mark `.` or `+`."""

    operator: str | None
    level: Level | None


@value_record
class Number(Node):
    text: str


@value_record
class Reference(Node):
    """`p_ij` (all in `word`), `p[i, j]` or `mu`."""

    word: Word
    slots: tuple[Slot, ...] | None


@value_record
class Call(Node):
    function: Reference
    arguments: tuple["Expression", ...]


@value_record
class Chain(Node):
    """Operands joined by operators of one strength: `+` and `-`, or `*` and `/`."""

    operands: tuple["Expression", ...]
    operators: tuple[str, ...]


@value_record
class Signed(Node):
    operator: str
    operand: "Expression"


@value_record
class Power(Node):
    base: "Expression"
    exponent: "Expression"


@value_record
class Parenthesised(Node):
    inner: "Expression"


@value_record
class Indicator(Node):
    condition: "Condition"


@value_record
class Clause(Node):
    variable: Word
    occasion: Level | None
    operator: str | None
    level: Level | None


@value_record
class Rest(Node):
    """`...`, which stands for every factor and covariate that is not otherwise named."""


@value_record
class Assignment(Node):
    variable: Word
    value: "Expression | None"


@value_record
class At(Node):
    assignments: tuple[Assignment, ...]


@value_record
class Probability(Node):
    """`P(event | condition)`, or `rate(condition)` if there is no event."""

    event: tuple[Clause, ...]
    condition: tuple[Clause | Rest | At, ...]
    is_total: bool = False
    """Whether this is `total(event)`."""


@value_record
class Comparison(Node):
    operands: tuple["Expression", ...]
    operators: tuple[str, ...]


@value_record
class Logic(Node):
    """`and`, `or`, or `not` with one operand."""

    operator: str
    operands: tuple["Condition", ...]


@value_record
class Bracketed(Node):
    inner: "Condition"


Expression: TypeAlias = (
    Number | Word | Reference | Call | Chain | Signed | Power | Parenthesised | Indicator | Probability
)
Condition: TypeAlias = Comparison | Logic | Bracketed


@value_record
class Range(Node):
    low: Word
    high: Word


@value_record
class LevelList(Node):
    items: tuple[Word | Range, ...]


@value_record
class Like(Node):
    other: Word


@value_record
class Variable(Node):
    name: Word
    column: Word | None
    levels: LevelList | Like | None


@value_record
class Variables(Node):
    role: str
    """`response`, `factor`, `covariate`, `latent` or `index`."""
    variables: tuple[Variable, ...]


@value_record
class Repeated(Node):
    name: Word
    occasion: Word
    columns: tuple[Word, ...]
    levels: LevelList | Like | None


@value_record
class Data(Node):
    path: Word
    count: Word | None
    sheet: Word | None
    events: Word | None = None
    trials: Word | None = None
    decimal: Word | None = None


@value_record
class Missing(Node):
    marks: LevelList


@value_record
class Design(Node):
    """One part of `sampling`, such as `poisson` or `weights w`."""

    keyword: Word
    column: Word | None


@value_record
class Sampling(Node):
    parts: tuple[Design, ...]


@value_record
class Counts(Node):
    variables: tuple[Word, ...]
    values: tuple[str, ...]
    body: Span = field(compare=False, repr=False)
    plain_body: str = field(default="", compare=False, repr=False)
    """The text at `body`, with comments blanked."""


@value_record
class Exclude(Node):
    condition: Condition


@value_record
class Scores(Node):
    """`labels` is None for a plain list, and for `column("…")`, which parses as a list of one call."""

    head: Reference
    labels: tuple[Word, ...] | None
    values: tuple[Expression, ...]


@value_record
class Let(Node):
    head: Reference
    argument: Word | None
    """The `q` of a measure, `let name_ab(q) = …`."""
    body: Expression


@value_record
class Use(Node):
    path: Word


@value_record
class Setting(Node):
    """A keyword and its value, such as `method ml` or `level 0.9`."""

    keyword: str
    value: Word
    amount: Word | None = None


@value_record
class Equation(Node):
    sides: tuple[Expression, ...]
    where: Condition | None
    relations: tuple[Word, ...] = ()
    """The signs between the sides."""


@value_record
class Independent(Node):
    groups: tuple[tuple[Word, ...], ...]
    conditioned: tuple[Word, ...]


@value_record
class Scored(Node):
    scores: Reference
    columns: Word
    after: Number | None


@value_record
class Nuisance(Node):
    """`array ~ normal(mean, deviation)`, or `conditional(array)`, which has no `moments`."""

    array: Reference
    moments: tuple[Expression, ...]


Claim: TypeAlias = Equation | Independent | Scored | Nuisance


@value_record
class Using(Node):
    method: Word
    scores: tuple[Reference, ...]


@value_record
class Hypothesis(Node):
    name: Word
    given: Word | None
    claims: tuple[Claim, ...]
    using: Using | None
    family: tuple[Word, ...] = ()
    is_show: bool = False


@value_record
class Terms(Node):
    model: Word


@value_record
class Ratios(Node):
    model: Word


@value_record
class Estimate(Node):
    name: Word
    given: Word | None
    expression: Expression
    where: Condition | None
    using: Using | None


Declaration: TypeAlias = Variables | Repeated | Data | Missing | Sampling | Counts | Exclude | Setting
Statement: TypeAlias = Declaration | Scores | Let | Use | Hypothesis | Terms | Ratios | Estimate


@value_record
class File:
    """The statements that parsed. `errors` says why the text at `broken` did not."""

    source: Source = field(compare=False)
    statements: tuple[Statement, ...]
    comments: tuple[Span, ...] = field(compare=False)
    errors: tuple[Diagnostic, ...] = field(compare=False)
    broken: tuple[Span, ...] = field(compare=False)


def calls(*roots: Node) -> Iterator[Call]:
    pending: list[object] = list(roots)
    while pending:
        value = pending.pop()
        if isinstance(value, Call):
            yield value
        if isinstance(value, tuple):
            pending += value
        elif isinstance(value, Node) and not isinstance(value, Word | Number | Reference | Counts | LevelList):
            pending += [getattr(value, each.name) for each in fields(value)]
