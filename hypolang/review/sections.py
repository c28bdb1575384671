"""Arranges an explanation or a difference in sections of labelled rows."""

from collections.abc import Iterator, Sequence

from hypolang.diagnostics import counted, listing
from hypolang.records import value_record
from hypolang.review.records import (
    AnalysisRecord,
    Arithmetic,
    Comparison,
    DifferenceRecord,
    ExplanationRecord,
    HypothesisComparison,
    HypothesisRecord,
    LeftOut,
    Link,
    SingleTest,
    VariableRecord,
)

_MOST_LINES = 8
_FORMS = {
    "linear": "linear in the cells",
    "loglinear": "linear in logs of sums of cells",
    "general": "nonlinear in the cells, linear in any unknowns",
    "parametric": "nonlinear in the unknowns",
}


@value_record
class Row:
    text: str
    label: str | None = None
    """The label is None for running text, and empty to continue the last label."""
    indented: bool = False


@value_record
class Section:
    rows: list[Row]
    title: str | None = None


def sections_of(found: ExplanationRecord | DifferenceRecord) -> list[Section]:
    sections = _explanation(found) if isinstance(found, ExplanationRecord) else _difference(found)
    return [section for section in sections if section.rows]


def _explanation(found: ExplanationRecord) -> Iterator[Section]:
    variables = (Row(_variable(one), indented=True) for one in found.variables)
    yield Section([Row(found.sampling), *variables, *map(Row, found.notes)])
    yield Section(_field("with", found.definitions, most=len(found.definitions)))
    for record in (*found.hypotheses, *found.estimates):
        yield Section(list(_analysis(record)), _title(record))


def _field(label: str, lines: Sequence[str], most: int = _MOST_LINES) -> list[Row]:
    shown = [*lines[:most], *([f"and {len(lines) - most:,} more"] if len(lines) > most else [])]
    return [Row(line, "" if number else label) for number, line in enumerate(shown)]


def _variable(variable: VariableRecord) -> str:
    name = variable.name if variable.name == variable.column else f"{variable.name} = {variable.column}"
    if variable.role == "covariate":
        return f"covariate {name}: a number" + (" ({:.6g} to {:.6g})".format(*variable.range) if variable.range else "")
    size = "levels not known" if variable.size is None else counted(variable.size, "level")
    return f"{variable.role} {name}: {size}" + (f" ({listing(variable.levels)})" if variable.levels else "")


def _title(record: AnalysisRecord) -> str:
    given = f" given {record.given}" if record.given else ""
    if not isinstance(record, HypothesisRecord):
        return f"estimate {record.name}{given}"
    family = f"[{', '.join(record.family)}]" if record.family else ""
    return f"{'show ' * (record.kind == 'show')}{record.name}{family}{given}"


def _analysis(record: AnalysisRecord) -> Iterator[Row]:
    yield from _field("equation" if isinstance(record, HypothesisRecord) else "quantity", record.equations)
    if record.error:
        yield Row(record.error, "error")
        return
    yield Row(record.claim or "", "in words")
    yield from _field("holds", [record.conditioning] if record.conditioning and not record.averages else [])
    yield from _field("at", record.averages)
    if isinstance(record, HypothesisRecord):
        yield from _hypothesis(record)
    else:
        yield from _example(record)
        yield from _instances(record) if record.instance_count != 1 else ()
        yield from _field("left out", [_left_out(one) for one in record.left_out])


def _hypothesis(record: HypothesisRecord) -> Iterator[Row]:
    yield from _field("null", [record.null_hypothesis] if record.null_hypothesis else [])
    judged = "tested" if record.has_test_of_fit else "fitted"
    yield Row(f"{record.form} ({_FORMS[record.form or '']}), {judged} by {record.method}", "form")
    yield from _field("df", [_df(record), *record.df_notes])
    yield from _example(record)
    if record.member_count:
        yield Row(f"{record.member_count:,}: {_tests(record.members, record.member_count)}", "members")
    if record.unknowns or (record.kind != "show" and record.instances):
        yield Row(_unknowns(record), "unknowns")
    if record.arithmetic and record.has_test_of_fit:
        member = f", for {record.members[0].name}" if record.members else ""
        yield Row(_arithmetic(record.arithmetic, record.given) + member, "counting")
    if record.terms is not None:
        yield Row(_tests(record.terms, most=len(record.terms)) or "none has any df", "terms")
    yield from _field("ratios", [record.ratios] if record.ratios else [])
    yield from _instances(record)
    yield from _field("left out", [_left_out(one) for one in record.left_out])
    yield from _field("same model", _links(record.same_as))
    yield from _field("nested in", _links(record.nested_in))
    if record.not_compared:
        yield Row(f"whether it is nested in {listing(record.not_compared)}", "not known")


def _example(record: AnalysisRecord) -> Iterator[Row]:
    if record.example:
        yield Row(f"What follows is for a made-up table with {_sizes(record.example, '=')}.", "example")


def _instances(record: AnalysisRecord) -> list[Row]:
    more = (record.instance_count or 0) > len(record.instances)
    return _field("instances", [*([f"{record.instance_count:,}, such as"] if more else []), *record.instances])


def _tests(tests: Sequence[SingleTest], total: int | None = None, most: int = _MOST_LINES) -> str:
    return listing([one.name + ("" if one.df is None else f" ({one.df:,} df)") for one in tests], total, most)


def _sizes(sizes: dict[str, int], sign: str) -> str:
    return ", ".join(f"{symbol}{sign}{size}" for symbol, size in sizes.items())


def _df(record: HypothesisRecord) -> str:
    if record.kind == "show":
        return "none, as the test is one-sided"
    if not record.has_test_of_fit:
        return "none, as such a model has no test of fit"
    if len({member.df for member in record.members}) > 1:
        return "each member has its own"
    if record.df is not None:
        general = f" = {record.df_formula}" if record.df_formula not in (None, str(record.df)) else ""
        return f"{record.df:,}{general}" + " (saturated: there is nothing to test)" * (not record.df)
    least = {symbol: size for symbol, size in record.df_formula_from.items() if size > 2}
    return (record.df_formula or "not known") + (f", for {_sizes(least, ' ≥ ')}" if least else "")


def _unknowns(record: HypothesisRecord) -> str:
    if not record.unknowns:
        return "none"
    names = listing([one.name + (f" ({one.count:,})" if one.count > 1 else "") for one in record.unknowns])
    free = f", of which {record.arithmetic.free_parameters:,} free" if record.arithmetic else ""
    return f"{names}; {sum(one.count for one in record.unknowns):,} in all{free}"


def _arithmetic(counts: Arithmetic, given: str | None) -> str:
    parts = [counted(counts.functions, "function")]
    parts += [f"{counts.fixed:,} fixed by the totals or by the others"] if counts.fixed else []
    parts += [counted(counts.free_parameters, "free parameter")] if counts.free_parameters else []
    parts += [f"{counts.given:,} df of {given}"] if counts.given else []
    return f"{' − '.join(parts)} = {counts.df:,} df"


def _left_out(record: LeftOut) -> str:
    noun, space, rest = record.what.partition(" ")
    shown = "; ".join(record.examples) + "; …" * (record.count > len(record.examples))
    return f"{counted(record.count, noun)}{space}{rest}, as {record.reason}" + (f": {shown}" if record.examples else "")


def _links(links: Sequence[Link]) -> list[str]:
    names = [link.name + " (numerical)" * (link.basis == "numerical") for link in links]
    return [listing(names, most=12)] if names else []


def _difference(found: DifferenceRecord) -> Iterator[Section]:
    yield Section([Row(change.message, change.kind) for change in found.changes])
    records = [*found.hypotheses, *found.estimates]
    yield Section([row for record in records for row in _comparison(record)])
    tables = list(dict.fromkeys(table for record in records for table in record.tables))
    compared = f"Compared on {'; '.join(tables[:_MOST_LINES])}{'; …' * (len(tables) > _MOST_LINES)}."
    yield Section([*([Row(compared)] if tables else []), Row(_verdict(found))])


def _verdict(found: DifferenceRecord) -> str:
    relations = {record.relation for record in (*found.hypotheses, *found.estimates)}
    if any(change.changes_meaning for change in found.changes) or relations - {"same", "unknown"}:
        return "The meaning has changed."
    return "Whether the meaning has changed is not known." if found.changed else "The meaning has not changed."


def _comparison(record: Comparison) -> Iterator[Row]:
    name = record.name if isinstance(record, HypothesisComparison) else f"estimate {record.name}"
    df = _df_change(record) if isinstance(record, HypothesisComparison) else ""
    yield Row(name + (f": {df}" if df else "") + " (numerical)" * (record.basis == "numerical"), record.relation)
    yield from (Row(note, "", indented=True) for note in record.notes)


def _df_change(record: HypothesisComparison) -> str:
    old = record.old_df_formula if record.old_df is None else str(record.old_df)
    new = record.new_df_formula if record.new_df is None else str(record.new_df)
    if record.relation in ("added", "removed") or old == new or record.df_change == 0:
        return f"df {new or old}" if new or old else ""
    change = f"{record.df_change:+,}" if record.df_change else record.df_change_formula
    return f"df {old or 'not known'} → {new or 'not known'}" + (f", a change of {change}" if change else "")
