"""The F statistics and design effects that `wald` and `ml` report under a survey design with ν df."""

from dataclasses import replace

from hypolang.diagnostics import Diagnostic, error
from hypolang.fitting.fit import Fit
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.design_effects import design_effects, singular_design_warning, total_design_effect
from hypolang.inference.statistics.distributions import FDistribution
from hypolang.numerics.tolerances import NEGLIGIBLE


def adjusted_wald(outcome: Outcome, fits: list[Fit]) -> Outcome:
    """Puts (ν - df + 1) W / (ν df) before Wald's W."""
    (statistic, df), design_df = outcome.statistics["wald"], fits[0].sample.covariance.df
    assert statistic is not None and design_df is not None
    error_df = design_df - df + 1
    adjusted = statistic * error_df / (design_df * df) if df else 0.0
    outcome.statistics = {"adjusted_f": (adjusted, df), **outcome.statistics}
    outcome.warnings += singular_design_warning(fits[-1]) or singular_design_warning(fits[0])
    if df:
        total = total_design_effect(fits[0]) - sum(map(total_design_effect, fits[1:]))
        _refer_to_f(outcome, FDistribution(df, error_df), total / df)
    return outcome


def rao_scott(outcome: Outcome, fits: list[Fit]) -> Outcome:
    """Refers X² / Σδ, from the `ml` test of the weighted table, to F(d, d ν), where d = (Σδ)² / Σδ²."""
    (pearson, df), design_df = outcome.statistics["pearson"], fits[0].sample.covariance.df
    assert design_df is not None
    outcome.statistics, outcome.measures = {"rao_scott": (0.0, df)}, {}
    if not df:
        return outcome
    effects = design_effects(fits[0], df)
    if effects is None:
        outcome.statistics["rao_scott"], outcome.warnings = (None, df), []
        outcome.notes.append("There is no test of fit, as the constraints are too many for their design effects.")
        return outcome
    if effects.total < NEGLIGIBLE * df:
        message = "the constraints have no variance under the design: they do not differ between clusters of a stratum"
        raise error("design-df", message, hint="look at the columns of clusters and strata")
    if effects.at_fit:
        outcome.notes.append("The design effects are taken at the fit, as the constraints are irregular at the data.")
    outcome.statistics["rao_scott"] = None if pearson is None else pearson / effects.total, df
    shape = effects.total**2 / effects.total_of_squares
    _refer_to_f(outcome, FDistribution(shape, shape * design_df), effects.total / df)
    return outcome


def _refer_to_f(outcome: Outcome, distribution: FDistribution, design_effect: float) -> None:
    outcome.distributions[next(iter(outcome.statistics))] = distribution
    outcome.measures |= {"design_effect": design_effect, "f_df": distribution.df, "f_error_df": distribution.error_df}
    outcome.warnings = list(map(_speaking_of_f, outcome.warnings))


def _speaking_of_f(found: Diagnostic) -> Diagnostic:
    if found.code != "small-sample":
        return found
    return replace(found, message=found.message.replace("chi-square", "F"))
