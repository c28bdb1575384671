"""Every row of the table of tests by name in docs/recipes.md runs, and has the output that it says to read."""

import re
from pathlib import Path

import numpy as np
import pytest

import hypolang

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text("utf-8")
ROWS = re.findall(
    r"^\| ([^|]+) \| `([^`]+)`[^|]*\|( `--exact`)? \| (`.+`) \|$", PAGE.partition("\n## From")[0], re.MULTILINE
)
COUNTS = np.array([[[12, 8], [5, 15]], [[20, 11], [14, 19]]])


def design(statement):
    if "[t]" in statement:
        return "repeated i[t] = a, b", COUNTS[0]
    if re.search(r"p_ij|p_io|p_1o|p_21", statement):
        return "responses i, j like i", COUNTS[0]
    if re.search(r"p_k|p\[k", statement):
        return "factors k, j; response i", COUNTS
    return ("response i", COUNTS[0, 0]) if re.search(r"p\[.\]", statement) else ("factor j; response i", COUNTS[0])


def test_every_row_is_found():
    assert len(ROWS) == PAGE.partition("\n## From")[0].count("\n| ") - 1


@pytest.mark.parametrize(("name", "statement", "exact", "read"), ROWS, ids=[row[0] for row in ROWS])
def test_a_named_test(name, statement, exact, read):
    declarations, table = design(statement)
    result = hypolang.parse(f"{declarations}; {statement}").run(table, exact=bool(exact)).results[-1]
    found = {*result.statistics, *result.measures, *(estimate.name for estimate in result.estimates)}
    assert set(re.findall(r"`(\w+)`", read)) <= found
