"""A spec that has been run before gives what a new one gives."""

import numpy as np
import pytest
from scipy import stats

import hypolang

TEXT = """factor j; response i
same: p_ji = m_i
pooled: p[1, i] = p_oi
line: logit(p[j, 1]) = a + b * value(j)
flat given line: b = 0
curve: p[j, 1] = c^value(j)
estimate slope given line: b"""


@pytest.mark.parametrize("method", ["wald", "ml"])
def test_tables_of_other_sizes_shapes_and_populations(method):
    spec, rng = hypolang.parse(TEXT), np.random.default_rng(0)
    tables = [rng.poisson(mean, shape) + 1 for mean, shape in [(9, (3, 2)), (900, (3, 2)), (9, (4, 2)), (9, (4, 2))]]
    tables[1][0, 0] = tables[3][1] = 0
    for table in tables:
        for again, anew in zip(spec.run(table, method), hypolang.parse(TEXT).run(table, method), strict=True):
            assert (again.df, again.statistic, again.notes) == (anew.df, pytest.approx(anew.statistic), anew.notes)
            assert [e.se for e in again.estimates] == pytest.approx([e.se for e in anew.estimates])


def test_levels_that_change_between_runs_are_checked_again():
    spec = hypolang.parse("response i; third: p[3] = 0.2")
    assert spec.run([4, 4, 2], "ml")["third"].statistic == pytest.approx(0, abs=1e-8)
    with pytest.raises(hypolang.HypolangError, match="3"):
        spec.run([4, 4], "ml")
    assert spec.run([3, 3, 2, 2], "ml")["third"].statistic == pytest.approx(0, abs=1e-8)


def test_a_model_that_pools_serves_only_the_same_sample_sizes():
    spec = hypolang.parse("factor j; response i; pooled: p_ji = p_oi")
    for table in ([[10, 20], [25, 15]], [[5, 25], [11, 29]], [[5, 25], [110, 29]], [[10, 20], [25, 15]]):
        expected = stats.chi2_contingency(table, correction=False).statistic
        assert spec.run(table, "score")["pooled"].statistic == pytest.approx(expected)
    assert spec.run([[12, 18], [25, 15]], "ml")["pooled"].cells.fitted[0] == pytest.approx(30 * 37 / 70)
