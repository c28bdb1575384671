"""The adjustments to a test under a covariance other than the model's own."""

from collections.abc import Callable

from hypolang.fitting.fit import Fit
from hypolang.inference.outcome import Outcome
from hypolang.methods.quasi_likelihood import quasi_f
from hypolang.methods.rao_scott import adjusted_wald, rao_scott

ADJUSTMENTS: dict[str, dict[str, Callable[[Outcome, list[Fit]], Outcome]]] = {
    "survey": {"wald": adjusted_wald, "ml": rao_scott},
    "overdispersed": dict.fromkeys(("wald", "ml", "score"), quasi_f),
}
"""The keys are the covariance's name and the method. The fits are of the hypothesis and any model it is given."""


def adjusted(method: str, outcome: Outcome, fits: list[Fit]) -> Outcome:
    adjustment = ADJUSTMENTS.get(fits[0].sample.covariance.name, {}).get(method)
    return adjustment(outcome, fits) if adjustment else outcome
