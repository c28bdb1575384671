"""What a report calls results, statistics and measures."""

from collections.abc import Iterable

from hypolang.report.text_tables import degrees_of_freedom, fixed
from hypolang.results import PowerResult, Result

SURVEY_STATISTICS = ("adjusted_f", "rao_scott")
_NAMES = {
    "wald": "Wald",
    "g2": "G²",
    "pearson": "X²",
    "neyman": "min χ₁²",
    "linearized": "linearised χ₁²",
    "pillai": "Pillai γ₂+γ₃",
    "pillai_direction": "Pillai direction γ₂",
    "pillai_collinearity": "Pillai collinearity γ₃",
    "wilks_direction": "Wilks direction Λ₂",
    "wilks_partial_collinearity": "Wilks partial collinearity Λ₃",
    "wilks_collinearity": "Wilks collinearity Λ₄",
    "wilks_partial_direction": "Wilks partial direction Λ₅",
    "bianova": "BIANOVA B",
    "pooled_null": "B pooled under the null",
    "pooled_null_unbiased": "B pooled, unbiased",
    "catanova": "CATANOVA C",
    "q": "Cochran's Q",
    "b1": "BIANOVA B₁",
    "friedman": "Friedman",
    "score": "Score",
    "general": "CMH general association",
    "mean_score": "CMH mean score",
    "correlation": "CMH correlation",
    "breslow_day": "Breslow–Day–Tarone",
    "adjusted_f": "Adjusted Wald F",
    "rao_scott": "Rao–Scott F",
    "p_fisher": "Exact p, ordered by probability (Fisher)",
    "aic": "AIC",
    "bic": "BIC",
    "f": "F",
    "dispersion": "Dispersion",
    "r2": "R²",
    "null_g2": "G² against no predictors",
    "auc": "Area under the ROC curve",
    "hosmer_lemeshow": "Hosmer–Lemeshow",
}


def name_of(key: str) -> str:
    if key.startswith("z_"):
        return f"z from {name_of(key.removeprefix('z_'))}"
    return _NAMES.get(key, key.replace("_", " "))


def statistic_name(result: Result, key: str) -> str:
    """Under a survey design, the signed roots of `show` are referred to t."""
    return f"t{name_of(key).removeprefix('z')}" if "t_df" in result.measures else name_of(key)


def distinct_statistics(result: Result) -> list[str]:
    """Leaves out the statistics of `cmh` that repeat an earlier one, as they do where a variable has two levels."""
    if result.method != "cmh":
        return list(result.statistics)
    first: dict[tuple[int | None, str], str] = {}
    for key, statistic in result.statistics.items():
        first.setdefault((statistic.df, fixed(statistic.value)), key)
    return list(first.values())


def is_survey_test(result: Result) -> bool:
    """A survey's model that has no test of fit is known by the df of its estimates' t."""
    if not result.statistics:
        return "t_df" in result.measures
    return any(key.removeprefix("z_") in SURVEY_STATISTICS for key in result.statistics)


def has_error_df(result: Result) -> bool:
    """Whether a design or a dispersion gives the covariance, so that t and F take the place of z and χ²."""
    return is_survey_test(result) or "dispersion" in result.measures


def statistic_df(result: Result, key: str) -> str:
    """Formats the df of the distribution that gives the p-value."""
    measures, df = result.measures, result.statistics[key].df
    if "t_df" in measures:
        return fixed(measures["t_df"], 0)
    if key in (*SURVEY_STATISTICS, "f") and "f_df" in measures:
        return ", ".join(fixed(measures[name], 1).removesuffix(".0") for name in ("f_df", "f_error_df"))
    return degrees_of_freedom(df, result.df_nominal if df == result.df else None)


def title_of(result: Result | PowerResult) -> str:
    return f"{result.name} given {result.given}" if result.given else result.name


def family_of(name: str) -> str | None:
    """Returns `within` for the member `within[east]`."""
    family, bracket, _ = name.partition("[")
    return family if bracket else None


def by_name(results: Iterable[Result]) -> dict[str, list[Result]]:
    grouped: dict[str, list[Result]] = {}
    for result in results:
        grouped.setdefault(result.name, []).append(result)
    return grouped
