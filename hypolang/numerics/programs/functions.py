"""Each elementwise function with its first two derivatives."""

from collections.abc import Callable

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.records import record

Derivatives = tuple[Floats, Floats, Floats]


def _log(x: Floats) -> Derivatives:
    inverse = 1 / x
    return np.log(x), inverse, -inverse * inverse


def _exp(x: Floats) -> Derivatives:
    value = np.exp(x)
    return value, value, value


def _abs(x: Floats) -> Derivatives:
    return np.abs(x), np.sign(x), np.zeros_like(x)


def _expit(x: Floats) -> Derivatives:
    value, complement = special.expit(x), special.expit(-x)
    return value, value * complement, value * complement * (complement - value)


def _softplus(x: Floats) -> Derivatives:
    """This is log(1 + exp(x)), without the overflow."""
    return np.logaddexp(0, x), *_expit(x)[:2]


def _lgamma(x: Floats) -> Derivatives:
    # The reflection formula spares scipy a loop of -x steps where x is negative.
    trigamma = special.zeta(2, np.where(x < 0, 1 - x, x))
    second = np.where(x < 0, (np.pi / np.sin(np.pi * x)) ** 2 - trigamma, trigamma)
    return special.gammaln(x), special.digamma(x), second


def _tan(x: Floats) -> Derivatives:
    value = np.tan(x)
    first = 1 + value * value
    return value, first, 2 * value * first


def _atan(x: Floats) -> Derivatives:
    first = 1 / (1 + x * x)
    return np.arctan(x), first, -2 * x * first * first


def _normalcdf(x: Floats) -> Derivatives:
    density = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    return special.ndtr(x), density, -x * density


def _log_normalcdf(x: Floats) -> Derivatives:
    inverse_mills_ratio = np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))
    return special.log_ndtr(x), inverse_mills_ratio, -inverse_mills_ratio * (x + inverse_mills_ratio)


def _xlogx(x: Floats) -> Derivatives:
    """At 0 the derivatives are given as 0: an empty cell has no variance, and x log² x tends to 0 with x."""
    inside = np.where(x == 0, 1.0, x)
    log = np.log(inside)
    return x * log, (x != 0) * (log + 1), (x != 0) / inside


def _heaviside(x: Floats) -> Derivatives:
    return np.heaviside(x, 0.5), np.zeros_like(x), np.zeros_like(x)


# The links take the log odds, which keep their digits at both ends of (0, 1); a probability loses them near 1.
def _probit(odds: Floats) -> Derivatives:
    z = -np.sign(odds) * special.ndtri_exp(special.log_expit(-np.abs(odds)))
    first = np.exp(special.log_expit(odds) + special.log_expit(-odds) + z * z / 2) * np.sqrt(2 * np.pi)
    return z, first, first * (z * first - np.tanh(odds / 2))


def _cloglog(odds: Floats) -> Derivatives:
    hazard = np.logaddexp(0, odds)
    first = special.expit(odds) / hazard
    return np.log(hazard), first, first * (special.expit(-odds) - first)


def power(x: Floats, exponent: Floats) -> Derivatives:
    second = exponent * (exponent - 1)
    # A derivative with the coefficient zero takes the power zero, and so is zero even where x is.
    first_power, second_power = (exponent - 1) * (exponent != 0), (exponent - 2) * (second != 0)
    return x**exponent, exponent * x**first_power, second * x**second_power


FUNCTIONS: dict[str, Callable[[Floats], Derivatives]] = {
    "log": _log,
    "exp": _exp,
    "abs": _abs,
    "expit": _expit,
    "softplus": _softplus,
    "lgamma": _lgamma,
    "tan": _tan,
    "atan": _atan,
    "normalcdf": _normalcdf,
    "log_normalcdf": _log_normalcdf,
    "xlogx": _xlogx,
    "heaviside": _heaviside,
    "probit": _probit,
    "cloglog": _cloglog,
}


Inverse = tuple[Floats, Floats, Floats, Floats]


@record
class Link:
    """Maps log odds to the linear predictor, and back to the probability, its complement and two derivatives."""

    of_log_odds: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Inverse]


def _inverse_logit(eta: Floats) -> Inverse:
    odds_against = np.exp(-np.clip(eta, -700, 700))
    value = 1 / (1 + odds_against)
    complement = odds_against * value
    first = value * complement
    return value, complement, first, first * (complement - value)


def _inverse_probit(eta: Floats) -> Inverse:
    density = np.exp(-eta * eta / 2) / np.sqrt(2 * np.pi)
    return special.ndtr(eta), special.ndtr(-eta), density, -eta * density


def _inverse_cloglog(eta: Floats) -> Inverse:
    hazard = np.exp(np.minimum(eta, 700))
    complement = np.exp(-hazard)
    return -np.expm1(-hazard), complement, hazard * complement, hazard * complement * (1 - hazard)


LINKS = {
    "logit": Link(lambda odds: odds, _inverse_logit),
    "probit": Link(lambda odds: _probit(odds)[0], _inverse_probit),
    "cloglog": Link(lambda odds: _cloglog(odds)[0], _inverse_cloglog),
}
