"""Expected formulas are counts of cells and parameters, done by hand."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from review.reviewing import explained, opened

from hypolang.review.df_formula.formula import find_formula
from hypolang.review.df_formula.polynomial import Polynomial

LOGIT = "response i {yes, no}; factor j; "
QUINTIC = " + ".join(f"b{power} * position(j)^{power}" for power in range(6))


def last(text, **options):
    return explained(text, **options).hypotheses[-1]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("response i; factors j, k; H: p_ijk = b_ik + t_ij", "(I - 1)*(J - 1)*(K - 1)"),
        ("response i {1..3}; factors j, k; H: p_ijk = b_ik + t_ij", "2*(J - 1)*(K - 1)"),
        ("responses i, j; H: p_ij = p_ji", "I*(I - 1)/2"),
        ("responses i, j; H: log(p_ij) = a_i + b_j + s_ij + s_ji", "(I - 1)*(I - 2)/2"),
        ("responses i, j; M: p_io = p_oi; H given M: p_ij = p_ji", "(I - 1)*(I - 2)/2"),
        ("responses i, j; S: p_ij = p_ji; H: independent(i, j)", "(I - 1)*(J - 1)"),
        ("responses i, j, k; H: independent(i, j | k)", "K*(I - 1)*(J - 1)"),
        ("responses i, j, k; H: independent(i, j, k)", "I*J*K - I - J - K + 2"),
        ("responses i, j, k, l; H: p_ijkl = p_ijoo * p_ookl", "(I*J - 1)*(K*L - 1)"),
        ("responses row, col; H: independent(row, col)", "(COL - 1)*(ROW - 1)"),
        ("response i; factor j; H: logit(p[<=i, j]) = a_i + b * value(j)", "(I - 1)*(J - 1) - 1"),
        ("response i; factors j, k; scores x_j = 1, 2, 4; H: p[yes, j, k] = a_k + b_k * x_j", "K"),
        ("repeated i[t] = a, b, c; H: P(i[t]) = m_i", "2*(I - 1)"),
        (LOGIT + 'scores x_j = column("dose"); H: logit(p[yes, j]) = a + b * x_j', "J - 2"),
        ("responses i, j; scores a_i = 1, 2, 3, 5, 8; H: scored(a_i, j, after = 1)", "2*(J - 2)"),
    ],
)
def test_formula(text, formula):
    found = last(text)
    assert (found.df, found.df_formula) == (None, formula)


@pytest.mark.parametrize(
    ("text", "formula", "least"),
    [
        ("responses i, j; index z {1..2}; H: log(p_ij) = a_i + b_j + sum_z(u_iz * v_jz)", "(I - 3)*(J - 3)", [3, 3]),
        ("responses i, j; exclude i = j; H: p_ij = a_i * b_j", "(I - 1)*(I - 2) - 1", [3]),
        (LOGIT + f"H: logit(p[yes, j]) = {QUINTIC}", "J - 6", [6]),
        ("response i; H: p[i+3] = p_i", "I - 3", [3]),
    ],
)
def test_small_tables_are_named_as_exceptions(text, formula, least):
    found = last(text)
    assert (found.df_formula, list(found.df_formula_from.values())) == (formula, least)
    assert "does not hold" in found.df_notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "responses i, j; H: log(p_ij) = a_i + b_j + d_i * [position(i) = position(j)]",
        "response i; H: p_i = p_i' where position(i') = 2 * position(i)",
        "response i; factor j; H: p_ij = m_i where value(j) < 50",
        "response i; factor j; H: p_ij = m_i where j < 50",
        "response i; factor j; H: p_ij = m_i where j <= middle",
    ],
)
def test_no_formula_is_better_than_a_wrong_one(text):
    found = last(text)
    assert (found.df, found.df_formula, found.error) == (None, None, None)
    assert "no formula" in found.df_notes[0]


@pytest.mark.parametrize(
    ("text", "df"),
    [
        ("response i; scores n_i = 9, 3, 3, 1; H: p_i = n_i / 16", 3),
        ("response i; scores n_i = {a: 1, b: 2, c: 1}; H: p_i = n_i / 4", 2),
        ("responses i {1..4}, j; H: p_ij = p_ji", 6),
        ("response i; H: p_i = 1/3", 2),
        ("response i; H: p_1 = 1/2 + t/4, p_2 = p_3 = (1 - t)/4, p_4 = t/4", 2),
    ],
)
def test_sizes_that_the_text_pins(text, df):
    assert last(text).df == df


def test_a_shape_may_be_partial_or_whole():
    text = "response i; factors j, k; H: p_ijk = b_ik + t_ij"
    assert last(text, shape={"j": 4}).df_formula == "3*(I - 1)*(K - 1)"
    whole = last(text, shape={"i": 3, "j": 4, "k": 5})
    assert (whole.df, whole.df_formula) == (24, "(I - 1)*(J - 1)*(K - 1)")


def test_an_incomplete_design_has_no_formula():
    table = "response i {1, 2}; factors j {1, 2}, k {1..3}; counts[j, k, i] { 1 2 3 4 0 0  5 6 7 8 9 1 }"
    found = last(table + "; H: p_1jk = t_j + h_k")
    assert (found.df, found.df_formula) == (5 - 4, None)


def test_factoring_keeps_the_value():
    rng = np.random.default_rng(0)
    for _ in range(40):
        polynomial = Polynomial.of([((0, 0, 0), Fraction(int(rng.integers(-6, 7)), int(rng.integers(1, 4))))])
        for _ in range(rng.integers(4)):
            polynomial *= Polynomial.of(
                (tuple(rng.integers(2, size=3).tolist()), int(c)) for c in rng.integers(-3, 4, 2)
            )
        polynomial += Polynomial.of([((0, 0, 0), int(rng.integers(2)))])
        text = polynomial.written("IJK")
        for sizes in product((2, 5), repeat=3):
            value = eval(text, dict(zip("IJK", sizes, strict=True)))
            assert value == pytest.approx(float(polynomial.at(sizes)))


def test_no_work_goes_on_a_degree_that_the_cells_rule_out():
    # With J = K = 3 the df are 14, 20 and 24 for I = 3, 4 and 5, but the cells are only linear in I.
    reviewed = opened("responses i, j, k; H: p_ijk = p_ijo * p_iok * p_ojk / (p_ioo * p_ojo * p_ook)")
    (hypothesis,) = reviewed.spec.analyses
    assert "no polynomial" in find_formula(reviewed.sizes(hypothesis), hypothesis, 1000).problem


def test_running_out_of_work_is_not_a_finding():
    reviewed = opened("responses i, j; H: log(p_ij) = a_i + b_j + d_i * [position(i) = position(j)]")
    (hypothesis,) = reviewed.spec.analyses
    problems = [find_formula(reviewed.sizes(hypothesis), hypothesis, work).problem for work in (10, 60, 10**6)]
    assert ["given up" in problem for problem in problems] == [True, True, False]
    assert ["no polynomial" in problem for problem in problems] == [False, False, True]
