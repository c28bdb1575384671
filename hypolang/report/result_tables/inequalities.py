"""The tables of one-sided tests and of tests with an order."""

from collections.abc import Iterator, Sequence

from hypolang.diagnostics import listing
from hypolang.report.names import family_of, title_of
from hypolang.report.text_tables import TextTable, fixed
from hypolang.results import Result

_MOST_WEIGHTS, _MOST_BINDING = 12, 8


def claim_sentences(results: Sequence[Result]) -> Iterator[str]:
    """Says what a small p-value means for each `show` and test with an order, as that is easily got backwards."""
    first: dict[str, Result] = {}
    for each in results:
        if each.shows or each.order:
            first.setdefault(each.family or each.name, each)
    for name, result in first.items():
        given = family_of(result.given or "") or result.given
        if result.shows:
            others = " So for each other member, at its own levels." if result.family else ""
            yield f"A small p for {result.name} shows {result.shows}; a large one shows nothing.{others}"
        elif result.order and result.order.is_alternative:
            yield f"A small p for {name} rejects it in favour of the inequalities of {given}."
        else:
            yield f"A small p for {name} contradicts its inequalities; a large one does not show them."


def order_tables(result: Result, details: bool) -> Iterator[TextTable]:
    if not (order := result.order):
        return
    weights = list(enumerate(order.weights))
    if not details and len(weights) > _MOST_WEIGHTS:
        weights = sorted(sorted(weights, key=lambda pair: -pair[1])[:_MOST_WEIGHTS])
    most = len(order.binding) if details else _MOST_BINDING
    footnote = f"Binding: {listing(order.binding, most=most)}." if order.binding else "No inequality binds."
    if len(weights) < len(order.weights):
        footnote += " These are the largest weights; --details lists all."
    title = f"Chi-bar-square weights: {title_of(result)} ({result.method})"
    if len(weights) > _MOST_WEIGHTS:
        rows = [[str(df), fixed(weight, 4)] for df, weight in weights]
        yield TextTable(title, ["df", "Weight"], rows, labels=0, footnote=footnote)
    else:
        row = ["Weight", *(fixed(weight, 4) for _, weight in weights)]
        yield TextTable(title, ["df", *(str(df) for df, _ in weights)], [row], footnote=footnote)
