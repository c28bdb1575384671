"""The one check of every result before it is reported, whatever made it.

A fit is verified where it is made. This asks whether the numbers that are said of it can all be true together. Each
rule stands for a kind of fault that no particular method foresees, and a result that breaks one gets a warning.
"""

from collections.abc import Iterator

from hypolang.diagnostics import listing
from hypolang.inference.checks.contradictions import VISIBLE_STATISTIC, doubtful_result
from hypolang.numerics.tolerances import FEASIBLE
from hypolang.results import Estimate, Message, Result
from hypolang.semantics.vocabulary import GENERAL_METHODS

_VARIANCE_RATIOS = ("design_effect", "dispersion")
_LEAST_RATIO = 0.01
"""No design or dispersion makes a sample worth a hundred times its size."""


def vet(result: Result) -> None:
    """Adds a warning for each rule that the result breaks. It computes no table that is left until it is read."""
    for fault in (*_of_statistics(result), *_of_measures(result), *_of_estimates(result.__dict__.get("estimates", []))):
        result.warnings = [*result.warnings, Message._of(doubtful_result(fault), result.name, result.method)]


def _of_statistics(result: Result) -> Iterator[str]:
    is_chi_square = result.method in GENERAL_METHODS and result.shows is None
    for name, each in result.statistics.items():
        if any(p is not None and not 0 <= p <= 1 + FEASIBLE for p in (each.p_value, each.p_exact, each.p_simulated)):
            yield f"the p-value of `{name}` is no probability"
        elif each.value is None or not is_chi_square:
            continue
        elif each.value < -VISIBLE_STATISTIC:
            yield f"`{name}` is negative, so a fit has missed its optimum"
        elif each.df == 0 and each.value > VISIBLE_STATISTIC:
            yield f"`{name}` is {each.value:.4g} on 0 df: the table departs from the model, but there is no p-value"
        else:
            continue
        return
    if result.df is not None and result.df_nominal is not None and not 0 <= result.df <= result.df_nominal:
        yield f"the df is {result.df}, though the hypothesis makes {result.df_nominal} restrictions"


def _of_measures(result: Result) -> Iterator[str]:
    for name in _VARIANCE_RATIOS:
        if (ratio := result.measures.get(name)) is not None and not ratio > _LEAST_RATIO:
            yield f"the {name.replace('_', ' ')} is {ratio:.2g}, which takes a lack of variation for certainty"


def _of_estimates(estimates: list[Estimate]) -> Iterator[str]:
    if outside := [each.name for each in estimates if _is_outside_its_interval(each)]:
        yield f"the interval of {listing(outside)} does not hold its own estimate"


def _is_outside_its_interval(found: Estimate) -> bool:
    if (value := found.estimate) is None:
        return False
    lower, upper = (value if end is None else end for end in (found.lower, found.upper))
    rounding = FEASIBLE * (abs(value) + abs(upper - lower))
    return not lower - rounding <= value <= upper + rounding
