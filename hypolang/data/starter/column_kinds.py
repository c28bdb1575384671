"""Guesses what a column of a list of subjects holds, from its name and its values."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from hypolang.arrays import Floats
from hypolang.data.layouts.cell_or_subject import is_serial
from hypolang.data.numerals import is_numeral, looks_numeric, numbers_in
from hypolang.data.rows import Column
from hypolang.data.words import IDENTIFIER, folded, is_missing, trimmed

ResponseKind: TypeAlias = Literal["binary", "ordered", "nominal", "count"]
MOST_LEVELS = 20
FEWEST_MEASURED = 7
"""A column of fewer whole numbers than these more often holds codes than amounts."""
_MOST_GRADES = 11


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^| )(?:{pattern})(?:$| )")


_SERIAL = _words("id|no|nr|num|number|key|seqn?|index|record|mrn|code|zip|postcode|phone")
_GROUP = _words("id|school|clinic|hospital|cent(?:re|er)|site|practice|village|household|family|litter|cluster|zip")
_DESIGN = _words(r"psu|strata|stratum|wgt|(?:samp|sample|sampling|survey|design|final|rep) ?(?:weights?|wg?t)|pweight")
_DATED = _words("date|dob|day|dt|timestamp")
_DATE = re.compile(
    r"\d{1,4}([-/.])(?:\d\d?|[a-z]{3})\1\d{2,4}(?:[ t].*)?|\d\d?[a-z]{3}\d{4}|\d\d?:\d\d(?::\d\d)?", re.I
)
_DIGITS_OF_A_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d")
_COUNTED = _words(
    "n|num|number|counts?|visits|events|cases|deaths|episodes|admissions|falls|seizures|claims|accidents|children|days"
)
_GRADED = _words("grade|stage|score|rating|scale|class|level|severity|rank")
_EXPOSURE = _words(r"exposure|(?:person|patient|p) ?(?:years?|yrs?|months|days|time)|follow ?up|at risk|population|pop")
_OUTCOME = _words(
    r"y|outcome|response|result|status|event|case|target|died|death|dead|survived|success|cured|improved|relapsed?"
    r"|readmitted|admitted|passed|disease"
)
_ABSENT = (
    "no",
    "n",
    "0",
    "false",
    "f",
    "absent",
    "negative",
    "none",
    "never",
    "control",
    "placebo",
    "alive",
    "failure",
)
_USUAL = ("standard", "usual", "usualcare", "old", "baseline", "normal")
_SCALES = (
    "none absent minimal slight mild some moderate marked severe verysevere critical",
    "none verylow low mid middle medium moderate intermediate high veryhigh",
    "small medium large",
    "never rarely seldom occasionally sometimes often frequently usually always",
    "verypoor verybad poor bad fair average good verygood excellent",
    "stronglydisagree disagree neutral neither agree stronglyagree",
    "verydissatisfied dissatisfied neutral satisfied verysatisfied",
    "muchworse worse same unchanged nochange better improved muchbetter",
    "i ii iii iv v vi",
)


def spaced(name: str) -> str:
    """Splits a name such as `PatientID` or `follow_up` into its words, in lower case."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def labels_of(column: Column) -> list[str]:
    return list(dict.fromkeys(folded(text) for text in column.first_rows() if not is_missing(text)))


def why_not_a_variable(column: Column) -> str | None:
    """Says what the column is, if it is no response or predictor whatever the other columns hold."""
    name, labels = spaced(column.name), labels_of(column)
    given = int((~column.where(is_missing)).sum())
    is_numeric, is_unique = looks_numeric(column), len(labels) == given > 2
    texts = [trimmed(text) for text in column.first_rows() if not is_missing(text)]
    if texts and all(map((_DIGITS_OF_A_DATE if is_numeric and _DATED.search(name) else _DATE).fullmatch, texts)):
        return "dates"
    if _DESIGN.search(name):
        return "a survey's design, which belongs in `sampling`"
    if is_numeric and (np.nan_to_num(numbers_in(column)) % 1).any():
        return None
    is_named = IDENTIFIER.fullmatch(column.name) or _SERIAL.search(name)
    if is_unique and (not is_numeric or is_named or (is_serial(column) and given >= FEWEST_MEASURED)):
        return "different in every row"
    if len(labels) > MOST_LEVELS and (not is_numeric or IDENTIFIER.fullmatch(column.name) or _GROUP.search(name)):
        return f"more than {MOST_LEVELS} levels; `sampling clusters` allows for such groups"
    return None


def is_measured(column: Column, values: Floats, rows: int) -> bool:
    """Whether a column of numbers holds amounts rather than codes."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) <= 2 or (len(distinct) <= MOST_LEVELS and _GROUP.search(spaced(column.name))):
        return False
    return bool(len(distinct) >= FEWEST_MEASURED or (distinct % 1).any() or 2 * len(distinct) > rows)


def is_exposure(column: Column, values: Floats) -> bool:
    return bool(_EXPOSURE.search(spaced(column.name)) and (values > 0).all())


def is_named_as_outcome(column: Column) -> bool:
    return _OUTCOME.search(spaced(column.name)) is not None


def is_named_as_count(column: Column) -> bool:
    return _COUNTED.search(spaced(column.name)) is not None


def response_kind(column: Column) -> ResponseKind | None:
    """Returns None for a measurement, a constant, or a column of too many labels."""
    name, labels = spaced(column.name), labels_of(column)
    values = numbers_in(column)[~column.where(is_missing)]
    is_whole = all(map(is_numeral, labels)) and not np.isnan(values).any() and not (values % 1).any()
    if len(labels) <= 2:
        return "binary" if len(labels) == 2 else None
    if is_whole and values.min() >= 0:
        is_open_ended = values.min() == 0 and values.max() >= min(FEWEST_MEASURED, len(labels))
        if len(labels) > _MOST_GRADES or (not _GRADED.search(name) and (is_named_as_count(column) or is_open_ended)):
            return "count"
    if looks_numeric(column):
        return "ordered" if len(labels) <= _MOST_GRADES and (is_whole or 2 * len(labels) <= len(values)) else None
    if len(labels) > MOST_LEVELS:
        return None
    return "ordered" if on_a_scale(labels) else "nominal"


def on_a_scale(labels: Sequence[str]) -> list[str] | None:
    """Sorts labels such as `mild` and `severe`, or `1 poor` and `2 fair`. Returns None if they have no known order."""
    for scale in map(str.split, _SCALES):
        ranks = {label: scale.index(key) for label in labels if (key := re.sub(r"[\W_]", "", folded(label))) in scale}
        if len(ranks) == len(labels):
            return sorted(labels, key=ranks.__getitem__)
    numbered = {label: int(found[1]) for label in labels if (found := re.match(r"(\d{1,9})\D", label + " "))}
    return sorted(labels, key=numbered.__getitem__) if len(set(numbered.values())) == len(labels) else None


def named_reference(labels: Sequence[str]) -> str | None:
    """Returns the one label such as `no` or `placebo`, if there is just one."""
    named = [label for label in labels if folded(label) in (*_ABSENT, *_USUAL)]
    return named[0] if len(named) == 1 else None


def reference_first(labels: Sequence[str], counts: Floats) -> list[str]:
    """Where no label is named as the reference, the commonest serves."""
    reference = named_reference(labels) or labels[int(counts.argmax())]
    return [reference, *sorted(label for label in labels if label != reference)]
