"""Puts claims into words from the structure of their equations, never their names."""

from dataclasses import replace

from hypolang.compiler.model import Model
from hypolang.review.design import is_poisson
from hypolang.review.explain.associations import association_claim, model_terms, shorthand_terms
from hypolang.review.nuisance_arrays import nuisance_sentence
from hypolang.review.null_models import kind_of
from hypolang.review.phrases import Phrases, joined, unconstrained
from hypolang.semantics.checked import CheckedSpec, Equation, Estimand, Hypothesis, Relation, Standardised, contains
from hypolang.semantics.covariates import is_conditional

_INTERVALS = {
    "delta": "delta-method interval",
    "scheffe": "Scheffé interval",
    "profile": "profile-likelihood interval",
    "log": "delta-method interval on the log scale",
    "logit": "delta-method interval on the logit scale",
    "score": "score interval",
    "exact": "exact interval",
    "mn": "Miettinen–Nurminen interval",
}
_NEGATED: dict[Relation, Relation] = {"<": ">=", ">": "<="}


def claim_sentence(hypothesis: Hypothesis, model: Model) -> str:
    """`model` has the equations of `hypothesis` as equalities, for all the members of a family at once."""
    spec = model.layout.frame.spec
    conditions = [f"taking `{hypothesis.given.name}` as true"] if hypothesis.given else []
    if hypothesis.family:
        each = Phrases(spec, *hypothesis.equations).names(hypothesis.family)
        conditions.insert(0, f"in a separate test for each {each}")
    opening = ", ".join([*conditions, "it sets out to show" if hypothesis.is_show else "it claims"])
    sentences = [f"{opening[0].upper()}{opening[1:]} that {_claim(hypothesis, model)}."]
    if hypothesis.nuisance:
        sentences.append(nuisance_sentence(hypothesis.nuisance))
    if hypothesis.family:
        sentences.append("Each member is fitted on its own, and the p-values are also adjusted by Holm's method.")
    if model.pooled and not contains(hypothesis, Standardised) and not (model.parent and model.parent.pooled):
        sizes = "weights" if spec.survey else "sample sizes"
        sentences.append(f"Populations are pooled in proportion to their {'exposures' if is_poisson(spec) else sizes}.")
    if hypothesis.cmh_scores:
        sentences.append(f"The test uses the scores {joined(f'`{one.span.text}`' for one in hypothesis.cmh_scores)}.")
    if hypothesis.cmh_ridits:
        sentences.append("The test scores the response by its midranks within each stratum.")
    return " ".join(sentences)


def _claim(hypothesis: Hypothesis, model: Model) -> str:
    spec = model.layout.frame.spec
    if scored := hypothesis.scored:
        rows, columns = map(Phrases(spec).name, (scored.rows, scored.columns))
        beyond = f", beyond the first {scored.after} of the canonical pairs" * bool(scored.after)
        return (
            f"the association of {rows} and {columns} has rank one, with the scores {scored.scores.target.name}{beyond}"
        )
    is_one_model = kind_of(hypothesis) in ("equality", "against_order") and not hypothesis.family
    is_one_model &= not is_conditional(hypothesis)
    if is_one_model and (terms := model_terms(model)):
        return association_claim(terms, spec)
    free = unconstrained(equation for each in hypothesis.lineage for equation in each.equations)

    def in_words(equation: Equation) -> str:
        if terms := shorthand_terms(equation, spec):
            return association_claim(terms, spec)
        return Phrases(spec, *hypothesis.equations, fixed=hypothesis.family).equation(equation, free)

    return "; and ".join(map(in_words, hypothesis.equations))


def null_sentence(hypothesis: Hypothesis, spec: CheckedSpec) -> str | None:
    """States the null of a test with inequalities, which is easily taken the wrong way round."""
    kind, given = kind_of(hypothesis), hypothesis.given.name if hypothesis.given else None
    if kind == "show":
        phrases = Phrases(spec, *hypothesis.equations, fixed=hypothesis.family)
        negated = (replace(equation, relation=_NEGATED[equation.relation]) for equation in hypothesis.equations)
        opposite = "; or ".join(phrases.equation(equation, set(), "some") for equation in negated)
        return (
            f"The null hypothesis is the opposite: that {opposite}. "
            "A small p-value shows the claim; a large one does not show that it is false."
        )
    if kind == "order":
        return (
            f"The null hypothesis is the claim itself, against any other table{f' of `{given}`' if given else ''}. "
            "A small p-value contradicts the claim; a large one does not show that it is true, which takes `show`."
        )
    if kind == "against_order":
        return (
            f"The null hypothesis is the claim itself, against the other tables of `{given}`. "
            f"A small p-value is evidence of a departure from it, if `{given}` is true; it does not test `{given}`."
        )
    return None


def estimand_sentence(estimand: Estimand, spec: CheckedSpec) -> str:
    phrases = Phrases(spec, estimand.expression)
    each = f", {scope}," if (scope := phrases.scope([estimand.expression], estimand.where)) else ""
    under = f" under `{estimand.given.name}`" if estimand.given else ""
    interval = f"{_INTERVALS[estimand.interval]} at the {100 * spec.level:.12g}% level"
    article = "an" if estimand.interval == "exact" else "a"
    return f"It estimates{each} {phrases.quantity(estimand.expression)}{under}, with {article} {interval}."
