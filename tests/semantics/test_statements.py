"""What the checker makes of each statement, and that its keywords take no name away."""

import re
from pathlib import Path

import pytest
from semantics.specs import TABLE, checked, codes

import hypolang
from hypolang.notation.formatter import format_source
from hypolang.semantics.checked import Parameter, Probability, walk
from hypolang.syntax import keywords
from hypolang.syntax.source import make_source

ORDINARY_WORDS = [
    *("level", "intervals", "missing", "sampling", "incomplete", "latent", "show", "terms", "use", "events", "trials"),
    *("weights", "strata", "clusters", "poisson", "exposure", "rate", "effect", "effects", "score", "cmh", "exact"),
    *("factorial", "normalcdf", "tan", "atan", "max", "min", "kappa", "gamma", "entropy", "oddsratio"),
]
# The first release ran each of these, whatever the word.
USES = [
    "response i {x, y}; factor j {a, b}; WORD: p_ij = m_i; G given WORD: m_i = 0.5",
    "response i {x, y}; factor j {a, b}; H: p_ij = m_i; WORD given H: m_i = 0.5",
    "response i {x, y}; factor j {a, b}; estimate WORD: p_ij",
    "response i {x,\nWORD}; factor j {a, b}; H: p[WORD, j] = m where j = a or\nj = b; G: P(i =\nWORD | j) = m",
    "response i {x, y}; factors j {a, b},\nWORD like j; H: p[i, j, WORD] = m[i, WORD] where j = a or\nWORD = b",
    "response i = WORD {x, y}; factor j {a, b}; H: p_ij = m_i",
    "response i {x, y}; factor j {a, b}; H: p_xj =\nWORD using ml; G: p_ij = WORD_i; F: p_ij = WORD[i]",
    "response i {x, y}; factor j {a, b}; let WORD_j = p_xj; H: WORD_j = m",
    "response i {x, y}; factor j {a, b}; scores WORD_j = 1, 3; H: p_xj = m * WORD_j",
]


def shape_of(spec):
    return [(type(node), getattr(node, "is_effect", None)) for node in walk(*spec.analyses)]


@pytest.mark.parametrize("word", ORDINARY_WORDS)
def test_a_word_with_a_meaning_is_still_a_good_name(word):
    for text in USES:
        assert shape_of(checked(text.replace("WORD", word))) == shape_of(checked(text.replace("WORD", "plain")))
    table = checked(f'response i; data "f.csv" count {word} sheet {word}').table
    assert (table.count, table.sheet) == (word, word)


def test_the_grammar_has_the_keywords_of_the_list():
    grammar = (Path(__file__).parents[2] / "grammar" / "hypolang.lark").read_text(encoding="utf-8")
    terminals = re.findall(r": /\(?([a-z|?]+)\)?\\[bs]", grammar)
    words = {word for each in terminals for word in each.replace("s?", "").split("|")} | {"not"}
    # These four are keywords only before a parenthesis, and stay good names everywhere else.
    assert words - {"at", "rate", "total", "conditional"} == {
        *keywords.FORMS,
        *keywords.JOINING_WORDS,
        *keywords.SHORTHANDS,
        *keywords.DATA_WORDS,
    }


def test_settings():
    spec = checked(
        'response i {"1.1", "1.10"}; latent z {1..2}; level .9; incomplete mar; missing {-9, 97..99, "n/a"}\n'
        'data "f.csv" trials n events dead; sampling clusters "the psu", weights w'
    )
    assert (spec.level, spec.incomplete, spec.missing) == (0.9, "mar", ("-9", "97", "98", "99", "n/a"))
    assert (spec.table.events, spec.table.trials, spec.declared["i"].labels) == ("dead", "n", ("1.1", "1.10"))
    assert (spec.survey.weights, spec.survey.strata, spec.survey.clusters) == ("w", None, "the psu")
    assert [(each.is_latent, each.is_factor) for each in spec.variables] == [(False, False), (True, False)]


@pytest.mark.parametrize(
    ("setting", "using", "expected"),
    [
        ("", "", (None, "delta")),
        ("", "using log", (None, "log")),
        ("", "using score", ("score", "score")),
        ("", "using exact", ("ml", "exact")),
        ("intervals profile", "", ("ml", "profile")),
        ("intervals score", "using wls", ("wald", "delta")),
        ("intervals score", "using logit", (None, "logit")),
    ],
)
def test_the_interval_of_an_estimate(setting, using, expected):
    (estimand,) = checked(f"{TABLE}estimate e: p_ijk {using}\n{setting}").analyses
    assert (estimand.method, estimand.interval) == expected


def test_a_chain_of_signs_is_read_pair_by_pair():
    spec = checked(TABLE + "H: 0.1 ≤ p[low, o, 1] = p[low, o, 2] >= m; show S[k]: -0.1 < p[low, o, k] < 0.1")
    found = [[f"{e.left.span.text} {e.relation} {e.right.span.text}" for e in h.equations] for h in spec.hypotheses]
    assert found[0] == ["0.1 <= p[low, o, 1]", "p[low, o, 1] = p[low, o, 2]", "p[low, o, 2] >= m"]
    assert found[1] == ["-0.1 < p[low, o, k]", "p[low, o, k] < 0.1"]
    assert [(each.is_show, len(each.family)) for each in spec.hypotheses] == [(False, 0), (True, 1)]


def test_a_family_may_be_given_a_coarser_one():
    spec = checked(TABLE + "A[k]: p_iok = b_i; B[k, i] given A: b_i = 1/3; C[k] given A: b[low] = 0.2")
    assert [[index.name for index in each.family] for each in spec.hypotheses] == [["k"], ["k", "i"], ["k"]]
    assert not spec.warnings


@pytest.mark.parametrize(
    ("right", "arrays"),
    [
        ("effects_ijk(0)", "mu"),
        ("effects_kji(2)", "mu i j k i:j i:k j:k"),
        ("effects[i, j](9) + effects_jk(2)", "mu i j i:j k j:k"),
        ("mu + effects_ijk(1) + effect_ji", "mu i j k i:j"),
    ],
)
def test_effects(right, arrays):
    spec = checked(f"{TABLE}H: log(p_ijk) = {right}")
    assert [term.name for _, term in spec.hypotheses[0].equations[0].right.terms] == arrays.split()


def test_effects_fit_as_the_model_written_out():
    text = "M: log(p_ijk) = effects_ijk(2); A given M: effect_ji = 0\n"
    text += "N: log(p_ijk) = a_ij + b_ik + c_jk; B given N: independent(i, j | k)"
    short, short_given, long, long_given = hypolang.parse(TABLE + text).run(method="ml").results
    assert (short.df, short.p_value) == pytest.approx((long.df, long.p_value))
    assert (short_given.df, short_given.p_value) == pytest.approx((long_given.df, long_given.p_value))


def test_effect_is_a_plain_parameter_away_from_effects():
    spec = checked(TABLE + "M: log(p_ijk) = effects_ijk(1); H: p_iok = effect_i")
    assert [node.name for node in walk(spec.hypotheses[1]) if isinstance(node, Parameter)] == ["effect"]


def test_a_rate_is_conditional_on_every_variable():
    spec = checked("response a {1, 2}; factor s {y, n}; sampling poisson; H: rate_os = m; G: independent(a, s)")
    assert all(variable.is_factor for variable in spec.variables) and not spec.all_margins_fixed
    rates = [node for node in walk(*spec.analyses) if isinstance(node, Probability)]
    assert [(rate.event, [c.variables[0] for c in rate.condition]) for rate in rates] == [((), ["s"]), ((), ["a", "s"])]


def test_scores_for_cmh_count_as_used():
    spec = checked(TABLE + "scores a_i = 1, 2, 4; let x_k = value(k); H: p_iok = m_i using cmh(a_i, x_k)")
    assert [each.target.name for each in spec.hypotheses[0].cmh_scores] == ["a", "x"]
    assert not spec.warnings


@pytest.mark.parametrize(
    "statement",
    [
        "sampling poisson, exposure 2",
        "sampling overdispersed, clusters c",
        "sampling weights 1",
        'sampling weights w, replicates "r*"',
        'sampling replicates "r*", brr',
        'sampling weights w, replicates "r*", brr, sdr',
        'sampling weights w, replicates "r*", fay 1',
        'sampling weights w, replicates "r*", scale 0',
        'sampling weights w, replicates "r*", sdr, clusters c',
        "sampling weights w, brr",
        "sampling weights w, lonely centre",
        "sampling strata s, lonely adjust",
        "sampling weights w, df 2.5",
        "sampling df 30",
        "sampling exposure t",
        "sampling weights",
        'data "f" events a trials a',
        'data "f" events a trials b count n',
        "level 0",
        "level 1",
    ],
)
def test_settings_that_mean_nothing(statement):
    assert codes(f"response i; {statement}") == ["bad-setting"]


def test_a_latent_variable_needs_an_observed_response():
    assert codes("factors a, b; latent z {1..2}") == ["bad-declaration"]


def test_the_standard_layout():
    text = """\
latent y {1..2}, z like y
data "f.csv" events dead trials total
missing {-9, "n/a"}
sampling weights w, strata "the stratum"
level 0.9
intervals score
incomplete mar
use "measures.hyp"
let up_ab(q) = sum_a(q[a, >a])
pair[j, j'] given H: p_ji <= p_j'i where j < j' using cmh(a_i, x_j)
show same[k]: -0.1 < d_k < 0.1
terms H
"""
    squeezed = re.sub(r" ?([,=<:]) ?", r"\1", text).replace("<=", "≤")
    assert format_source(make_source("<test>", squeezed)) == text
