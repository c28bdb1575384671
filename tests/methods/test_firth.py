"""Firth's penalised likelihood on made-up counts, against closed forms and a direct search on its definition."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats
from textbook import by_name, codes, jacobian

import hypolang

YEAR = np.array([2001, 2002, 2004, 2005, 2007, 2008, 2010, 2011, 2014, 2015, 2003, 2012])
GENE = np.array([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1])
ILL = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1])
SUBJECTS = pl.DataFrame({"year": YEAR, "gene": GENE, "ill": ILL})
HEAD = "response ill {1, 0}; factor gene {0, 1}; covariate year; method firth\n"
MODEL = f"{HEAD}M: logit(P(ill = 1 | ...)) = mu + g * [gene = 1] + b * year\n"
CRITICAL = stats.chi2.isf(0.05, 1)


def run(text, table, **options):
    return hypolang.parse(text).run(table, **options)


class Direct:
    """`expected` gives the expected counts from the parameters."""

    def __init__(self, counts, expected, start):
        self.counts, self.expected = np.ravel(counts), lambda beta: expected(beta).ravel()
        self.beta, self.best = self.maximum(lambda beta: beta, start)

    def information(self, beta):
        slopes = jacobian(self.expected, beta, 1e-5)
        return slopes.T / self.expected(beta) @ slopes

    def maximum(self, whole, start):
        def loss(free):
            with np.errstate(all="ignore"):
                means = self.expected(beta := np.array(whole(free), float))
                value = self.counts @ np.log(means) - means.sum() + np.linalg.slogdet(self.information(beta))[1] / 2
            return -value if np.isfinite(value) else 1e9

        found = optimize.minimize(loss, start, method="BFGS", jac="3-point")
        return found.x, -found.fun

    def fall(self, whole, start):
        return 2 * (self.best - self.maximum(whole, start)[1])

    @property
    def errors(self):
        return np.sqrt(np.linalg.inv(self.information(self.beta)).diagonal())


def logistic(beta):
    return special.expit(np.outer(beta[0] + beta[1] * GENE + beta[2] * (YEAR - 2008), [1, -1]))


@pytest.fixture(scope="module")
def direct():
    return Direct(np.c_[ILL, 1 - ILL], logistic, np.zeros(3))


def values(result, *names):
    return [by_name(result)[name].estimate for name in names], [by_name(result)[name].se for name in names]


def near(expected):
    return pytest.approx(expected, rel=2e-4, abs=1e-5)


def test_completely_separated_subjects_with_a_year(direct):
    result = run(MODEL, SUBJECTS)["M"]
    assert values(result, "g", "b") == (near(direct.beta[1:]), near(direct.errors[1:]))
    assert by_name(result)["mu"].estimate == near(direct.beta[0] - 2008 * direct.beta[2])
    assert (result.method, result.statistic, result.df, result.p_value) == ("firth", None, None, None)
    assert not result.measures.get("aic")


def test_tests_keep_the_wider_models_penalty(direct):
    report = run(f"{MODEL}H given M: g = 0; terms M; show S given M: b > 0", SUBJECTS)
    gene, year = (direct.fall(lambda free, at=at: np.insert(free, at, 0), [0, 0]) for at in (1, 2))
    assert [report[name].statistics["g2"].value for name in ("H", "M.g", "M.b")] == near([gene, gene, year])
    assert report["S"].p_value == near(stats.norm.sf(year**0.5))


def test_profile_limits(direct):
    report = run(f"{MODEL}intervals profile; estimate e given M: exp(g); ratios M", SUBJECTS)
    (found,), ratio = report["e"].estimates, by_name(report["M.ratios"])["g"]
    assert (report["e"].method, ratio.lower, ratio.upper) == ("firth", near(found.lower), near(found.upper))
    for limit in np.log([found.lower, found.upper]):
        falls = [direct.fall(lambda free, at=limit: np.insert(free, 1, at), start) for start in ([0, 0.3], [2, 4.8])]
        assert min(falls) == near(CRITICAL)


def test_a_standardised_risk(direct):
    (found,) = run(f"{MODEL}estimate e given M: P(ill = 1 | at(gene = 1))", SUBJECTS)["e"].estimates
    assert found.estimate == near(special.expit(direct.beta[:2].sum() + direct.beta[2] * (YEAR - 2008)).mean())


def test_what_is_given_a_firth_model_is_by_firth():
    text = "factor j; response i; M: logit(p_j1) = a + b * [j = 1] using firth; H given M: b = 0; estimate e given M: b"
    assert [result.method for result in run(text, [[5, 0], [2, 6]]).results] == ["firth"] * 3


@pytest.mark.parametrize("table", [[[5, 0], [2, 6]], [[1, 0], [0, 1]], [[0, 7], [0, 4]], [[0, 10**7], [3, 10**6]]])
@pytest.mark.parametrize(
    "model",
    [
        "factor j; response i; M: logit(p_j1) = a + b * [j = 1]",
        "responses j {1, 2}, i {1, 2}; M: log(p_ji) = u_j + v_i + b * [j = 1] * [i = 1]",
        "factor j {1, 2}; response i {1, 2}; M: log(p_ji) = u_j + v_i + b * [j = 1] * [i = 1]",
        "factors j {1, 2}, i {1, 2}; sampling poisson; M: log(rate_ji) = u_j + v_i + b * [j = 1] * [i = 1]",
    ],
)
def test_a_saturated_model_adds_a_half(table, model):
    (a, b), (c, d) = np.add(table, 0.5)
    assert by_name(run(f"{model} using firth", table)["M"])["b"].estimate == near(np.log(a * d / (b * c)))


SPARSE = np.array([[4, 1, 0], [1, 3, 0], [0, 0, 3]])
SIZES, SCORES = SPARSE.sum(1, keepdims=True), np.arange(3.0)


def test_a_log_linear_model():
    def logs(beta):
        return special.log_softmax(np.r_[0, beta[:2]][:, None] + np.r_[0, beta[2:4]] + beta[4] * np.eye(3))

    direct = Direct(SPARSE, lambda beta: 12 * np.exp(logs(beta)), np.zeros(5))
    text = "responses i {1..3}, j like i; coding first; M: log(p_ij) = mu + u_i + v_j + d * [i = j]; H given M: d = 0"
    report = run(text, SPARSE, method="firth")
    slopes = jacobian(lambda beta: logs(beta)[0, 1:2] - beta[2], direct.beta)[0]
    error = np.sqrt(slopes @ np.linalg.solve(direct.information(direct.beta), slopes))
    expected = [logs(direct.beta)[0, 1] - direct.beta[2], direct.beta[4]], [error, direct.errors[4]]
    assert values(report["M"], "mu", "d") == tuple(map(near, expected))
    assert (report["H"].statistic, report["H"].df) == (near(direct.fall(lambda free: [*free, 0], np.zeros(4))), 1)


@pytest.mark.parametrize(
    ("logits", "distribution"),
    [
        ("log(p_ji / p[j, last])", lambda eta: special.softmax(np.c_[eta, np.zeros(3)], axis=1)),
        ("logit(p[j, <=i])", lambda eta: np.diff(special.expit(eta), prepend=0, append=1)),
    ],
)
def test_logits_of_three_levels(logits, distribution):
    direct = Direct(SPARSE, lambda beta: SIZES * distribution(beta[:2] + beta[2] * SCORES[:, None]), [0, 1, 0])
    text = f"factor j {{0..2}}; response i {{1..3}}; M: {logits} = a_i + b * value(j) where i < last; H given M: b = 0"
    report = run(text, SPARSE, method="firth")
    assert values(report["M"], "a[1]", "a[2]", "b") == (near(direct.beta), near(direct.errors))
    assert report["H"].statistic == near(direct.fall(lambda free: [*free, 0], [0, 1]))


def test_rates_with_tiny_doses():
    years, events = np.array([2e5, 3e4, 7e5]), np.array([0, 0, 4])
    direct = Direct(events, lambda beta: years / 1e5 * np.exp(beta[0] + beta[1] * SCORES), [0, 0])
    rows = pl.DataFrame({"dose": SCORES * 1e-9, "count": events, "years": years})
    text = "covariate dose; sampling poisson, exposure years; M: log(rate) = a + b * dose using firth"
    estimates, errors = values(run(text, rows)["M"], "a", "b")
    assert estimates == near([direct.beta[0] - np.log(1e5), direct.beta[1] * 1e9])
    assert errors == near(direct.errors * [1, 1e9])


def test_a_side_condition_is_part_of_the_model_that_is_penalised():
    text = "factor j; response i; M: logit(p_j1) = t_j, t[1] = t[2] using firth"
    assert values(run(text, [[0, 3], [0, 4], [2, 0]])["M"], "t[1]", "t[3]")[0] == near(np.log([0.5 / 7.5, 5]))


def test_each_member_of_a_family_is_fitted_alone():
    table = np.array([[[5, 0], [2, 6]], [[1, 2], [0, 9]]])
    report = run("factors k, j; response i; M[k]: logit(p_kj1) = a + b * [j = 1] using firth", table)
    for member, ((a, b), (c, d)) in zip(report.results, table + 0.5, strict=True):
        assert by_name(member)["b"].estimate == near(np.log(a * d / (b * c)))


def test_replicates_come_from_the_penalised_fit():
    """Both groups have one subject, so the null fit is 1/2, and half of its tables are as extreme as this one."""
    text = "factor j; response i; M: logit(p_j1) = a + b * [j = 1] using firth; H given M: b = 0"
    found = run(text, [[1, 0], [0, 1]], replicates=100)["H"].statistics["g2"]
    assert abs(found.p_simulated - 0.5) < 4 * found.p_simulated_se


def test_the_note_on_separation_points_here():
    assert any("firth" in note for note in run(MODEL, SUBJECTS, method="ml")["M"].notes)


@pytest.mark.parametrize(
    "statement",
    [
        "M: probit(p_j1) = a + b * value(j)",
        "M: p_j1 = a + b * value(j)",
        "M: log(p_j1) = a + b * value(j)",
        "M: logit(p_j1) = b * (value(j) - m)",
        "M: logit(p_11) = logit(p_21)",
        "M: logit(p_j1) = a + b * value(j), b >= 0",
        "estimate e: p_11",
        "show S: p_11 > p_21",
    ],
)
def test_refusals(statement):
    with pytest.raises(hypolang.HypolangError) as fault:
        run(f"factor j; response i; {statement} using firth", [[0, 3], [1, 4], [2, 0]])
    assert codes(fault) == ["method-mismatch"]


def test_the_highest_of_several_maxima_is_found():
    """The two subjects with the gene are far from the threshold, and the penalty may draw either of them to it."""
    size, gene = np.array([-3, -2, -1, -0.2, 0.2, 1, 2, 3, -4, 4.4]), np.repeat([0, 1], [8, 2])
    ill, design = 1 * (size > 0), np.c_[np.ones(10), gene, size]

    def expected(beta):
        return special.expit(np.outer(design @ beta, [1, -1]))

    central, outer = (Direct(np.c_[ill, 1 - ill], expected, [0, start, 1]) for start in (0, 4))
    assert outer.best > central.best + 0.1
    result = run(MODEL, pl.DataFrame({"year": size, "gene": gene, "ill": ill}))["M"]
    assert by_name(result)["b"].estimate == near(outer.beta[2])
    assert any("more than one maximum" in note for note in result.notes)


def test_power_is_refused():
    spec = hypolang.parse("factor j; response i; M: logit(p_j1) = a + b * [j = 1] using firth; H given M: b = 0")
    with pytest.raises(hypolang.HypolangError, match="method-mismatch"):
        spec.power([[5, 1], [2, 6]], n=20, only="H")


def test_rounding_in_a_small_multinomial_cell_is_no_information():
    """Far out, all but one cell of each population vanish, and the information with them."""
    from hypolang.compiler.structure.link_form import Links
    from hypolang.numerics.programs.functions import LINKS
    from hypolang.sampling.likelihoods.linked_counts import Multinomials
    from hypolang.sampling.likelihoods.penalised import PenalisedUnits

    links = Links(LINKS["logit"], np.eye(3)[None, 1:], np.eye(3)[None, [0, 0]], np.arange(2), np.ones(2))
    units, design = Multinomials(np.ones((1, 3)), links.inverse, links.of), np.eye(2)[None]
    likelihood = PenalisedUnits(units, np.zeros((1, 2)), design, design, None)
    with np.errstate(all="ignore"):
        values = [likelihood.value(beta) for beta in np.random.default_rng(0).normal(0, 40, (200, 2))]
    assert max(values) <= likelihood.value(np.zeros(2))
