"""Which analyses of a spec are run, and by which methods."""

from collections.abc import Sequence

from hypolang.diagnostics import error, suggestion
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis
from hypolang.semantics.vocabulary import GENERAL_METHODS, METHOD_NAMES


def names_in(listed: str | Sequence[str] | None) -> list[str]:
    parts = listed.split(",") if isinstance(listed, str) else listed or []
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


def methods_of(analysis: Hypothesis | Estimand, spec: CheckedSpec, overriding: Sequence[str]) -> list[str]:
    if analysis.method:
        return [analysis.method]
    default = "canonical" if isinstance(analysis, Hypothesis) and analysis.scored else "wald"
    lineage = analysis.given.lineage if analysis.given else (analysis,)
    by_likelihood = spec.covariates or (isinstance(lineage[0], Hypothesis) and lineage[0].nuisance)
    if any(variable.is_latent for variable in spec.variables) or (by_likelihood and default == "wald"):
        default = "ml"
    methods = list(overriding) or [spec.method or default]
    if isinstance(analysis, Estimand):
        general = "ml" if by_likelihood else "wald"
        return list(dict.fromkeys(method if method in GENERAL_METHODS else general for method in methods))
    return methods
