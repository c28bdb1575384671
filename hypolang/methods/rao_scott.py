"""The F statistics and design effects that `wald` and `ml` report under a survey design with ν df.

A test rests on the design's covariance of the observed proportions. Where cells are hidden or nearly empty they have
none to speak of. There is then no test of fit, and a `given` test rests on the sandwich at the wider model's fit.
"""

from dataclasses import replace

import numpy as np

from hypolang.compiler.compiler import saturated_beside
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, HypolangError, counted, error, warning
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.inference.checks.lone_domains import has_mostly_lone_domains, lone_domain_warning, lone_parameter_warning
from hypolang.inference.checks.small_samples import has_thin_cells, restricts_each_cell
from hypolang.inference.estimates.latent_classes import has_own_parameters
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.added_constraints import AddedConstraints, added_constraints
from hypolang.inference.statistics.design_effects import (
    DesignEffects,
    design_effects,
    singular_design_warning,
    total_design_effect,
)
from hypolang.inference.statistics.distributions import FDistribution
from hypolang.methods.thin_tables import drop_statistics
from hypolang.numerics.tolerances import NEGLIGIBLE, RANK_OF_GRAM


def adjusted_wald(outcome: Outcome, fits: list[Fit]) -> Outcome:
    """Puts (ν - df + 1) W / (ν df) before Wald's W. Fits that are not by least squares are by maximum likelihood."""
    (statistic, df), design_df = outcome.statistics["wald"], fits[0].sample.covariance.df
    assert design_df is not None
    if not fits[0].at_data:
        return _wald_at_wider_fit(outcome, fits, design_df)
    assert statistic is not None
    singular = singular_design_warning(fits[-1]) or singular_design_warning(fits[0])
    outcome.warnings += singular or lone_domain_warning(fits[0], fits[0].system)
    total = total_design_effect(fits[0]) - sum(map(total_design_effect, fits[1:])) if df else 0.0
    return _with_adjusted_f(outcome, design_df, total)


def _with_adjusted_f(outcome: Outcome, design_df: int, total_effect: float) -> Outcome:
    statistic, df = outcome.statistics["wald"]
    error_df = design_df - df + 1
    adjusted = (statistic or 0.0) * error_df / (design_df * df) if df else 0.0
    outcome.statistics = {"adjusted_f": (adjusted, df), "wald": (statistic, df)}
    if df:
        _refer_to_f(outcome, FDistribution(df, error_df), total_effect / df)
    return outcome


def _wald_at_wider_fit(outcome: Outcome, fits: list[Fit], design_df: int) -> Outcome:
    df, outcome.measures = outcome.statistics["wald"][1], {}
    if not df:
        outcome.statistics = {"wald": (0.0, 0)}
        return _with_adjusted_f(outcome, design_df, 0.0)
    if (wider := _wider(fits)) is None:
        return _without_test_of_fit(outcome, fits[0])
    if df > design_df:
        message = f"there are {counted(df, 'constraint')} and the design has only {design_df:,} df"
        raise error("design-df", message, hint="use `ml`, whose Rao–Scott test inverts no covariance of the design")
    added = added_constraints(fits[0], wider, df)
    if added is None or np.linalg.eigvalsh(added.covariance)[0] < RANK_OF_GRAM:
        raise _irregular(fits[0], "use `ml`; or merge levels")
    outcome.statistics = {"wald": (float(added.values @ np.linalg.solve(added.covariance, added.values)), df)}
    return _with_adjusted_f(outcome, design_df, float(added.covariance.trace()))


def needs_wider_fit(model: Model) -> bool:
    """Whether the observed proportions alone cannot give the constraints' covariance, however large the sample."""
    is_conditional = model.layout.sampling.has_covariates and model.parent is not None
    return model.hides_cells or is_conditional or _varies_with_sizes(model)


def _varies_with_sizes(model: Model) -> bool:
    return any(block.shifted for block in model.written.blocks)


def wald_under_design(model: Model, sample: Sample) -> Outcome:
    """Wald's test at the wider model's fit by the weighted likelihood."""
    fits = [maximum_likelihood(each, sample) for each in (model, model.parent) if each]
    outcome = Outcome(
        {"wald": (None, fits[0].degrees_of_freedom(*fits[1:]))}, model.df, fits[0], notes=[*fits[0].notes]
    )
    return adjusted_wald(outcome, fits)


def rao_scott(outcome: Outcome, fits: list[Fit]) -> Outcome:
    """Refers X² / Σδ, from the `ml` test of the weighted table, to F(d, d ν), where d = (Σδ)² / Σδ².

    With design effects from the wider fit, the rise in G² takes the place of X².
    """
    fit, statistics, design_df = fits[0], outcome.statistics, fits[0].sample.covariance.df
    if not statistics:
        return outcome
    df = next(iter(statistics.values()))[1]
    assert design_df is not None
    outcome.statistics, outcome.measures = {"rao_scott": (0.0, df)}, {}
    if not df:
        outcome.warnings += (
            [] if needs_wider_fit(fit.model) or has_thin_cells(fit) else lone_domain_warning(fit, fit.system)
        )
        return outcome
    statistic, effects = statistics.get("pearson", (None, df))[0], None
    if _lacks_proportions(fit):
        wider = _wider(fits)
        if wider is None and (needs_wider_fit(fit.model) or not fit.model.hypothesis.is_show):
            return _without_test_of_fit(outcome, fit)
        if wider and (added := _at_wider_fit(fit, wider, df)):
            statistic = fit.rise_from(wider)
            effects = DesignEffects(float(added.covariance.trace()), float((added.covariance**2).sum()))
        elif fit.model.hides_cells or _varies_with_sizes(fit.model):
            raise _irregular(fit, "estimate the difference instead; classes are compared by equations among them")
        elif _lies_in_single_clusters(fit):
            outcome.warnings += lone_domain_warning(fit, fit.system)
    else:
        outcome.warnings += lone_domain_warning(fit, fit.system)
    if (effects := effects or design_effects(fit, df)) is None:
        outcome.statistics["rao_scott"], outcome.warnings = (None, df), []
        outcome.notes.append("There is no test of fit, as the constraints are too many for their design effects.")
        return outcome
    if effects.total < NEGLIGIBLE * df:
        message = "the constraints have no variance under the design: they do not differ between clusters of a stratum"
        raise error("design-df", message, hint="look at the columns of clusters and strata")
    if effects.at_fit:
        outcome.notes.append("The design effects are taken at the fit, as the constraints are irregular at the data.")
    if effects.assumed:
        message = (
            f"empty cells leave {counted(effects.assumed, 'constraint')} with little or no variance, so the test "
            "takes at least the hypothesis's own for independent subjects; in clusters it may be larger"
        )
        outcome.warnings.append(warning("no-variance", message, hint="`using exact` gives a proportion's interval"))
    outcome.statistics["rao_scott"] = None if statistic is None else statistic / effects.total, df
    shape = effects.total**2 / effects.total_of_squares
    _refer_to_f(outcome, FDistribution(shape, shape * design_df), effects.total / df)
    return outcome


def _lacks_proportions(fit: Fit) -> bool:
    return needs_wider_fit(fit.model) or has_thin_cells(fit) or _lies_in_single_clusters(fit)


def _lies_in_single_clusters(fit: Fit) -> bool:
    core = fit.core or fit
    return restricts_each_cell(core.model, core.cells) and has_mostly_lone_domains(core)


def _at_wider_fit(fit: Fit, wider: Fit, df: int) -> AddedConstraints | None:
    """A thin table of one population has proportions still, and its `given` tests rest on them."""
    is_one_table = len(fit.sample.layout.populations) == 1 and not needs_wider_fit(fit.model)
    return None if is_one_table else added_constraints(fit, wider, df)


def _wider(fits: list[Fit]) -> Fit | None:
    """A `show` or a claim about totals is no test of fit, so without `given` it has the saturated model."""
    if fits[1:]:
        return fits[1]
    model = fits[0].model
    if model.hides_cells:
        has_saturated = model.hypothesis.is_show and model.listed and not model.latent
    else:
        has_saturated = _varies_with_sizes(model) and (model.hypothesis.is_show or not has_thin_cells(fits[0]))
    return maximum_likelihood(saturated_beside(model), fits[0].sample) if has_saturated else None


def _without_test_of_fit(outcome: Outcome, fit: Fit) -> Outcome:
    cause = "missing or latent responses" if fit.model.hides_cells else "fewer than two observations a cell"
    if not (fit.model.hides_cells or has_thin_cells(fit)):
        cause = "most domains in one cluster each"
    drop_statistics(outcome)
    outcome.measures = {"t_df": fit.sample.covariance.df}
    outcome.warnings += [] if fit.model.hides_cells else lone_parameter_warning(fit)
    outcome.notes.append(f"With {cause} a survey has no test of fit; test a hypothesis `given` a wider model.")
    return outcome


def _irregular(fit: Fit, hint: str) -> HypolangError:
    message = f"the wider fit gives the constraints of `{fit.model.hypothesis.name}` no regular covariance"
    return error("design-df", message, hint=hint)


def _refer_to_f(outcome: Outcome, distribution: FDistribution, design_effect: float) -> None:
    outcome.distributions[next(iter(outcome.statistics))] = distribution
    outcome.measures |= {"design_effect": design_effect, "f_df": distribution.df, "f_error_df": distribution.error_df}
    outcome.warnings = list(map(_speaking_of_f, outcome.warnings))
    if outcome.fit and _varies_with_sizes(outcome.fit.model) and not outcome.fit.model.hypothesis.is_show:
        if has_own_parameters(outcome.fit):
            outcome.notes.append(
                "No parameters are given, as this fit holds fixed the sizes that the survey estimates."
            )
        outcome.fit = None


def _speaking_of_f(found: Diagnostic) -> Diagnostic:
    if found.code != "small-sample":
        return found
    return replace(found, message=found.message.replace("chi-square", "F"))
