"""Frames of a real Spark, which listens on the loopback address only. `make spark` runs these. The data are made up."""

import sys

import numpy as np
import pandas as pd
import pytest
from data.reading import CELLS, ask, cells, refusal
from pyspark.sql import SparkSession

from hypolang.data.read import read_table
from hypolang.semantics.checked import StatedSampling, SurveyColumns


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.execution.arrow.pyspark.enabled": "true",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        session = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
        yield session
        session.stop()


def test_cells_with_dots_in_the_names(spark):
    long = pd.DataFrame([(*cell, n, "x") for cell, n in CELLS.items()], columns=["trial.arm", "cured", "count", "a.b"])
    assert cells(read_table(spark.createDataFrame(long), ask("trial.arm cured"))) == CELLS
    refusal("bad-count", read_table, spark.createDataFrame(long.replace(1300, -1)), ask("cured"))


def test_a_survey_is_reduced_by_cluster(spark):
    frame = spark.range(1000).selectExpr("id % 2 as arm", "id % 5 as psu", "1 + id / 8 as w")
    table = read_table(
        frame, ask("arm", options={"sampling": StatedSampling(None, survey=SurveyColumns(None, "w", None, "psu"))})
    )
    expected = [[sum(1 + n / 8 for n in range(1000) if (n % 5, n % 2) == (c, a)) for a in range(2)] for c in range(5)]
    np.testing.assert_allclose(table.survey.totals.toarray(), expected)
