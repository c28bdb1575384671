"""`show`: each inequality is tested by the signed root of a method's statistic for equality at its boundary.

Several are shown only if each is, so the least root decides (Berger's intersection-union test). For a difference of
proportions, `score` is Farrington and Manning's test, and two inequalities make the two one-sided tests of equivalence.
"""

import math

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.inequalities import Inequalities, Pole
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error, listing
from hypolang.fitting.active_set import fit_by, linearised_slacks, smoothed
from hypolang.fitting.fit import Fit
from hypolang.fitting.fitters import fitter_for
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.parametric_fit import ParametricFitter
from hypolang.inference.checks.contradictions import VISIBLE_STATISTIC, corner_warning, doubtful_result
from hypolang.inference.checks.methods_disagree import add_second_opinion
from hypolang.inference.estimates.delta_method import delta_method, under
from hypolang.inference.estimates.latent_classes import NAMED_CLASS
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.outcome import Outcome, mismatch
from hypolang.methods.parametric import parametric_test
from hypolang.methods.registry import METHODS
from hypolang.records import record
from hypolang.semantics.checked import Hypothesis
from hypolang.semantics.vocabulary import FITTING_METHODS

_EXCHANGED_CLASSES = (
    "Where latent classes can exchange labels, z measures the distance to the nearest class that meets the bound, "
    "and may be too small; an estimate `using profile` follows one class."
)


@record
class OneSided:
    inequalities: Inequalities
    boundaries: list[Model]
    """For each instance, the model in which it is an equality, given the model that the statement is given."""

    @classmethod
    def of(cls, compiler: Compiler, hypothesis: Hypothesis, given: Hypothesis | None) -> "OneSided":
        inequalities = Inequalities(compiler, hypothesis, given)
        return cls(inequalities, [_boundary(inequalities, number) for number in range(len(inequalities.instances))])

    @property
    def claim(self) -> str:
        stated = sum(not isinstance(each.equation, Pole) for each in self.inequalities.instances)
        return listing([self.inequalities.text(number) for number in range(min(stated, 8))], stated)

    def test(self, method: str, sample: Sample) -> Outcome:
        """The statistics are `z_` and the method's own names. The outcome's df are those of one boundary."""
        each = [self.test_one(number, method, sample) for number in range(len(self.boundaries))]
        headline = next(iter(each[0].statistics))
        weakest = min(range(len(each)), key=lambda number: _or_least(each[number].statistics[headline][0]))
        outcome = each[weakest]
        for name in outcome.statistics:
            outcome.statistics[name] = min((one.statistics[name] for one in each), key=lambda pair: _or_least(pair[0]))
        outcome.notes = list(dict.fromkeys(note for one in each for note in one.notes if note != NAMED_CLASS))
        warnings = {found.code: found for one in (*each, outcome) for found in one.warnings}
        # The methods are compared again, by the one-sided p-values of the whole claim.
        outcome.warnings = [found for code, found in warnings.items() if code != "methods-disagree"]
        if any(one.beside for one in each):
            outcome.beside = None
            was_filled = not any(found.code == "no-variance" for found in outcome.warnings)
            add_second_opinion(
                outcome, lambda _, own: self.test("ml", own), self.boundaries[weakest], sample, was_filled
            )
        if len(each) > 1:
            outcome.notes.append(f"The least evidence is for `{self.inequalities.text(weakest)}`, which gives z.")
        if isinstance(self.inequalities.instances[weakest].equation, Pole):
            outcome.notes.append("The claim needs that too, since it turns false where that divisor changes sign.")
        if self.boundaries[0].latent and self.boundaries[0].parent:
            outcome.notes.append(_EXCHANGED_CLASSES)
        return outcome

    def test_one(self, number: int, method: str, sample: Sample) -> Outcome:
        if method not in FITTING_METHODS:
            raise mismatch(method, "equalities", "`show` works with `wald`, `minchi`, `ml`, `score` and `firth`")
        if fitter := fitter_for(self.boundaries[number], sample, method):
            return self.test_in_parameters(fitter, number, method, sample)
        equality = METHODS[method].test(self.boundaries[number], sample)
        assert equality.fit
        equality.warnings += corner_warning(equality.fit)
        # This is the table that the method used, with any empty cells that it filled.
        table = equality.fit.sample
        # An empty stratum that the method dropped tells the likelihood nothing either.
        is_reduced = table.layout.excluded is not sample.layout.excluded
        signs = self.signs("ml", sample) if is_reduced else self.signs(method, table)
        return self._signed(number, equality, float(signs[number]), table)

    def test_in_parameters(self, fitter: ParametricFitter, number: int, method: str, sample: Sample) -> Outcome:
        equality = parametric_test(fitter, self.boundaries[number], sample, method)
        wider = fitter.fit(self.inequalities.face(frozenset()))
        slacks = wider.space.coded(wider.space.bound(self.inequalities.slacks(None).blocks))(wider.theta)[0]
        return self._signed(number, equality, float(np.sign(np.nan_to_num(slacks[number]))), sample)

    def _signed(self, number: int, equality: Outcome, sign: float, sample: Sample) -> Outcome:
        notes = list(equality.notes)
        if not equality.headline[1]:
            sign = 0.0
            notes.append(f"The table has no information on `{self.inequalities.text(number)}`, so its z is 0.")
        statistics = {
            f"z_{name}": (None if value is None else sign * math.sqrt(value) + 0.0, 1)
            for name, (value, _) in equality.statistics.items()
        }
        outcome = Outcome(statistics, 1, notes=notes, warnings=equality.warnings)
        if not sign and (departure := equality.headline[0] or 0) > VISIBLE_STATISTIC:
            outcome.warnings.append(doubtful_result(f"z is 0, though the test of equality gives {departure:.4g}"))
        outcome.distributions = dict.fromkeys(statistics, Confidence.of(sample).distribution)
        outcome.beside = equality.beside
        if df := sample.covariance.df:
            key = "dispersion" if "dispersion" in equality.measures else "design_effect"
            outcome.measures = {key: equality.measures.get(key), "t_df": df}
        return outcome

    def signs(self, method: str, sample: Sample) -> Floats:
        """Returns, for each instance, 1 if the method's estimate under the wider model satisfies it, and -1 if not."""
        inequalities, by_likelihood = self.inequalities, method in ("ml", "score")
        wider = inequalities.face(frozenset())
        is_weighted = wider.hides_cells and "survey" in wider.choices
        if is_weighted or (wider.layout.sampling.has_covariates and inequalities.given):
            return self._signs_at(maximum_likelihood(wider, sample))
        if wider.hides_cells:
            # For `wald`, the sample is already the saturated fit.
            fit = fit_by(method, wider if by_likelihood else wider.listed or wider, sample)
            if by_likelihood:
                return self._signs_at(fit)
        else:
            fit = fit_by(method, wider, smoothed(sample, inequalities) if by_likelihood else sample)
        return np.sign(linearised_slacks(inequalities, fit, by_likelihood).at_fit)

    def _signs_at(self, fit: Fit) -> Floats:
        """Where the likelihood leaves a slack open any maximum will do: if two differ in sign, the statistic is 0."""
        found = []
        for block in self.inequalities.slacks(None).blocks:
            slack = System(fit.system.layout, (block,), ())
            values = delta_method(fit, "", slack)[0].values
            at = under(fit, slack).program(fit.cells).evaluate(fit.interior.p, fit.coding.of(fit.interior.b))
            found.append(np.where(np.isnan(values), at.value, values))
        return np.asarray(np.sign(np.nan_to_num(np.concatenate(found))))


def _or_least(z: float | None) -> float:
    return -math.inf if z is None else z


def _boundary(inequalities: Inequalities, number: int) -> Model:
    hypothesis = inequalities.face_hypothesis(frozenset([number]))
    assert hypothesis
    span, text = inequalities.instances[number].equation.span, inequalities.text(number)
    try:
        model = inequalities.compiler.model(hypothesis)
    except HypolangError as fault:
        if fault.diagnostics[0].code != "contradictory":
            raise
        message = f"the two sides of `{text}` can never be equal, so there is nothing to show"
        raise error("contradictory", message, span, "proportions are between 0 and 1, not percentages") from None
    if not model.df:
        hint = "leave such instances out with `where`"
        raise error("not-estimable", f"the two sides of `{text}` are equal in every table", span, hint)
    return model
