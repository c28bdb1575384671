"""Columns of codes with value labels, as statistical packages keep them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from hypolang.data.column_roles import wanted_names
from hypolang.data.layouts.doubtful_labels import codes_apart
from hypolang.data.layouts.labels import Matcher
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import stray_codes
from hypolang.data.request import Request
from hypolang.data.rows import Column, column_of
from hypolang.data.sources.values import cell_text
from hypolang.data.words import folded
from hypolang.diagnostics import listing
from hypolang.levels import is_number

EXTRA_HINT = "install it with `pip install 'hypolang[formats]'`, or export the table as CSV"


def coded_column(
    name: str,
    values: Iterable[Any],
    labels: Mapping[Any, str],
    is_declared_missing: Callable[[Any], bool],
    request: Request,
    origin: Origin,
) -> Column:
    """Returns a variable's labels in code order, unless the spec declares its codes, and the codes of a design."""
    places: dict[Any, int] = {}
    rows = [places.setdefault(None if value != value else value, len(places)) for value in values]
    variable = next((v for v in request.variables if folded(v.column) == folded(name)), None)
    matcher = Matcher(request.declared.get(variable.domain) if variable else None, request.missing if variable else ())
    shared = {label for label, times in Counter(labels.values()).items() if times > 1}
    named = {code: f"{label} ({cell_text(code)})" if label in shared else label for code, label in labels.items()}
    is_named = variable is None and (folded(name) in wanted_names(request) or _is_replicate(name, request))
    if is_named or _wants_codes(name, named, matcher, request):
        if named.keys() & places and not matcher.is_declared:
            _warn_of_labelled_numbers(
                name, [c for c in places if c is not None and not is_declared_missing(c)], named, request, origin
            )
        named = {}

    texts, absent = {}, []
    for code in places:
        text = "" if code is None else named.get(code) or cell_text(code)
        is_missing = code is not None and (is_declared_missing(code) or (code in named and _is_marked(code, matcher)))
        if is_missing and matcher.find(text) is None:
            absent.append(shown(text))
            text = ""
        texts[code] = text
    if absent and variable:
        origin.notes.append(f"The codes for {listing(absent)} in {shown(name)} mark missing values.")
    column = column_of(name, texts.values()).take(np.array(rows, np.int64))
    if not any(code in named and text for code, text in texts.items()):
        return column
    if variable and not matcher.is_declared:
        _warn_of_codes_apart(name, {cell_text(code): text for code, text in texts.items() if text}, origin)
    in_order = sorted((code for code, text in texts.items() if text), key=lambda code: (isinstance(code, str), code))
    return replace(column, order=[texts[code] for code in in_order])


def _warn_of_codes_apart(name: str, labels: Mapping[str, str], origin: Origin) -> None:
    """Stata's users seldom declare that -9, labelled `Refusal`, is missing."""
    if codes := [code for code in codes_apart(list(labels)) if labels[code] != code]:
        which = listing([f"{shown(labels[code])} (code {code})" for code in codes])
        taken = "was taken as a level" if len(codes) == 1 else "were taken as levels"
        hint = f"if so, add `missing {{{', '.join(codes)}}}`; otherwise declare the levels"
        origin.warn("doubtful-label", f"{which} in {shown(name)} {taken}, but may mark a missing value", hint)


def _warn_of_labelled_numbers(
    name: str, codes: Iterable[Any], labels: Mapping[Any, str], request: Request, origin: Origin
) -> None:
    """A label on a code that stands apart, such as 8 after 1 to 5, is a sign that the number alone does not give."""
    texts = {text: code for code in codes if is_number(text := cell_text(code))}
    warned = stray_codes(np.array(list(map(float, texts))))
    listed = Matcher(None, request.missing)
    for text in codes_apart(list(texts)):
        if texts[text] in labels and float(text) not in warned and not listed.is_missing(text):
            message = f"{shown(labels[texts[text]])} in {shown(name)} was read as {text}, but may mark a missing value"
            origin.warn("doubtful-label", message, f"if so, add `missing {{{text}}}`")


def _is_replicate(name: str, request: Request) -> bool:
    replicates = request.survey.replicates if request.survey else None
    return replicates is not None and fnmatchcase(name.casefold(), replicates.pattern.casefold())


def _is_marked(code: Any, matcher: Matcher) -> bool:
    return matcher.is_missing(cell_text(code))


def _wants_codes(name: str, labels: Mapping[Any, str], matcher: Matcher, request: Request) -> bool:
    if matcher.is_declared:
        by_label = sum(matcher.find(label) is not None for label in labels.values())
        return by_label < sum(matcher.find(cell_text(code)) is not None for code in labels)
    numbers = [*(score.column for score in request.score_columns), *(each.column for each in request.covariates)]
    return folded(name) in map(folded, numbers)
