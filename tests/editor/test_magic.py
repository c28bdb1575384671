"""A notebook, run once in a real kernel."""

import html
import os
import sys
from pathlib import Path

import pytest

import hypolang

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

SPEC = "factor j = arm; response i = cured\nsame: p_ji = m_i"
CELLS = {
    "setup": """%load_ext hypolang
import hypolang, numpy as np, polars as pl
frame = pl.DataFrame({"arm": ["$a$", "$a$", "<b>", "<b>"], "cured": ["no", "yes"] * 2, "count": [30, 10, 20, 20]})""",
    "run": f'%%hypolang frame --method score --only "same" --level 0.9 --to report\n{SPEC}',
    "kept": "report['same'].method, report['same'].level",
    "result": "report['same']",
    "spec": f"%%hypolang --do parse --to spec\n{SPEC}",
    "explanation": f"%%hypolang frame --do explain\n{SPEC}",
    "compiled": f"%%hypolang frame --do compile --to compiled\n{SPEC}",
    "hypothesis": "compiled['same']",
    "table": "spec.table(frame)",
    "power": "spec.power(frame, n=[50, 100])",
    "figure": "report.figures()['same-mosaic']",
    "own table": "%%hypolang\nresponse i {a, b}; counts[i] { 40 60 }; fair: p_i = 1/2",
    "large": """large = hypolang.parse("responses i, j; H: independent(i, j) using ml").run(np.full((150, 150), 9))
large["H"].cells
large""",
    "fault": "%%hypolang frame\nresponse i = cured\nH: p_i = lg(2)",
    "expression": f"%%hypolang {{open('ran','w')}}\n{SPEC}",
    "option": f"%%hypolang frame --metod ml\n{SPEC}",
    "misplaced": f"%%hypolang frame --do compile --seed 0\n{SPEC}",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(scope="module")
def outputs(folder):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in CELLS.values()])
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(Path(hypolang.__file__).parents[1]),
        "IPYTHONDIR": str(folder / "ipython"),
    }
    nbclient.NotebookClient(notebook, timeout=300, allow_errors=True).execute(cwd=str(folder), env=environment)
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def shown(outputs, name):
    (output,) = outputs[name]
    return output["data"]


def complaint(outputs, name):
    return "".join(output.get("text", "") for output in outputs[name])


def test_the_magic_runs_a_spec_on_a_frame(outputs):
    # Pearson's X² is 80 (30 × 20 - 10 × 20)² / (40 × 40 × 50 × 30).
    assert "<td>5.33</td>" in shown(outputs, "run")["text/html"]
    assert shown(outputs, "kept")["text/plain"] == "('score', 0.9)"
    assert "fair" in shown(outputs, "own table")["text/html"]


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("result", "<td>5.33</td>"),
        ("spec", "<msub><mi>p</mi>"),
        ("explanation", "<table>"),
        ("compiled", "A p + h = X b"),
        ("hypothesis", html.escape("p[<b>,no]")),
        ("table", html.escape("<b>")),
        ("power", "<td>100</td>"),
    ],
)
def test_everything_displays_with_labels_as_text(outputs, name, part):
    page = shown(outputs, name)["text/html"]
    assert part in page and "<b>" not in page and "mathjax_ignore" in page


def test_a_figure_displays_without_pyplot(outputs):
    assert "image/png" in shown(outputs, "figure")


def test_the_output_of_a_large_table_is_small(outputs):
    assert sum(map(len, shown(outputs, "large").values())) < 10_000


def test_a_fault_is_placed_in_the_cell_without_a_traceback(outputs):
    assert "unknown-function" in complaint(outputs, "fault") and "<cell>:3:" in complaint(outputs, "fault")
    assert "Traceback" not in str(outputs["fault"])


def test_wrong_use_is_explained_and_nothing_is_evaluated(outputs, folder):
    assert "give a name, not an expression" in complaint(outputs, "expression")
    assert not (folder / "ran").exists()
    assert "unrecognized arguments: --metod" in complaint(outputs, "option")
    assert "--seed belongs to a run" in complaint(outputs, "misplaced")
