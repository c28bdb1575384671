"""Two spellings that agree on one side of a corner are not the same. Each relation follows from algebra."""

import pytest
from review.reviewing import compared, explained

BEND = "H: p_j1 = a + b * max(value(j) - %d, 0)"


def relation(head, old, new):
    found = compared(f"{head}; {old}", f"{head}; {new}")
    return (*found.hypotheses, *found.estimates)[0].relation


@pytest.mark.parametrize(
    ("head", "old", "new"),
    [
        ("factor j; response i", BEND % 50, BEND % 65),
        ("factor j {40, 55, 60, 70}; response i {1, 2}", BEND % 50, BEND % 65),
        ("response i", "estimate e: 0.5 - p_1", "estimate e: abs(p_1 - 0.5)"),
        ("response i", "estimate e: 0.999 - p_1", "estimate e: abs(p_1 - 0.999)"),
        ("response i {1..5}", "H: 0.8 - p_1 = 0.15", "H: abs(p_1 - 0.8) = 0.15"),
        ("response i {1..3}", "H: p_1 = p_2", "H: p_1 = max(p_2, 0.001)"),
    ],
)
def test_what_differs_beyond_a_corner_is_never_the_same(head, old, new):
    assert "same" not in (relation(head, old, new), relation(head, new, old))


@pytest.mark.parametrize(
    ("head", "old", "new"),
    [
        ("response i", "estimate e: abs(p_2 - p_1)", "estimate e: max(p_1, p_2) - min(p_1, p_2)"),
        ("response i {1..3}", "H: abs(p_1 - p_2) = 0.1", "H: (p_1 - p_2)^2 = 0.01"),
        (
            "factor j {1..6}; response i {1, 2}",
            "H: p_j1 = a + b * max(value(j) - c, 0)",
            "H: p_j1 = u + v * max(0, value(j) - w)",
        ),
    ],
)
def test_what_agrees_on_both_sides_is_the_same(head, old, new):
    assert relation(head, old, new) == "same"


@pytest.mark.parametrize(
    ("spec", "df"),
    [
        ("factors k {1..5}, j {1, 2}; response i {1, 2}; H: p_kji = b_ki using cmh", 1),
        ("factors k {1..5}, j {1..3}; response i {1..4}; method cmh; H: p_kji = b_ki", 6),
        ("responses a {1..4}, b like a, c like a; H: P(a) = P(b = a) = P(c = a) using friedman", 2),
    ],
)
def test_explain_gives_the_df_of_the_test_and_not_of_the_model(spec, df):
    assert explained(spec).hypotheses[0].df == df
