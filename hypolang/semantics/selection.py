"""Which analyses of a spec are run, and by which methods."""

from collections.abc import Sequence

from hypolang.diagnostics import error, suggestion
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis
from hypolang.semantics.vocabulary import GENERAL_METHODS, INTERVALS, METHOD_NAMES


def names_in(listed: str | Sequence[str] | None) -> list[str]:
    if not listed:
        return []
    parts = listed.split(",") if isinstance(listed, str) else listed
    return list(dict.fromkeys(filter(None, map(str.strip, parts))))


def chosen_methods(listed: str | Sequence[str] | None) -> list[str]:
    for name in names_in(listed):
        if name not in METHOD_NAMES:
            raise error(
                "unknown-method", f"there is no method `{name}`", hint=suggestion(name, list(METHOD_NAMES), "methods")
            )
    return list(dict.fromkeys(METHOD_NAMES[name] for name in names_in(listed)))


def chosen_analyses(spec: CheckedSpec, only: str | Sequence[str] | None) -> list[Hypothesis | Estimand]:
    known, wanted = [analysis.name for analysis in spec.analyses], names_in(only)
    for name in wanted:
        if name not in known:
            raise error(
                "unknown-hypothesis", f"the spec has nothing called `{name}`", hint=suggestion(name, known, "names")
            )
    return [analysis for analysis in spec.analyses if analysis.name in wanted or not wanted]


def with_methods(
    analysis: Hypothesis | Estimand, spec: CheckedSpec, overriding: Sequence[str]
) -> list[tuple[Hypothesis | Estimand, str]]:
    """Pairs an analysis with each of its methods, and then its model's ratios, if they are asked for, with theirs."""
    methods = methods_of(analysis, spec, overriding)
    pairs = [(analysis, method) for method in methods]
    if ratios := spec.ratios.get(analysis.name):
        # Only a fit by likelihood has profile and score intervals.
        needed = INTERVALS[ratios.interval]
        methods = [
            needed if needed and each in ("wald", "minchi") else each for each in methods_of(ratios, spec, methods)
        ]
        pairs += [(ratios, method) for method in dict.fromkeys(methods)]
    return pairs


def methods_of(analysis: Hypothesis | Estimand, spec: CheckedSpec, overriding: Sequence[str]) -> list[str]:
    widest = analysis.given.lineage[0] if analysis.given else analysis
    is_overdispersed = spec.sampling is not None and spec.sampling.overdispersed
    by_likelihood = spec.covariates or is_overdispersed or (isinstance(widest, Hypothesis) and widest.nuisance)
    default = "canonical" if isinstance(analysis, Hypothesis) and analysis.scored else "wald"
    if any(variable.is_latent for variable in spec.variables) or (by_likelihood and default == "wald"):
        default = "ml"
    methods = list(overriding) or [spec.method or ("firth" if widest.method == "firth" else default)]
    if not isinstance(analysis, Estimand):
        return [analysis.method] if analysis.method else methods
    if analysis.method and analysis.interval != "profile":
        return [analysis.method]
    # A profile interval needs a likelihood, which may be the penalised one.
    usable = [*([] if analysis.method else GENERAL_METHODS), *["firth"] * bool(analysis.given)]
    otherwise = analysis.method or ("ml" if by_likelihood else "wald")
    return list(dict.fromkeys(method if method in usable else otherwise for method in methods))
