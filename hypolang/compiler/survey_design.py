"""Makes the covariance of a survey from its table and its `sampling` statement."""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.table import Survey
from hypolang.sampling.covariance.clusters import Strata, Units
from hypolang.sampling.covariance.design import Design
from hypolang.sampling.covariance.replicates import AboutFullSample, Replicates, replicate_multiplier
from hypolang.semantics.checked import SurveyColumns


def weight_scale(survey: Survey, kept: Ints, weighted: Floats) -> float:
    """Returns the multiplier that makes the `weighted` counts add up to the subjects of the columns `kept`."""
    return float(survey.subjects[kept].sum() / weighted.sum()) if weighted.any() else 1.0


def survey_design(survey: Survey, stated: SurveyColumns, numbers: Ints, scale: float, rate_unit: float = 1.0) -> Design:
    """`numbers` gives the kind of observation of each of the survey's columns, or -1."""
    loadings = np.ones(len(survey.stratum)) if survey.loadings is None else survey.loadings
    if (replicates := survey.replicates) and (kind := stated.replicates):
        count = len(replicates.names)
        totals, exposures = np.vstack([replicates.totals, loadings @ survey.totals]), None
        if replicates.exposures is not None and survey.exposures is not None:
            exposures = np.vstack([replicates.exposures, loadings @ survey.exposures]) * rate_unit
        spread = AboutFullSample(replicate_multiplier(kind.kind, kind.constant, count))
        units = Units(totals, exposures, 1.0 * (np.arange(count + 1) == count), spread)
        return Replicates(units, numbers, survey.subjects, scale, stated.df or count - 1, replicates.names)
    fractions = 0.0 if survey.fractions is None else survey.fractions
    strata = Strata(survey.stratum, loadings, survey.clusters, fractions, stated.lonely == "centre")
    if survey.squares is None:
        units = Units(
            survey.totals, None if survey.exposures is None else survey.exposures * rate_unit, loadings, strata
        )
    else:
        units = Units.of_subjects(survey.totals, survey.squares, strata)
    df = stated.df or round(float(survey.clusters.sum())) - len(survey.clusters)
    return Design(units, numbers, survey.subjects, scale, df)
