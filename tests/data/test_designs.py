"""What is read for surveys, rates and incomplete responses. The data are made up."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from data.reading import ask, cells, notes, refusal, warnings

import hypolang
from hypolang.data.read import read_table
from hypolang.data.sources.dataframes import open_frame
from hypolang.semantics.checked import StatedSampling, SurveyColumns
from hypolang.study import read_spec_table

RANDOM = np.random.default_rng(0)
SIZE = 300
RESPONDENTS = pd.DataFrame(
    {
        "arm": RANDOM.choice(["A", "B"], SIZE),
        "cured": RANDOM.choice(["no", "yes", None], SIZE, p=[0.5, 0.4, 0.1]),
        "stratum": RANDOM.integers(1, 4, SIZE),
        "psu": RANDOM.integers(1, 5, SIZE),
        "w": RANDOM.choice([0, 0.25, 1.125, 30, 1234.5], SIZE),
    }
)


def survey(weights="w", strata="stratum", clusters="psu", **options):
    sampling = StatedSampling(None, survey=SurveyColumns(None, weights, strata, clusters))
    return ask(arm="A B", cured="no yes", options={"sampling": sampling, **options})


def rates(exposure="years", **options):
    return ask("age", "age", options={"sampling": StatedSampling(None, True, exposure), "count": "deaths", **options})


def by_definition(frame, strata, clusters):
    """The covariance of the weighted totals, from one row of indicators a subject."""
    z = np.column_stack([frame.w * (frame.arm == a) * (frame.cured == c) for a in "AB" for c in ("no", "yes")])
    covariance = np.zeros((4, 4))
    for _, part in pd.DataFrame(z).groupby(frame[strata] if strata else np.zeros(len(frame))):
        totals = part.groupby(frame[clusters]).sum() if clusters else part
        covariance += len(totals) * np.cov(totals.to_numpy().T)
    return z.sum(axis=0), covariance


def from_table(table):
    design, covariance = table.survey, np.zeros((4, 4))
    for stratum, size in enumerate(design.clusters):
        own = design.stratum == stratum
        totals = design.totals.toarray()[own]
        products = totals.T @ totals if design.squares is None else np.diag(design.squares.toarray()[own][0])
        covariance += size / (size - 1) * (products - np.outer(totals.sum(axis=0), totals.sum(axis=0)) / size)
    return table.counts, covariance


@pytest.mark.parametrize(("strata", "clusters"), [("stratum", "psu"), ("stratum", None), (None, "psu"), (None, None)])
def test_a_survey_gives_the_linearised_covariance_from_every_source(read, strata, clusters):
    request, counted = survey("w", strata, clusters), survey("w", strata, clusters, count="k")
    grouped = RESPONDENTS.value_counts(dropna=False).rename("k").reset_index()
    tables = [read(RESPONDENTS.to_csv(index=False), request), read(grouped.to_csv(index=False), counted)]
    for frame, asked in ((RESPONDENTS, request), (grouped, counted)):
        tables += [read_table(data, asked) for data in (frame, pl.from_pandas(frame).lazy(), duckdb.from_df(frame))]
    in_table = RESPONDENTS[RESPONDENTS.w > 0].groupby(["arm", "cured"]).size().tolist()
    for table in tables:
        for found, expected in zip(from_table(table), by_definition(RESPONDENTS, strata, clusters), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-9)
        assert (table.survey.subjects.tolist(), table.survey.sampled, warnings(table)) == (in_table, SIZE, [])


def test_the_engine_adds_up_the_weights():
    relation = duckdb.sql("select range % 2 as arm, range % 10 as psu, 1 + range / 7 as w from range(50000)")
    assert len(open_frame(relation, ask("arm")).fetch([0, 1, 2], measure=2)) == 10


def test_litters_as_clusters_of_events(read):
    text = "litter,arm,yes,size\n1,A,1,5\n2,A,0,4\n3,B,3,3\n4,B,2,6\n"
    table = read(text, survey(None, None, "litter", events="yes", trials="size"))
    assert table.survey.totals.toarray().tolist() == [[4, 1, 0, 0], [4, 0, 0, 0], [0, 0, 0, 3], [0, 0, 4, 2]]


@pytest.mark.parametrize(
    ("row", "code", "said"),
    [
        ("A,no,1,1,-2", "bad-weight", "row 4: the weight `-2`"),
        ("A,,1,1,", "bad-weight", "row 4: the weight in column `w` is missing"),
        ("A,no,1,1,heavy", "bad-weight", "not a number"),
        ("A,no,,1,2", "bad-design", "row 4: the stratum"),
        ("A,no,1,NA,2", "bad-design", "row 4: the cluster"),
        ("A,no,2,1,2", "lone-cluster", "stratum `2` has only one cluster"),
    ],
)
def test_faults_of_a_design(read, row, code, said):
    assert said in refusal(code, read, f"arm,cured,stratum,psu,w\nA,no,1,1,2\nB,yes,1,2,3\n{row}\n", survey())


def test_arrays_have_no_design():
    assert "weights, strata, clusters" in refusal("missing-column", read_table, [[1, 2], [3, 4]], survey())
    refusal("missing-column", read_table, [1, 2], rates())


def test_weights_used_as_counts_point_to_the_statement(read):
    text = RESPONDENTS.rename(columns={"w": "weight"}).to_csv(index=False)
    for request in (ask(), ask(options={"count": "weight"})):
        hints = [found.hint for found in read(text, request).reading.warnings if found.code == "survey-weights"]
        assert 'sampling weights "weight"' in hints[0]


def test_exposures_add_up_and_make_the_cells(read):
    text = "age,years,deaths\n40,10.5,1\n40,0,1\n40,2,0\n50,7,0\n60,0,0\n70,,0\n80,3,4\n"
    tables = [read(text + "Total,22.5,6\n", rates()), read_table(pl.read_csv(text.encode()), rates())]
    for table in tables:
        assert (table.cells.tolist(), table.counts.tolist()) == ([0, 4], [2, 4])
        assert (table.exposure.cells.tolist(), table.exposure.amounts.tolist()) == ([0, 1, 4], [12.5, 7, 3])
    for row in ("90,0,1", "40,,1", "40,-1,0"):
        assert "row 9" in refusal("bad-exposure", read, text + row, rates())
    refusal("ambiguous-count", read, text, rates(count=None))


def test_with_no_exposure_every_cell_has_one(read):
    request = ask("age", "age", options={"sampling": StatedSampling(None, True, None)}, age="40 50 60")
    for table in (read("age,n\n40,3\n60,1\n", request), read_table([3, 0, 1], request)):
        assert (table.cells.tolist(), table.exposure.amounts.tolist()) == ([0, 2], [1, 1, 1])


VISITS = "arm,a,b,n\nA,1,1,5\nA,1,,2\nA,,3,4\nA,1,-9,1\nA,,,7\n,1,1,8\nB,2,1,6\n"


def test_incomplete_subjects_are_kept_as_patterns(read):
    table = read(VISITS, ask("a b arm", "arm", options={"keeps_incomplete": True, "missing": ("-9",)}))
    assert cells(table) == {("1", "1", "A"): 5, ("2", "1", "B"): 6}
    assert table.levels["b"].labels == ("1", "3")
    assert (table.incomplete.codes.tolist(), table.incomplete.counts.tolist()) == ([[-1, 1, 0], [0, -1, 0]], [4, 3])
    assert table.reading.rows_dropped == 2


def test_dropping_mentions_the_statement_only_where_it_would_help(read):
    assert "`incomplete mar`" in notes(read(VISITS, ask("a b arm", "arm")))
    assert "`incomplete mar`" not in notes(read(VISITS, ask("a arm", "arm")))


def test_a_latent_variable_has_no_axis(tmp_path):
    spec = hypolang.parse("responses a, b; latent z {1..2}; h: independent(a, b | z)")._job.spec
    table = read_spec_table(spec, tmp_path, [[1, 2], [3, 4]])
    assert ([variable.name for variable in table.variables], table.counts.tolist()) == (["a", "b"], [1, 2, 3, 4])


def test_rates_need_exposure_but_no_events(read):
    request = ask("arm", "arm", options={"count": "events", "sampling": StatedSampling(None, True, "years")})
    table = read("arm,events,years\nA,0,5000\nB,0,300\n", request)
    assert (table.counts.tolist(), table.exposure.amounts.tolist()) == ([], [5000, 300])
    refusal("no-observations", read, "arm,events,years\nA,0,0\n", request)
