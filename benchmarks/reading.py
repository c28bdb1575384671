"""Times the reading of surveys, many items and a file with a footnote: `python benchmarks/reading.py`."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from hypolang.data.read import read_table
from hypolang.data.request import Request
from hypolang.semantics.checked import StatedSampling, SurveyColumns, Variable


def asking(names: list[str], factors: int = 0, **options: object) -> Request:
    return Request(tuple(Variable(name, name, name, k < factors) for k, name in enumerate(names)), {}, **options)


def cases(folder: Path) -> Iterator[tuple[str, object, Request]]:
    """Made-up data, each with what a spec would ask of it."""
    random, size = np.random.default_rng(0), 200_000
    cluster = random.integers(0, 1000, size)
    people = {"a": random.integers(0, 3, size), "b": random.integers(0, 4, size), "w": random.uniform(1, 9, size)}
    people |= {"stratum": cluster % 50, "psu": cluster}
    design = asking(["a", "b"], sampling=StatedSampling(None, survey=SurveyColumns(None, "w", "stratum", "psu")))
    yield "200,000 respondents in 1,000 clusters, pandas", pd.DataFrame(people), design
    yield "the same, polars", pl.DataFrame(people), design
    items = pd.DataFrame({f"v{k}": random.integers(0, 2, 10_000) for k in range(40)})
    yield "40 items on 10,000 subjects, pandas", items, asking(list(items))
    measured = pd.DataFrame({f"x{k}": random.integers(0, 200 if k < 7 else 2, 100_000) for k in range(8)})
    yield "7 measurements on 100,000 subjects, pandas", measured, asking(list(measured), factors=7)
    path = folder / "subjects.csv"
    pl.concat([pl.DataFrame(people)] * 15).write_csv(path, float_precision=4)
    yield "3 million rows of CSV", path, asking(["a", "b"], one_row_each=True)
    yield "the same as a survey", path, design
    with path.open("a") as file:
        file.write("\nSource: made up\n")
    yield "the same with a footnote", path, asking(["a", "b"], one_row_each=True)
    path = folder / "wide.csv"
    pl.DataFrame(random.normal(size=(5000, 1000)).round(3)).with_columns(a=pl.Series(cluster[:5000] % 2)).write_csv(
        path
    )
    yield "1 of 1,001 columns on 5,000 rows of CSV", path, asking(["a"])


def seconds(data: object, request: Request) -> float:
    start = time.process_time()
    read_table(data, request)
    return time.process_time() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, data, request in cases(Path(folder)):
            print(f"{name:<48}{min(seconds(data, request) for _ in range(3)):.3f} s of CPU")


if __name__ == "__main__":
    main()
