"""The checks on a design's columns: the labels of strata and clusters, and weights and exposures that are added up."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from hypolang.data.column_roles import Roles, find_roles
from hypolang.data.layouts.cell_or_subject import is_category, lists_cells
from hypolang.data.layouts.doubtful_labels import looks_like_mark
from hypolang.data.numerals import looks_numeric, numbers_in
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import read_quantities, stray_codes
from hypolang.data.request import Request
from hypolang.data.rows import AddsUp, Column, Records, Rows, all_differ, column_of, combined, evidence, most_evidence
from hypolang.data.words import IDENTIFIER, folded, is_missing, marks_total, trimmed
from hypolang.diagnostics import HypolangError, listing
from hypolang.levels import is_number, label_key
from hypolang.syntax.keywords import quoted, spelling

_MOST_ROWS_SEARCHED = 2_000_000
_POPULATION = re.compile(r"(?:^|[\W_])(?:pop|populations?|inhabitants|residents)(?:$|[\W_])", re.IGNORECASE)


def read_identifiers(column: Column, rows: Rows, origin: Origin, noun: str, missing: Collection[str]) -> Column:
    """Reads the labels of strata or clusters. Unlike levels, they are told apart by letter case.

    A number that `missing` lists is missing only if it stands apart, as `read_quantities` has it.
    """
    first_rows = {trimmed(text): row for text, row in reversed(column.first_rows().items())}
    strays = stray_codes(np.array([float(text) for text in first_rows if is_number(text)]))
    marks, what = set(map(folded, missing)), f"in column {shown(column.name)}"
    spellings: dict[str, list[str]] = {}
    for text, row in sorted(first_rows.items(), key=lambda each: each[1]):
        is_stray = float(text) in strays if is_number(text) else looks_like_mark(text)
        is_listed = folded(text) in marks
        if is_missing(text) or (is_listed and (is_stray or not is_number(text))):
            message = f"the {noun} {what} is missing"
            raise origin.error("bad-design", message, f"every subject needs a {noun}", rows.number(row))
        if is_listed or is_stray:
            message = f"{shown(text)} {what} was taken as a {noun}, but may mark a missing value"
            hint = "if so, write NA for it" if is_listed else f"if so, add `missing {{{spelling(text)}}}`"
            origin.warn("doubtful-label", message, hint, rows.number(row))
        if not is_number(text):
            spellings.setdefault(folded(text), []).append(text)
    if alike := next((texts for texts in spellings.values() if len(texts) > 1), None):
        message = f"{listing(list(map(shown, alike)))} {what} were told apart, but may be one {noun}"
        origin.warn("doubtful-label", message, f"spell each {noun} one way", rows.number(first_rows[alike[1]]))
    # `7` and `7.0` are one label, but the codes `1.1` and `1.10` are two.
    keys = (text if "." in (key := label_key(text)) else key for text in map(trimmed, column.texts))
    return column_of(column.name, keys).take(column.codes)


def may_add_up(records: Records, measure: int, request: Request, origin: Origin) -> bool:
    """Whether the source may add up a weight or an exposure, which hides its values from `read_quantities`."""
    if any(map(is_number, request.missing)):
        return False
    if isinstance(records, AddsUp) and (replicates := find_roles(records.header, request, origin).replicates):
        records = records.adding_up(replicates)
    rows, trial = evidence(records), origin.aside()
    try:
        read_quantities([rows.columns[measure]], rows, trial, "weight", "")
    except HypolangError:
        return False
    return not (trial.notes or trial.warnings)


def warn_of_repeated_exposure(records: Records, roles: Roles, count: int, origin: Origin) -> None:
    """A population is listed again for each cause of death, and adding over the causes would multiply it."""
    rows = evidence(records)
    if _warned_of_copies(rows, roles, count, origin) or len(rows) < most_evidence(records):
        return
    # In a long file that is sorted by cause, the first rows show only one or two causes.
    blocks = [p for p in roles.unused if p != count and np.count_nonzero(np.diff(rows.columns[p].codes)) < 2]
    with suppress(HypolangError):  # Nothing in an unused column may stop a read.
        if blocks and len(found := records.fetch(blocks)) > 1 and found.repeats.sum() <= _MOST_ROWS_SEARCHED:
            whole = records.fetch([*roles.used, *blocks], merge=False)
            _warned_of_copies(whole, roles, count, origin)


def _warned_of_copies(rows: Rows, roles: Roles, count: int, origin: Origin) -> bool:
    rows = rows.take(~rows.where(rows.columns, marks_total) & (numbers_in(rows.columns[roles.named["exposure"]]) > 0))
    exposure = rows.columns[roles.named["exposure"]]
    keys = [exposure, *(rows.columns[position] for position in roles.used if rows.columns[position] is not exposure)]
    group = combined([column.codes for column in keys], len(rows))
    sizes = np.bincount(group)
    # Plots or subjects may all have one exposure, so then only its name tells of a population.
    is_by_design = exposure.distinct() < 2 and not _POPULATION.search(exposure.name)
    if is_by_design or 2 * np.count_nonzero(sizes[group] > 1) <= len(rows):
        return False
    unused = [rows.columns[p] for p in roles.unused if p != count and p in rows.columns]
    others = list(filter(is_category, unused))
    # Subjects share their times of follow-up too, but no column of categories then tells them apart.
    telling = [column for column in others if all_differ([group, column.codes], len(rows))]
    if not telling and len(sizes) == exposure.distinct() and lists_cells(keys, others, len(rows)):
        telling = [column for column in others if combined([group, column.codes], len(rows)).max() >= len(sizes)]
    if not telling and len(sizes) == exposure.distinct() == combined([c.codes for c in keys[1:]], len(rows)).max() + 1:
        # Each cell has one exposure, which is its own, so the causes need not recur from cell to cell.
        named = (column for column in unused if not IDENTIFIER.fullmatch(column.name))
        telling = [c for c in named if not looks_numeric(c) and all_differ([group, c.codes], len(rows))]
    if telling:
        name = telling[0].name
        message = f"the same {shown(exposure.name)} is given for each {shown(name)}, and the copies were added up"
        hint = f"if it is one population, keep one row for it; to have a rate for each, add `factor k = {quoted(name)}`"
        origin.warn("bad-exposure", message, hint, rows.number((sizes[group] > 1).argmax()))
    return bool(telling)
