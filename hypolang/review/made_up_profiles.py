"""Values of the covariates for a made-up table, which depend only on their columns and on the numbers in the specs."""

import zlib
from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Floats
from hypolang.data.profiles import Profiles
from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec, walk
from hypolang.semantics.covariates import names_used


def made_up_profiles(specs: Sequence[CheckedSpec], side: int, count: int, beyond: bool) -> Profiles:
    """The values lie about the numbers that the specs set beside each covariate, or `beyond` them all.

    The first reaches both sides of a knot, and the second gives `log(age - 18)` a value.
    """
    used = names_used(*specs[side].analyses)
    covariates = [each for each in specs[side].covariates if each.name in used] or specs[side].covariates
    values = {}
    for each in covariates:
        marks = [mark for spec in specs for mark in _landmarks(spec, each.column)]
        low, high = (0.05, 0.95) if not marks else (0.5 * min(marks), 1.5 * max(marks))
        values[each.name] = _scattered(each.column, *((high, 2 * high) if beyond and marks else (low, high)), count)
    return Profiles.of(values, count)[0]


def _landmarks(spec: CheckedSpec, column: str) -> list[float]:
    """The sizes of the numbers that the covariate is set to, compared with or measured from."""
    names = {each.name for each in spec.covariates if each.column == column}
    found: list[checked.Node] = []
    for node in walk(*spec.analyses, *spec.exclusions):
        if isinstance(node, checked.Assignment) and node.name in names:
            found += walk(node.value)
        elif isinstance(node, checked.Sum | checked.ValueComparison | checked.Call) and any(
            isinstance(child, checked.Covariate) and child.name in names for child in node.children
        ):
            found += node.children
    marks = [abs(node.value) for node in found if isinstance(node, checked.Constant)]
    for node in found:
        if isinstance(node, checked.LevelNumber) and (levels := spec.declared.get(node.level.domain or "")):
            marks += [] if levels.first_word else [abs(float(label)) for label in levels.labels]
    return [mark for mark in marks if mark]


def _scattered(column: str, low: float, high: float, count: int) -> Floats:
    """One value falls in each of `count` equal parts of the range, in an order of the column's own."""
    rng = np.random.default_rng(zlib.crc32(column.encode()))
    values = low + (high - low) * (rng.permutation(count) + rng.uniform(0.2, 0.8, count)) / count
    return np.round(values, 1 - int(np.floor(np.log10((high - low) / count))))
