"""Polynomials with rational coefficients, written factored as a statistician writes degrees of freedom."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations

from hypolang.records import value_record

Powers = tuple[int, ...]
_LARGEST_ROOT = 40


@value_record
class Polynomial:
    terms: dict[Powers, Fraction]
    """No coefficient is zero."""

    @classmethod
    def of(cls, terms: Iterable[tuple[Powers, Fraction | int]]) -> "Polynomial":
        total: dict[Powers, Fraction] = {}
        for powers, coefficient in terms:
            total[powers] = total[powers] + coefficient if powers in total else Fraction(coefficient)
        return cls({powers: coefficient for powers, coefficient in total.items() if coefficient})

    @classmethod
    def binomials(cls, origin: Sequence[int], orders: Powers) -> "Polynomial":
        """The product of C(x - origin, order) over the variables x: one term of Newton's interpolation formula."""
        none = (0,) * len(origin)
        product = cls.of([(none, 1)])
        for axis, (start, order) in enumerate(zip(origin, orders, strict=True)):
            for step in range(order):
                line = [(shifted(none, axis, 1), Fraction(1, step + 1)), (none, Fraction(-start - step, step + 1))]
                product *= cls.of(line)
        return product

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return self.of([*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        return self.of(
            (tuple(map(sum, zip(left, right, strict=True))), a * b)
            for left, a in self.terms.items()
            for right, b in other.terms.items()
        )

    def times(self, factor: Fraction | int) -> "Polynomial":
        return self.of((powers, coefficient * factor) for powers, coefficient in self.terms.items())

    def permuted(self, axes: Sequence[int]) -> "Polynomial":
        return self.of((tuple(powers[axis] for axis in axes), value) for powers, value in self.terms.items())

    def at(self, sizes: Sequence[int]) -> Fraction:
        values = (c * math.prod(map(pow, sizes, powers)) for powers, c in self.terms.items())
        return sum(values, Fraction())

    def degree(self, axis: int) -> int:
        return max((powers[axis] for powers in self.terms), default=0)

    @property
    def axes(self) -> list[int]:
        """The variables that occur in some term."""
        return sorted({axis for powers in self.terms for axis, power in enumerate(powers) if power})

    def written(self, names: Sequence[str]) -> str:
        """Writes Python syntax, and prefers `(I - 1)*(J - 1) - 1` to the less telling `I*J - I - J`."""
        if not self.axes:
            return str(self.at([0] * len(names)))
        if any(len(factor.terms) > 2 for factor in _factors(self)):
            for constant in sorted(range(-9, 10), key=abs):
                rest = self + self.of([((0,) * len(names), -constant)])
                if constant and len(found := _factors(rest)) > 1 and all(len(one.terms) <= 2 for one in found):
                    return f"{_factored(rest, names)} {'+' if constant > 0 else '-'} {abs(constant)}"
        return _factored(self, names)


def shifted(powers: Powers, axis: int, step: int) -> Powers:
    return (*powers[:axis], powers[axis] + step, *powers[axis + 1 :])


def _factored(whole: Polynomial, names: Sequence[str]) -> str:
    def place(factor: Polynomial) -> tuple[int, list[str], Fraction]:
        return min(len(factor.terms), 3), sorted(names[axis] for axis in factor.axes), -factor.at([0] * len(names))

    factors = sorted(_factors(whole), key=place)
    scale = whole.terms[max(whole.terms)] / math.prod(factor.terms[max(factor.terms)] for factor in factors)
    if len(factors) == 1 and scale == 1:
        return _expanded(whole, names)
    parts = []
    for position, factor in enumerate(factors):
        if factor not in factors[:position]:
            text = _expanded(factor, names)
            parts.append(_power(f"({text})" if len(factor.terms) > 1 else text, factors.count(factor)))
    lead = {1: "", -1: "-"}.get(scale.numerator, f"{scale.numerator}*")
    return lead + "*".join(parts) + (f"/{scale.denominator}" if scale.denominator > 1 else "")


def _expanded(polynomial: Polynomial, names: Sequence[str]) -> str:
    text = ""
    for powers in sorted(polynomial.terms, key=lambda powers: (sum(powers), powers), reverse=True):
        size = abs(coefficient := polynomial.terms[powers])
        letters = [_power(name, power) for name, power in zip(names, powers, strict=True) if power]
        text += (" + " if coefficient > 0 else " - ") + "*".join([str(size)] * (size != 1 or not letters) + letters)
    return text[3:] if text[1] == "+" else f"-{text[3:]}"


def _power(base: str, power: int) -> str:
    return base if power == 1 else f"{base}**{power}"


def _factors(whole: Polynomial) -> list[Polynomial]:
    """Finds factors in separate variables, and factors like `I - 2`, up to a constant."""
    if not whole.axes:
        return []
    for left, right in _splits(whole):
        if left.axes and right.axes and _primitive(left * right) == _primitive(whole):
            return _factors(left) + _factors(right)
    return [_primitive(whole)]


def _splits(whole: Polynomial) -> Iterator[tuple[Polynomial, Polynomial]]:
    """Pairs whose product may be a multiple of `whole`."""
    axes, top = whole.axes, max(whole.terms)
    for count in range(1, len(axes) // 2 + 1):
        for chosen in combinations(axes, count):
            yield _slice(whole, top, set(chosen)), _slice(whole, top, set(axes) - set(chosen))
    none = (0,) * len(top)
    for axis in (axis for axis in axes if whole.degree(axis) > 1):
        for root in _likely_roots(whole, axis):
            quotient = (
                (shifted(powers, axis, -step - 1), coefficient * root**step)
                for powers, coefficient in whole.terms.items()
                for step in range(powers[axis])
            )
            yield Polynomial.of([(shifted(none, axis, 1), 1), (none, -root)]), Polynomial.of(quotient)


def _likely_roots(whole: Polynomial, axis: int) -> list[int]:
    """Returns small whole roots in one variable, with the other variables at arbitrary values."""
    by_power = [0] * (whole.degree(axis) + 1)
    for powers, coefficient in _primitive(whole).terms.items():
        others = ((101 + 37 * k) ** power for k, power in enumerate(powers) if k != axis)
        by_power[powers[axis]] += coefficient.numerator * math.prod(others)
    candidates = range(-_LARGEST_ROOT, _LARGEST_ROOT + 1)
    return [root for root in candidates if not sum(c * root**power for power, c in enumerate(by_power))]


def _slice(whole: Polynomial, top: Powers, axes: set[int]) -> Polynomial:
    """The terms that agree with `top` outside `axes`, without those other variables."""
    return Polynomial.of(
        (tuple(power * (axis in axes) for axis, power in enumerate(powers)), coefficient)
        for powers, coefficient in whole.terms.items()
        if all(axis in axes or power == top[axis] for axis, power in enumerate(powers))
    )


def _primitive(polynomial: Polynomial) -> Polynomial:
    """The multiple with the smallest whole coefficients and a positive first term."""
    values = polynomial.terms.values()
    unit = Fraction(math.gcd(*(v.numerator for v in values)), math.lcm(*(v.denominator for v in values)))
    first = max(polynomial.terms, key=lambda powers: (sum(powers), powers))
    return polynomial.times(1 / unit if polynomial.terms[first] > 0 else -1 / unit)
