"""The one table of what does not combine. The refusals come from it, and a test holds the manual's table to it.

A choice is a likelihood, an observation or a covariance, by its name. A feature is what a user writes. A pair that is
not listed works.
"""

from collections.abc import Sequence

from hypolang.diagnostics import HypolangError, error
from hypolang.records import value_record

SPECIAL_METHODS = ("cmh", "canonical", "bianova", "catanova", "cochran", "friedman")
INEQUALITIES = "<= and >="
UNBUILT = "; a version that allows for this is not built"
NUISANCE = "conditional, ~ normal"
NO_MODEL = "estimate or show, without given"


@value_record
class Choice:
    title: str
    """The choice's heading in the manual."""
    code: str
    message: str
    """The template of the choice's errors, around a refusal's reason."""


@value_record
class Refusal:
    choice: str
    features: tuple[str, ...]
    reason: str
    """The reason may name the feature as `{}`."""
    hint: str | None = None
    code: str | None = None
    """The error's code, if that is not the choice's own."""
    is_unbuilt: bool = False
    """Whether statistics has a version that does combine, which is not built. Otherwise the reason rules it out."""
    unless: tuple[str, ...] = ()
    """Further choices, any of which lifts the refusal."""


CHOICES = {
    "survey": Choice("A survey design", "sampling-mismatch", "{}, which does not hold under a survey design"),
    "overdispersed": Choice("Overdispersion", "sampling-mismatch", "{}, which `sampling overdispersed` does not give"),
    "poisson": Choice("Rates", "sampling-mismatch", "{}, which `sampling poisson` rules out"),
    "sums": Choice(
        "Missing or latent responses", "method-mismatch", "{}, which missing or latent responses do not allow"
    ),
    "latent": Choice("A latent response", "method-mismatch", "{}, which says nothing of a latent response"),
    "firth": Choice("`firth`", "method-mismatch", "{}, which `firth` does not give"),
    "covariates": Choice(
        "Conditional on a covariate", "method-mismatch", "{}, and a covariate may give each subject cells of its own"
    ),
    "conditional": Choice("`conditional`", "method-mismatch", "{}, which a model with `conditional` does not have"),
    "normal": Choice("`~ normal`", "method-mismatch", "{}, which a model with a normal array does not have"),
}

_MULTINOMIAL = "`{}` rests on the multinomial distribution"
_EACH_CELL = "`{}` works from the count of each cell"
_WHOLE_DISTRIBUTION = "`{}` needs the distribution of the counts"
_CLAIMS = "`conditional` and `~ normal`"
_DROP_ONE = "drop one of the two statements"
REFUSALS = (
    Refusal("survey", ("minchi", *SPECIAL_METHODS), _MULTINOMIAL, "use `wald` or `ml`"),
    Refusal("survey", ("score", "firth"), _MULTINOMIAL, "use `wald` or `ml`", is_unbuilt=True),
    Refusal(
        "survey",
        ("using profile", "using score", "using mn"),
        _MULTINOMIAL,
        "`using exact` suits a proportion, and `using log` a ratio",
        is_unbuilt=True,
    ),
    Refusal(
        "survey",
        (INEQUALITIES,),
        "the chi-bar-square distribution of a model with inequalities takes the covariance as known",
        "`show` tests inequalities by t on the design's df",
        is_unbuilt=True,
    ),
    Refusal("survey", ("zeros add",), "`{}` adds subjects as if they were independent", "use `ml` without it"),
    Refusal(
        "survey",
        ("--replicates", "--exact"),
        "exact and simulated p-values take the subjects as independent and equally weighted",
        "quote the F test, which allows for the number of clusters",
    ),
    Refusal(
        "survey",
        ("power",),
        "power is worked out for independent subjects",
        "find n without `sampling`, and multiply it by the design effect that `run` reports",
        is_unbuilt=True,
    ),
    Refusal("overdispersed", ("minchi", "firth", *SPECIAL_METHODS), _WHOLE_DISTRIBUTION, "use `ml`, `score` or `wald`"),
    Refusal("overdispersed", ("using mn", "using exact"), _WHOLE_DISTRIBUTION, "`using profile` or `using score`"),
    Refusal(
        "overdispersed",
        (NO_MODEL,),
        "an estimate or a `show` needs a model about which to measure the dispersion",
        "state a model, and add `given MODEL`",
    ),
    Refusal(
        "overdispersed",
        (INEQUALITIES,),
        "the chi-bar-square distribution of a model with inequalities needs a known covariance",
        "`show` tests inequalities by t",
        is_unbuilt=True,
    ),
    Refusal("overdispersed", ("zeros add",), "`{}` needs units to add its counts to", "use `ml` without it"),
    Refusal("overdispersed", ("--replicates", "--exact"), _WHOLE_DISTRIBUTION, "quote the F test"),
    Refusal(
        "overdispersed",
        ("power",),
        _WHOLE_DISTRIBUTION,
        "find n without `overdispersed`, and multiply it by the dispersion that `run` reports",
        is_unbuilt=True,
    ),
    Refusal("overdispersed", ("latent", "incomplete mar"), _WHOLE_DISTRIBUTION, _DROP_ONE),
    Refusal("poisson", SPECIAL_METHODS, _MULTINOMIAL, "use `wald`, `minchi`, `ml` or `score`"),
    Refusal(
        "poisson",
        ("using mn",),
        "`{}` corrects for a number of subjects",
        "`using score` is Miettinen and Nurminen's interval for rates",
    ),
    Refusal(
        "poisson",
        ("power --exact",),
        "only tables with fixed totals can be listed",
        "`--replicates 10000` simulates the power",
    ),
    Refusal("poisson", ("incomplete mar",), "`{}` needs responses that can be missing", _DROP_ONE, "bad-design"),
    Refusal("sums", ("minchi", *SPECIAL_METHODS), _EACH_CELL, "use `ml`, or `wald` if nothing is latent"),
    Refusal("sums", ("score", "firth"), _EACH_CELL, "use `ml`, or `wald` if nothing is latent", is_unbuilt=True),
    Refusal("sums", ("using exact",), _EACH_CELL, "`using profile`, or under a design `using logit`"),
    Refusal("sums", ("using score", "using mn"), _EACH_CELL, "`using profile`", is_unbuilt=True),
    Refusal(
        "sums",
        (INEQUALITIES,),
        "a fit under inequalities works from the count of each cell",
        "`show` makes a one-sided test, and an estimate's interval shows how far an inequality holds",
        is_unbuilt=True,
    ),
    Refusal(
        "sums",
        ("power",),
        "`power` takes the table for the probability of each cell",
        "give the complete table that you expect, without `incomplete mar` or `latent`",
        is_unbuilt=True,
    ),
    Refusal("sums", ("compile, of show",), "the matrices of `show` are taken at the observed table", is_unbuilt=True),
    Refusal("covariates", ("minchi", *SPECIAL_METHODS), _EACH_CELL, "use `ml`, `score` or `wald`"),
    Refusal(
        "covariates",
        (f"wald, with {INEQUALITIES}",),
        "`wald` finds the inequalities that bind from the count of each cell",
        "use `ml` or `score`",
    ),
    Refusal("covariates", ("zeros add",), "`{}` adds subjects to every cell", "use `ml` without it"),
    Refusal(
        "firth",
        (NO_MODEL,),
        "an estimate or a `show` needs a model whose information is penalised",
        "state a model, and add `given MODEL`; in a saturated model the penalty is `zeros add 0.5`",
    ),
    Refusal(
        "firth",
        (INEQUALITIES,),
        "the chi-bar-square distribution needs the ordinary likelihood",
        "use `ml`; or `show`, which tests inequalities by `firth`",
        is_unbuilt=True,
    ),
    Refusal(
        "firth",
        ("power",),
        "`power` needs a test that expected counts can meet exactly",
        "use `--method ml`",
        is_unbuilt=True,
    ),
    Refusal(
        "latent",
        ("wald",),
        "`wald` starts from the saturated fit",
        "use `ml`",
        is_unbuilt=True,
        unless=("survey", "covariates"),
    ),
    Refusal("survey", (NUISANCE,), f"{_CLAIMS} rest on independent subjects", _DROP_ONE, is_unbuilt=True),
    Refusal("overdispersed", (NUISANCE,), f"{_CLAIMS} need the distribution of the counts", _DROP_ONE),
    Refusal("sums", (NUISANCE,), f"{_CLAIMS} work from the count of each cell", is_unbuilt=True),
    *(
        Refusal(
            choice,
            features,
            reason,
            hint,
            is_unbuilt=features[0] in ("firth", "compile, of show", INEQUALITIES, "power"),
        )
        for choice in ("conditional", "normal")
        for features, reason, hint in (
            (("minchi", *SPECIAL_METHODS), "`{}` needs a fitted table", "use `ml`, `score` or `wald`"),
            (
                ("firth",),
                "`{}` penalises a likelihood of independent cells",
                "use `ml`, and `using profile` for limits",
            ),
            (("compile, of show",), "the matrices of `show` need a fitted table", "compile the other statements"),
            (("using mn",), "`{}` needs a number of independent subjects", "`using profile` or `using score`"),
            (("zeros add",), "`{}` is for a likelihood of independent cells", "leave it out: empty cells do no harm"),
            ((INEQUALITIES,), "a fit under inequalities needs a fitted table", "`show` makes a one-sided test"),
            (
                ("power",),
                "`power` needs a likelihood of independent cells",
                "find n without the claim; `using cmh` has the power of a conditional score test"
                if choice == "conditional"
                else "find n without the claim, and multiply it by the design effect of the clusters",
            ),
        )
    ),
    Refusal("normal", ("using exact",), "`{}` needs totals to condition on", "`using profile`"),
)

_POOL_STRATA = "merge the strata, or model them with fewer parameters"
_HINTS = {
    "survey": {
        "irregular-test": "take the p-value as a rough guide, or hold the parameters that drop out at stated values",
        "no-convergence": "in a sparse table the estimate may not exist: merge levels, centre scores or simplify",
        "many-parameters": _POOL_STRATA,
        "small-sample": "merge the sparse levels",
    },
    "overdispersed": {
        "irregular-test": "take the p-value as a rough guide",
        "many-parameters": _POOL_STRATA,
        "small-sample": "merge the sparse levels",
    },
    "covariates": {
        "no-convergence": "the estimate may not exist: try `firth`, a simpler model, or the log of a skewed covariate"
    },
    "poisson": {"many-parameters": f"{_POOL_STRATA}; a model of `log(rate)` has no such bias"},
}
"""Hints, by choice and code, to replace a usual hint that suggests something which the choice refuses."""

_BY_PAIR = {(each.choice, feature): each for each in REFUSALS for feature in each.features}


def refusal(choices: Sequence[str], *features: str) -> HypolangError | None:
    """Returns the error for the first feature that one of the choices refuses, if there is one."""
    for feature in features:
        for name in choices:
            if (found := _BY_PAIR.get((name, feature))) and set(found.unless).isdisjoint(choices):
                choice = CHOICES[name]
                message = choice.message.format(found.reason.format(feature)) + UNBUILT * found.is_unbuilt
                return error(found.code or choice.code, message, hint=found.hint)
    return None


def require_allowed(choices: Sequence[str], *features: str) -> None:
    if fault := refusal(choices, *features):
        raise fault


def suitable_hint(choices: Sequence[str], code: str, usual: str | None) -> str | None:
    return next((_HINTS[name][code] for name in choices if code in _HINTS.get(name, {})), usual)
