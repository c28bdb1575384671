"""Refuses what supposes multinomial samples, where the spec states another sampling."""

from dataclasses import replace

from hypolang.compiler.inequalities import has_inequalities
from hypolang.diagnostics import Diagnostic, error
from hypolang.sampling.covariance.linearised_design import not_under_design
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis, PoissonColumns, SurveyColumns
from hypolang.semantics.vocabulary import GENERAL_METHODS

_SURVEY_METHODS = ("wald", "ml")
_INVERTED = ("profile", "score", "exact")
_POOL_STRATA = "merge the strata, or model them with fewer parameters"
_SURVEY_HINTS = {
    "irregular-test": "take the p-value as a rough guide, or hold the parameters that drop out at stated values",
    "no-convergence": "in a sparse table the estimate may not exist: merge levels, centre scores or simplify the model",
    "many-parameters": _POOL_STRATA,
}
_RATE_HINTS = {"many-parameters": f"{_POOL_STRATA}; a model of `log(rate)` has no such bias"}


def with_suitable_hint(spec: CheckedSpec, found: Diagnostic) -> Diagnostic:
    """The usual hints of some faults suggest what the spec's sampling refuses."""
    hints = _SURVEY_HINTS if isinstance(spec.sampling, SurveyColumns) else _RATE_HINTS if spec.sampling else {}
    return replace(found, hint=hints.get(found.code, found.hint))


def require_suitable(spec: CheckedSpec, analysis: Hypothesis | Estimand, method: str) -> None:
    if isinstance(spec.sampling, SurveyColumns):
        _for_survey(analysis, method)
    elif isinstance(spec.sampling, PoissonColumns):
        _for_rates(analysis, method)


def _for_survey(analysis: Hypothesis | Estimand, method: str) -> None:
    if isinstance(analysis, Estimand) and analysis.interval in _INVERTED:
        what = f"`{analysis.interval}` intervals rest on the multinomial likelihood"
        raise not_under_design(what, "`using logit` and `using log` keep the limits within the range")
    if method not in _SURVEY_METHODS:
        raise not_under_design(f"`{method}` rests on the multinomial distribution", "use `wald` or `ml`")
    models = [*(analysis.given.lineage if analysis.given else ())]
    if isinstance(analysis, Hypothesis) and not analysis.is_show:
        models.append(analysis)
    if any(map(has_inequalities, models)):
        what = "the chi-bar-square distribution of a model with inequalities takes the covariance as known"
        raise not_under_design(what, "`show` tests inequalities by t on the design's df")


def _for_rates(analysis: Hypothesis | Estimand, method: str) -> None:
    if isinstance(analysis, Estimand) and analysis.interval == "exact":
        message = "`exact` intervals are for a probability or an odds ratio, and under `sampling poisson` there is none"
        raise error("sampling-mismatch", message, hint="`using score` and `using profile` work with few events or none")
    if method not in GENERAL_METHODS:
        message = f"`{method}` rests on the multinomial distribution, which `sampling poisson` replaces"
        raise error("sampling-mismatch", message, hint="use `wald`, `minchi`, `ml` or `score`")
