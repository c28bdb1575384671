"""Profile and score intervals: the values at which holding the expression fixed is not rejected.

The root of either statistic is nearly linear in the value, so a few secant steps bracket each limit and Brent's method
finds it. A side with no limit needs evidence: the root levels off short of the quantile, on the way to infinity or to
an end of the expression's range. A fit that fails is never taken for either.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal, Protocol

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.inference.estimates.delta_method import depends_on_coding, under
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.cell_groups import subjects_concerned
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.intervals.held_cell_sums import CellSumHeldFits, cell_sum_centre
from hypolang.inference.intervals.held_fits import HeldFits, central_point
from hypolang.numerics.budget import budget
from hypolang.semantics.checked import Interval

_ROOT_ACCURACY = 5e-7
_CLOSE = 1e-6
"""Two values within this many standard errors are one."""
_FAR = 300
"""A root may count as level beyond this many standard errors, or within its reciprocal of an end of the range."""
_PATIENCE = 3
"""After this many failures in a row, at ever shorter steps, the search tries several starts."""
_FIRST_STEP = 0.6
"""The first step is this share of the delta method's reach, since the whole reach often leaves the range."""
_REMOTE = 3
"""An estimate more than this many standard errors from the centre is too far to start from."""
_MOST_FITS = 150
_SEARCHES = 3
"""An interval is allowed the work of this many searches."""


class Held(Protocol):
    """The fits with one expression held at a value. `HeldFits` says what each member means."""

    start: float
    scale: float
    singular: bool

    @property
    def points(self) -> Mapping[float, object]: ...

    @property
    def beyond_pole(self) -> object: ...

    def root(self, value: float, thorough: bool = False) -> float | None: ...

    def rival_root(self, value: float, side: int) -> float | None: ...

    def end_of_range(self, side: int) -> float | None: ...

    def is_extreme(self, value: float, side: int) -> bool: ...

    def across_pole(self, last_step: tuple[float, float] | None) -> float: ...


def require_free_of_coding(depends: bool, estimand: System) -> None:
    if depends:
        hint = "estimate a contrast, or add a side condition such as `sum_j(t_j) = 0` to the model"
        message = "only the coding fixes this value, so its likelihood is flat"
        raise error("not-estimable", message, estimand.blocks[0].span, hint)


def inverted_intervals(
    fit: Fit, estimand: System, estimates: Estimates, kind: Literal["profile", "score", "mn"]
) -> tuple[Estimates, list[str]]:
    at = under(fit, estimand).program(fit.cells).evaluate(fit.interior.p, fit.interior.b)
    require_free_of_coding(depends_on_coding(fit, at), estimand)
    quantiles = np.full(len(estimates.names), Confidence.of(fit.sample).quantile)
    if kind == "mn":
        quantiles *= _miettinen_nurminen(fit, estimand, estimates)
    test: Literal["profile", "score"] = "score" if kind == "mn" else kind
    held, centre = (
        (CellSumHeldFits, cell_sum_centre(fit)) if isinstance(fit, CellSumFit) else (HeldFits, central_point(fit))
    )
    return with_limits(estimates, lambda row: held(fit, estimand, row, centre, test), quantiles, kind)


def with_limits(
    estimates: Estimates, held: Callable[[int], Held], quantiles: Floats, kind: Interval
) -> tuple[Estimates, list[str]]:
    """Returns the estimates with the limits at which the roots of each row's held fits reach its quantile."""
    limits, notes = np.full((2, len(estimates.names)), np.nan), []
    for row in np.flatnonzero(~np.isnan(estimates.values)).tolist():
        name, value = estimates.names[row], float(estimates.values[row])
        inversion = _Inversion(held(row), float(quantiles[row]), name)
        with budget(_SEARCHES):
            limits[:, row] = lower, upper = inversion.limit(value, -1), inversion.limit(value, 1)
        if (np.isfinite(value) or inversion.fits.beyond_pole) and not np.isfinite(upper - lower):
            notes.append(inversion.unbounded_note(lower, upper))
    return replace(estimates, lower=limits[0], upper=limits[1], interval=kind), notes


def _miettinen_nurminen(fit: Fit, estimand: System, estimates: Estimates) -> Floats:
    """Returns √(N / (N - 1)) for each estimate. A statistic times (N - 1) / N reaches the quantile that much later."""
    subjects = subjects_concerned(fit, estimand)
    # A value that rests on nobody is a constant, such as a reference level's difference from itself.
    subjects = np.where(np.isnan(estimates.values) | (subjects == 0), np.inf, subjects)
    if len(few := np.flatnonzero(subjects <= 1)):
        message = f"`using mn` needs more than one subject, and {estimates.names[few[0]]} rests on no more"
        raise error("interval-mismatch", message, hint="`using score` has no such correction")
    return np.asarray(np.sqrt(1 + 1 / (subjects - 1)))


class _Inversion:
    def __init__(self, fits: Held, quantile: float, name: str) -> None:
        self.fits, self.quantile, self.name = fits, quantile, name
        self.roots: dict[float, float] = {}
        self.last_steps: dict[int, tuple[float, float]] = {}

    def limit(self, estimate: float, side: int) -> float:
        if estimate == side * np.inf or not self.fits.scale > 0:
            return estimate
        if np.isfinite(estimate):
            self.roots[estimate] = 0.0
        # Under separation `exp(b)` is 0, and as far from any fit as an infinite estimate is.
        remote = np.isinf(estimate) or side * (self.fits.start - estimate) > _REMOTE * self.fits.scale
        found = self._outwards(self._accepted(estimate) if remote else estimate, side)
        while found in self.fits.points and (root := self.fits.rival_root(found, side)) is not None:
            if root > self.quantile - _ROOT_ACCURACY:
                break
            self.roots = {estimate: 0.0, found: root}
            found = self._outwards(found, side)
        return found

    def _accepted(self, estimate: float) -> float:
        """Returns a value inside the interval, on the way from the centre to the estimate."""
        value, reach = self.fits.start, self.fits.scale
        for _ in range(_MOST_FITS):
            if self._root(value) < self.quantile:
                return value
            value, reach = value + float(np.clip((estimate - value) / 2, -reach, reach)), 2 * reach
        raise self._failure(value)

    def _outwards(self, inside: float, side: int, end: float | None = None) -> float:
        """Searches from an accepted value to the first limit on one side, going no farther than `end`."""
        fits, scale, origin = self.fits, self.fits.scale, inside
        reach, failures, changes = _FIRST_STEP * self.quantile * scale, 0, [np.inf]
        looked_for_end = end is not None
        if not looked_for_end and (fits.singular or side * (inside - fits.start) > 0):
            end, looked_for_end = fits.end_of_range(side), True
        for _ in range(_MOST_FITS):
            if end is not None and side * (end - inside) <= (_CLOSE * scale if inside == origin else 0):
                return end
            target = inside + side * reach
            if end is not None and side * (target - end) > -0.2 * abs(end - inside):
                target = end + 0.2 * (inside - end)
            root = fits.root(
                target, thorough=failures == _PATIENCE or (fits.singular and not fits.points and not failures)
            )
            if root is None:
                if not looked_for_end:
                    end, looked_for_end = fits.end_of_range(side), True
                if end is not None and abs(end - inside) < _CLOSE * abs(end):
                    return end
                reach, failures = abs(target - inside) / 3, failures + 1
                if reach < _CLOSE * scale and fits.is_extreme(inside, side):
                    return inside
                if reach < _CLOSE * min(scale, abs(inside) or scale):
                    break
                continue
            self.roots[target], rise, step = root, root - self.roots[inside], abs(target - inside)
            if root >= self.quantile:
                return self._crossing(inside, target)
            changes.append(abs(rise))
            levelled = changes[-1] <= changes[-2] / 2 + _ROOT_ACCURACY**0.5 and rise < (self.quantile - root) / 20
            if levelled and end is not None and abs(end - target) * _FAR < min(scale, abs(end - origin)):
                return end
            if levelled and step > max(_FAR * scale, abs(inside - origin) / 2):
                self.last_steps[side] = inside, target
                return side * np.inf
            by_secant = 1.1 * step * (self.quantile - root) / rise if rise > 0 else np.inf
            # After a failure the steps grow slowly; a slow rise lets them grow fast, to see if it levels off.
            longest = 1.5 * step if 0 < failures < _PATIENCE else 3 * abs(target - origin)
            inside, reach, failures = target, min(max(by_secant, step / 10), longest), 0
        raise self._failure(inside)

    def _root(self, value: float) -> float:
        if value not in self.roots:
            root = self.fits.root(value)
            root = self.fits.root(value, thorough=True) if root is None else root
            if root is None:
                raise self._failure(value)
            self.roots[value] = root
        return self.roots[value]

    def _crossing(self, inside: float, outside: float) -> float:
        from scipy.optimize import brentq

        def excess(value: float) -> float:
            gap = self._root(value) - self.quantile
            return 0.0 if abs(gap) < _ROOT_ACCURACY else gap

        return float(brentq(excess, inside, outside, xtol=_ROOT_ACCURACY**2 * abs(outside - inside)))

    def unbounded_note(self, lower: float, upper: float) -> str:
        if np.isinf(lower) and np.isinf(upper):
            return f"The confidence set of {self.name} is unbounded on both sides."
        side, other = (1, lower) if np.isinf(upper) else (-1, upper)
        note = f"The confidence set of {self.name} is unbounded {'above' if side > 0 else 'below'}"
        beyond = self.fits.across_pole(self.last_steps.get(side))
        if not side * (other - beyond) > 0:
            return f"{note}."
        self.roots = {}
        try:
            if self._root(beyond) >= self.quantile:
                return f"{note}."
            self.fits.scale = abs(beyond - other)
            edge = self._outwards(beyond, side, end=other)
        except HypolangError:
            return f"{note}, and may have a second piece, which could not be fitted."
        return f"{note}, and has a second piece: every value {'below' if side > 0 else 'above'} {edge:.6g}."

    def _failure(self, value: float) -> HypolangError:
        message = f"the fit with {self.name} held near {value:.6g} did not converge, so a limit is unknown"
        return error("no-convergence", message, hint="try `using log`, `using logit` or the delta method")
