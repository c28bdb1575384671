"""The words that the language gives a meaning to."""

_COMMON_FUNCTIONS = ("log", "exp", "sqrt", "abs", "logit", "expit", "probit", "cloglog", "lgamma")
FUNCTIONS = {
    **dict.fromkeys((*_COMMON_FUNCTIONS, "factorial", "normalcdf", "tan", "atan"), 1),
    **dict.fromkeys(("choose", "max", "min"), 2),
}
"""The number of arguments of each function."""
REDUCTIONS = ("sum", "mean", "prod", "max", "min")
RESERVED_NAMES = (*_COMMON_FUNCTIONS, "choose", "sum", "prod")
"""No parameter or definition may have these names. The other functions are known by their parentheses."""
LEVEL_FUNCTIONS = ("position", "value")
BUILT_IN = tuple(dict.fromkeys((*FUNCTIONS, *REDUCTIONS, *LEVEL_FUNCTIONS, "effects")))
GENERAL_METHODS = ("wald", "minchi", "ml", "score")
FITTING_METHODS = (*GENERAL_METHODS, "firth")
"""The methods that fit a model, and so give estimates and one-sided tests."""
METHODS = (*GENERAL_METHODS, "canonical", "bianova", "catanova", "cochran", "friedman", "cmh", "firth")
METHOD_NAMES = {name: name for name in METHODS} | {"wls": "wald"}
INTERVALS = {
    **dict.fromkeys(("delta", "scheffe", "log", "logit")),
    "profile": "ml",
    "score": "score",
    "exact": "ml",
    "mn": "score",
}
"""Each kind of interval, with the method that it needs, if any."""
CONFIDENCE_LEVEL = 0.95
INCOMPLETE_RULES = ("drop", "mar")
CODINGS = ("sum", "first", "last")
GREEK_LETTERS = frozenset(
    (
        *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu"),
        *("nu", "xi", "omicron", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"),
    )
)
OTHER_NAMES = {
    **dict.fromkeys(("ln", "loge"), "log(…)"),
    **dict.fromkeys(("invlogit", "plogis", "logistic", "sigmoid"), "expit(…)"),
    **dict.fromkeys(("p", "Pr", "pr", "Prob", "prob"), "P(i | j)"),
    **dict.fromkeys(("avg", "average"), "mean_i(…)"),
    **dict.fromkeys(("I", "ind", "ifelse"), "[i = j]"),
    "log10": "log(…) / log(10)",
    "log2": "log(…) / log(2)",
    "qlogis": "logit(…)",
    "qnorm": "probit(…)",
    **dict.fromkeys(("pnorm", "Phi", "Φ", "probnorm"), "normalcdf(…)"),
    "arctan": "atan(…)",
    "pmax": "max(…, …)",
    "pmin": "min(…, …)",
    "binom": "choose(n, k)",
    "pow": "x^y",
    "Σ": "sum_i(…)",
    "Π": "prod_i(…)",
}
"""What to write for the functions of other tools."""
