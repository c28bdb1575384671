"""Specs past each limit, and large ones that are within them."""

from semantics.specs import TABLE


def _chain(length, step):
    return [f"let a{n + 1}_k = {step.format(f'a{n}_k')}\n" for n in range(length)]


def _lets(lines):
    return f"{TABLE}let a0_k = p[low, o, k]\n{''.join(lines)}H: a{len(lines)}_k = m"


def _binary(count):
    return "responses " + ", ".join(f"v{n} {{1, 2}}" for n in range(count))


_PRIMED = ", ".join("i" + "'" * n for n in range(40))
TOO_LARGE = {
    "characters": lambda: "#" * 5_000_001,
    "tokens": lambda: TABLE + "H: p_ijk = " + "a + " * 110_000 + "a",
    "comments": lambda: "#\n" * 1_000_000,
    "brackets": lambda: TABLE + "H: p_ijk = " + "(" * 5000 + "a" + ")" * 5000,
    "signs": lambda: TABLE + "H: p_ijk = " + "-" * 5000 + "a",
    "powers": lambda: TABLE + "H: p_ijk = " + "a^" * 5000 + "a",
    "let chain": lambda: _lets(_chain(1000, "{} + 1")),
    "let chain backwards": lambda: _lets(_chain(1000, "{} + 1")[::-1]),
    "doubling lets": lambda: _lets(_chain(60, "{0} * {0}")),
    "all terms": lambda: _lets(_chain(13, "{0} + {0}")) + "".join(f"\nH{n}: a13_k = m" for n in range(500)),
    "given chain": lambda: TABLE + "H0: p_ijk = m\n" + "".join(f"H{n + 1} given H{n}: m = 0\n" for n in range(500)),
    "like chain": lambda: "response i0\n" + "".join(f"index i{n + 1} like i{n}\n" for n in range(500)),
    "variables": lambda: _binary(500),
    "subscripts": lambda: TABLE + "H: p_ijk = a_" + "i" * 1_000_000,
    "indices": lambda: TABLE + f"H: p_ijk = a[{_PRIMED}]",
    "levels": lambda: "response i {1..999999999999}",
    "all levels": lambda: "response i\n" + "".join(f"index z{n} {{1..99999}}\n" for n in range(1000)),
    "combinations": lambda: "responses " + ", ".join(f"v{n} {{1..100}}" for n in range(20)) + "; H: P(v1) = m",
    "cells": lambda: "responses i {1..9000}, j like i, k like i; H: log(p_ijk) = a_i + b_j + c_k",
    "populations": lambda: "response i {1, 2}; factors j {1..9000}, k like j, l like j; H: p_ijkl = m_i",
    "inline cells": lambda: "responses i {1..9000}, j like i, k like i; counts[i, j, k] { 1 }",
    "instances": lambda: "response i {1..9000}; H: p_i + p_i' = p_i''",
}
LARGE = {
    "let chain": lambda: _lets(_chain(250, "{} + 1")),
    # Each step is nonlinear but has a slope near one, so that the whole chain is not constant in double precision.
    "let chain backwards": lambda: _lets(_chain(150, "({})^1.001")[::-1]),
    "long sum": lambda: TABLE + "H: " + " + ".join(["0.001 * p[low, o, k]"] * 2000) + " = m",
    "scores": lambda: (
        f"response i {{1..10000}}; counts[i] {{ {'3 4 ' * 5000} }}\n"
        f"scores a_i = {', '.join(map(str, range(10_000)))}\nH: sum_i(a_i * p_i) = 5000"
    ),
    "inline table": lambda: (
        "responses i {1..500}, j like i; counts[i, j] {\n" + "12\n7\n9\n" * 83_333 + "5}\nH: p[1, o] = p[2, o]"
    ),
    "hypotheses": lambda: TABLE + "".join(f"H{n}: p[low, o, k] = {n + 1} / 400\n" for n in range(200)),
}
