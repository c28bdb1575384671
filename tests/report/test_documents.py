import hashlib
import html
import re
import shutil
import subprocess

import pytest
from click.testing import CliRunner
from markdown_it import MarkdownIt
from report.samples import DUMPING, INDEPENDENCE, LABELS, ODD, dumping, huge, trial, written

import hypolang
from hypolang.cli import app

every_format = pytest.mark.parametrize("name", ["report.html", "report.md", "report.tex"])


@every_format
def test_the_command_writes_results_versions_and_checksums(tmp_path, name):
    assert CliRunner().invoke(app, ["run", str(DUMPING), "--report", str(tmp_path / name)]).exit_code == 0
    text = (tmp_path / name).read_text("utf-8")
    spec_checksum = hashlib.sha256(DUMPING.read_text("utf-8").encode()).hexdigest()
    for part in (
        "8.90 on 3 df",
        "simultaneous",
        f"hypolang {hypolang.__version__}",
        dumping().table.checksum,
        spec_checksum,
    ):
        assert part in text
    assert ("<mi>μ</mi>" if name.endswith("html") else r"\mu") in text


@every_format
def test_errors_and_warnings_are_in_the_document(tmp_path, name):
    text = written(tmp_path / name, ODD).replace("{}", "")
    assert "Error (contradictory, line 7)" in text
    assert "Warning (small-sample" in text


@every_format
def test_the_same_run_gives_the_same_file(tmp_path, name):
    assert written(tmp_path / name, INDEPENDENCE) == written(tmp_path / name, INDEPENDENCE)


@every_format
def test_a_huge_model_gives_a_small_file_without_computing_its_details(tmp_path, name):
    spec, report = huge()
    assert len(written(tmp_path / name, spec, report)) < 20_000
    assert not {"estimates", "cells", "functions"} & set(vars(report["H0"]))


def test_details_list_every_cell(tmp_path):
    assert "| b, z | 20 | 16.00 |" in written(tmp_path / "report.md", INDEPENDENCE, details=True)


def test_only_keeps_the_equation_of_the_model_given(tmp_path):
    spec = hypolang.load(DUMPING)
    text = written(tmp_path / "report.md", spec, spec.run(only="no_trend"))
    assert re.search(r"Within `additive`:\s+```math\nm_\{jk\}", text)
    assert "## no_hospital" not in text


def test_a_long_inline_table_is_abridged(tmp_path):
    text = written(tmp_path / "report.md", "response i {1..400}\ncounts[i] {\n" + "9\n" * 400 + "}\nH0: p_1 = p_2")
    assert "... 254 lines left out ..." in text


def test_a_file_that_cannot_be_written_is_a_diagnostic(tmp_path):
    with pytest.raises(hypolang.HypolangError, match="unwritable-file"):
        written(tmp_path / "absent" / "report.html", INDEPENDENCE)


def test_labels_stay_text_in_markdown(tmp_path):
    page = MarkdownIt().enable(["table", "strikethrough"]).render(written(tmp_path / "report.md", ODD, details=True))
    cells = [html.unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", page)]
    for label in LABELS:
        assert f"u[{label}]" in cells
        assert f"{label}, A" in cells
    assert not {"script", "a", "b", "i", "em", "s", "ol"} & set(re.findall(r"<(\w+)", page))


def test_labels_stay_text_in_latex(tmp_path):
    body = written(tmp_path / "report.tex", ODD, details=True).partition(r"\begin{document}")[2]
    assert r"\$x\$ 50\% \textbackslash{}input\{y\}" in body
    assert not re.search(r"\\input|(?<!\\)[%#]", body)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")
def test_latex_compiles(tmp_path):
    written(tmp_path / "odd.tex", ODD, details=True)
    written(tmp_path / "dumping.tex", hypolang.load(DUMPING), dumping("wald,minchi,ml"))
    trial().save(tmp_path / "trial.tex", details=True)
    for name in ("odd", "dumping", "trial"):
        command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", name]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout


def test_a_notebook_shows_tables_with_labels_as_text():
    report = hypolang.parse(ODD + "estimate share: p_ij").run()
    for shown in (report._repr_html_(), report["same"]._repr_html_()):
        assert "<table>" in shown
        assert html.escape(LABELS[0]) in shown
        assert not re.search("<script|<b>", shown)
    assert "no table satisfies" in report._repr_html_()
