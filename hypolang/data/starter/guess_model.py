"""Chooses the response and the predictors of a first model, such that it can be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.layouts.cell_or_subject import is_category
from hypolang.data.numerals import looks_numeric, numbers_in
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import read_numbers
from hypolang.data.rows import Column, Records, Rows, all_differ, combined, evidence
from hypolang.data.starter import column_kinds
from hypolang.data.starter.column_kinds import MOST_LEVELS, ResponseKind, response_kind, why_not_a_variable
from hypolang.data.starter.guess_table import TRIALS, can_be_named, count_column, without_row_names
from hypolang.data.words import DOUBTFUL_MARKS, folded, is_missing, trimmed
from hypolang.diagnostics import HypolangError, listing, suggestion
from hypolang.records import record

_MOST_PREDICTORS, _MOST_EXAMINED = 25, 100
_MOST_MISSING, _FEWEST_KEPT = 0.2, 0.6
"""The share of the subjects that one predictor may lack, and the share that must have them all."""
_SUBJECTS_A_PARAMETER = 5
_ROWS_FOR_RANK = 20_000
_LIKELY_MARKS = {"?", "-", "--", "na", "n.a.", "nd", "missing", "unknown", *map(folded, DOUBTFUL_MARKS)}
"""Among numbers, these words can only mark a missing value."""


@dataclass
class ModelGuess:
    response: str
    kind: ResponseKind
    others: list[str]
    """The other columns that could be the response."""
    count: str | None = None
    trials: str | None = None
    exposure: str | None = None
    factors: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    """The columns that are not used, by the reason."""
    remark: str = ""
    """Another reading that the table allows."""

    def leave_out(self, column: Column, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(column.name)


@record
class _Predictor:
    column: Column
    values: Floats
    """A covariate's values, or a factor's codes, with NaN where one is missing."""
    is_measured: bool


def guess_model(records: Records, origin: Origin, response: str | None) -> ModelGuess | None:
    """With no `response` it takes the likeliest column, and returns None if there is none."""
    sample = evidence(records)
    positions = {column: position for position, column in sample.columns.items()}
    columns = [each for each in without_row_names(list(positions)) if each.name and can_be_named(each)]
    if not len(sample) or not columns:
        raise origin.error("no-observations", "the table has no observations")
    names = [folded(each.name) for each in columns]
    reasons = {each: why_not_a_variable(each) for each in columns}
    reasons |= {each: "a name that two columns have" for each in columns if names.count(folded(each.name)) > 1}
    own = None if response is None else _named(response, columns, origin)
    wanted = [each for each in columns if not reasons[each] or each is own]
    reasons |= dict.fromkeys((each for each in wanted[_MOST_EXAMINED:] if each is not own), "enough for a start")
    wanted = [each for each in wanted if not reasons[each] or each is own]
    if not wanted:
        return None
    count, doubt = count_column(
        [each for each in columns if each is not own] if own and looks_numeric(own) else columns
    )
    doubtful = count if doubt else None
    if count not in wanted or (doubt and not _are_cells([each for each in wanted if each is not count])):
        count = None
    # A sorted file may show only one label in its first rows.
    rows = records.fetch([positions[each] for each in wanted])
    whole = {each: rows.columns[positions[each]] for each in wanted}
    kinds = {each: kind for each in wanted if each is not count and (kind := response_kind(whole[each]))}
    likely = [each for each in kinds if kinds[each] != "count" or column_kinds.is_named_as_count(each)]
    if (own := own or _likeliest(likely, kinds)) is None:
        return None
    if own not in kinds:
        message = f"{shown(own.name)} is neither counts nor from 2 to {MOST_LEVELS} categories"
        others = f"; these could be the response: {listing([shown(each.name) for each in likely])}" * bool(likely)
        raise origin.error("bad-response", message, f"group a measurement into categories first{others}")
    guess = ModelGuess(own.name, kinds[own], [each.name for each in likely if each is not own])
    if doubtful and doubtful is not own:
        instead = "`count none` if each row is one subject" if count else "it after `count` if each row is a cell"
        guess.remark = f"{shown(doubtful.name)} was {'' if count else 'not '}taken as the counts: write {instead}."
    for column, reason in reasons.items():
        if reason and column is not own:
            guess.leave_out(column, reason)
    outcome, subjects = whole.pop(own), rows.repeats.astype(float)
    if trials := _trials(outcome, list(whole.values())):
        guess.kind, guess.trials, subjects = "binary", trials.name, subjects * np.nan_to_num(numbers_in(trials))
    elif count:
        guess.kind = "ordered" if guess.kind == "count" else guess.kind
        guess.count, subjects = count.name, subjects * np.nan_to_num(numbers_in(whole.pop(count)))
    subjects[outcome.where(is_missing)] = 0
    candidates = _predictors([each for each in whole.values() if each is not trials], rows, origin, guess)
    chosen = _estimable(_mostly_given(candidates, subjects, guess), outcome, subjects, guess)
    guess.factors = [each.column.name for each in chosen if not each.is_measured]
    guess.covariates = [each.column.name for each in chosen if each.is_measured]
    return guess


def _named(name: str, columns: Sequence[Column], origin: Origin) -> Column:
    found = [each for each in columns if each.name == name] or [c for c in columns if folded(c.name) == folded(name)]
    if not found:
        hint = suggestion(name, [each.name for each in columns], "columns")
        raise origin.error("missing-column", f"there is no column {shown(name)} for the response", hint)
    return found[0]


def _are_cells(columns: Sequence[Column]) -> bool:
    """Whether the columns all hold categories, and no two rows have the same."""
    return (
        bool(columns)
        and all(map(is_category, columns))
        and all_differ([each.codes for each in columns], len(columns[0].codes))
    )


def _likeliest(columns: Sequence[Column], kinds: dict[Column, ResponseKind]) -> Column | None:
    """Prefers a name such as `outcome`, and then the last column."""
    named = [each for each in columns if column_kinds.is_named_as_outcome(each)]
    best = [each for each in named if kinds[each] == "binary"] or named or columns
    return best[-1] if best else None


def _trials(events: Column, columns: Sequence[Column]) -> Column | None:
    """Finds the column of a grouped table that says out of how many the events are."""
    happened = numbers_in(events)
    for column in (each for each in columns if TRIALS.search(each.name) and np.nan_to_num(happened).max() > 1):
        trials = numbers_in(column)
        if ((happened >= 0) & (happened <= trials) & (happened % 1 == 0) & (trials % 1 == 0)).all():
            return column
    return None


def _predictors(columns: Sequence[Column], rows: Rows, origin: Origin, guess: ModelGuess) -> list[_Predictor]:
    numeric = [column for column in columns if looks_numeric(column)]
    texts = (trimmed(text) for column in numeric for text in column.first_rows() if not is_missing(text))
    guess.missing = list(dict.fromkeys(text for text in texts if text.casefold() in _LIKELY_MARKS))
    found = []
    for column in columns:
        try:
            values = None
            if column in numeric and len(column_kinds.labels_of(column)) > 2:
                values = read_numbers([column], rows, origin.aside(), "covariate", "", guess.missing)[:, 0]
        except HypolangError:
            if column.distinct() >= column_kinds.FEWEST_MEASURED:
                guess.leave_out(column, "text among the numbers; correct it, or list it in `missing {…}`")
                continue
        if values is None or not column_kinds.is_measured(column, values, int(rows.repeats.sum())):
            found.append(_Predictor(column, _codes(column, guess.missing), False))
        elif np.isinf(values).any():
            guess.leave_out(column, "infinite values")
        elif guess.kind == "count" and not guess.exposure and column_kinds.is_exposure(column, values):
            guess.exposure = column.name
        else:
            found.append(_Predictor(column, values, True))
    return found


def _codes(column: Column, marks: Sequence[str]) -> Floats:
    known, gaps = dict[str, int](), set(map(folded, marks))
    codes = [
        np.nan if is_missing(text) or folded(text) in gaps else known.setdefault(folded(text), len(known))
        for text in column.texts
    ]
    return np.array(codes, float)[column.codes]


def _mostly_given(candidates: Sequence[_Predictor], subjects: Floats, guess: ModelGuess) -> list[_Predictor]:
    """A subject who lacks any predictor is dropped, so the most complete ones are taken first."""
    lacking = {each: subjects[np.isnan(each.values)].sum() for each in candidates}
    complete, kept = subjects > 0, set()
    for each in sorted(candidates, key=lacking.__getitem__):
        both = complete & ~np.isnan(each.values)
        if lacking[each] > _MOST_MISSING * subjects.sum() or subjects[both].sum() < _FEWEST_KEPT * subjects.sum():
            guess.leave_out(each.column, "too often missing")
        else:
            complete = both
            kept.add(each)
    return [each for each in candidates if each in kept]


def _estimable(
    candidates: Sequence[_Predictor], outcome: Column, subjects: Floats, guess: ModelGuess
) -> list[_Predictor]:
    """Keeps each predictor that varies, is not the response under another name, and adds to the earlier ones."""
    complete: Bools = np.all([subjects > 0, *(~np.isnan(each.values) for each in candidates)], axis=0)
    rows = np.flatnonzero(complete)
    responses = _codes(outcome, ())[rows].astype(np.int64)
    equations = len(np.unique(responses)) - 1 if guess.kind == "nominal" else 1
    room = subjects[rows].sum() / (_SUBJECTS_A_PARAMETER * max(equations, 1))
    columns = {each: np.unique(each.values[rows], return_index=True, return_inverse=True) for each in candidates}
    examined = _telling_rows([first for each, (_, first, _) in columns.items() if not each.is_measured], len(rows))
    basis, chosen = np.full((len(examined), 1), 1 / np.sqrt(max(len(examined), 1))), list[_Predictor]()
    for each, (distinct, _, codes) in columns.items():
        width = 1 if each.is_measured else len(distinct) - 1
        if len(distinct) < 2:
            reason = "the same for all"
        elif width >= MOST_LEVELS:
            reason = f"more than {MOST_LEVELS} levels"
        elif not (each.is_measured or guess.trials or guess.kind == "count") and _restates(codes, responses):
            reason = "the response under another name"
        elif chosen and (len(chosen) >= _MOST_PREDICTORS or basis.shape[1] - 1 + width > room):
            reason = "enough for a start"
        else:
            own = codes[examined, None]
            added = _added_directions(distinct[own] if each.is_measured else own == np.arange(1, width + 1), basis)
            reason = "fixed in whole or part by earlier columns"
            if added.shape[1] == width:
                basis = np.hstack([basis, added])
                chosen.append(each)
                continue
        guess.leave_out(each.column, reason)
    return chosen


def _telling_rows(firsts: Sequence[Ints], size: int) -> Ints:
    """Returns rows from all through the table, and one of each level."""
    return np.unique(np.concatenate([np.arange(0, size, size // _ROWS_FOR_RANK + 1), *firsts]))


def _restates(codes: Ints, responses: Ints) -> bool:
    """Whether one column is a recoding or a grouping of the other, in more rows than chance would allow."""
    pairs = combined([codes, responses], len(codes)).max() + 1
    return bool(pairs == max(len(np.unique(codes)), len(np.unique(responses))) and len(codes) >= 10 * pairs)


def _added_directions(columns: Floats | Bools, basis: Floats) -> Floats:
    """Returns an orthonormal basis of what `columns` add to the orthonormal `basis`."""
    centred = columns - columns.mean(axis=0)
    centred /= np.abs(centred).max(axis=0).clip(np.finfo(float).tiny)
    directions, lengths, _ = np.linalg.svd(centred - basis @ (basis.T @ centred), full_matrices=False)
    return np.asarray(directions[:, lengths > 1e-6 * np.linalg.norm(centred)])
