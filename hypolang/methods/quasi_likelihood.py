"""The tests under `sampling overdispersed`. A chi-square statistic over its df and φ is referred to F."""

from dataclasses import replace

from hypolang.fitting.fit import Fit
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.dispersion import dispersion_notes, with_dispersion
from hypolang.inference.statistics.distributions import FDistribution


def quasi_f(outcome: Outcome, fits: list[Fit]) -> Outcome:
    """`outcome` is the test at φ = 1. The widest model's lack of fit is what gives φ, so it is no test."""
    fit = with_dispersion(fits[0], *fits[1:])
    phi, error_df = fit.sample.covariance.phi, fit.sample.covariance.df
    assert error_df
    outcome.fit, outcome.measures = fit, {"dispersion": phi, "dispersion_df": error_df}
    outcome.notes = [note for note in outcome.notes if not note.startswith("Pearson's")] + dispersion_notes(fit)
    others = [each for each in outcome.warnings if each.code != "small-sample"]
    if not fit.model.parent:
        outcome.notes.append("There is no test of fit, as the dispersion takes up any lack of it.")
        return replace(outcome, statistics={}, warnings=others)
    statistic, df = outcome.headline
    outcome.statistics = {"f": (statistic and statistic / (phi * max(df, 1)), df)}
    if df:
        outcome.distributions["f"] = FDistribution(df, error_df)
        outcome.measures |= {"f_df": df, "f_error_df": error_df}
    outcome.warnings = [replace(each, message=each.message.replace("chi-square", "F")) for each in outcome.warnings]
    return outcome
