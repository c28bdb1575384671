"""What a report shows of a regression: one table and one plot of its ratios, its calibration, and its curves."""

import math
from functools import cache
from pathlib import Path

import pytest

import hypolang
from hypolang.report.outline import outline
from hypolang.report.plots.drawing import WIDTH, Dot, Group, Label, Line, Polygon
from hypolang.results import Report

GALLERY = Path(__file__).parents[2] / "specs"
HEAD = "response y {yes, no}; factor j {a, b, c}\n"


@cache
def gallery():
    return hypolang.load(GALLERY / "odds-ratios.hyp").run()


def plots(report):
    return {plot.name: plot.drawing for plot in outline(report, details=False).plots}


def marks(drawing, kind):
    flat = (inner for mark in drawing.marks for inner in (mark.marks if isinstance(mark, Group) else [mark]))
    return [mark for mark in flat if isinstance(mark, kind)]


def test_a_model_of_subjects_leads_with_its_terms_and_has_one_forest_plot():
    text = str(gallery())
    assert text.split("\n\n")[1].startswith("Terms: adjusted")
    assert "Residual" not in text
    assert gallery().to_frame().select("name", "statistic").row(0) == ("adjusted", None)
    assert "0.000  0.000" not in text
    assert list(plots(gallery())) == ["adjusted-ratios", "adjusted-calibration", "risk-curve"]


def test_stored_results_give_the_same_tables_and_plots():
    stored = Report.model_validate_json(gallery().model_dump_json())
    assert (str(stored), plots(stored)) == (str(gallery()), plots(gallery()))


@pytest.mark.parametrize("suffix", ["html", "md", "tex", "docx"])
def test_every_format_is_written(suffix, tmp_path):
    gallery().save(path := tmp_path / f"report.{suffix}")
    assert path.read_bytes().startswith(b"PK") if suffix == "docx" else "1 (reference)" in path.read_text("utf-8")


@pytest.mark.parametrize(
    "counts", [[[5e5, 5.05e5, 4.9e5], [5e5] * 3], [[10, 30, 5], [20] * 3], [[1e3, 1e9, 1], [1e3, 1, 1e9]]]
)
def test_the_forest_plot_is_logarithmic_and_its_ticks_tell_the_truth(counts):
    report = hypolang.parse(f"{HEAD}m: logit(p[yes, j]) = t_j using ml; ratios m").run(counts)
    drawing = plots(report)["m-ratios"]
    one, *others = (dot.x for dot in marks(drawing, Dot))
    logs = [math.log(each.estimate) for each in report["m.ratios"].estimates[1:]]
    slope = (others[0] - one) / logs[0]
    assert others[1] == pytest.approx(one + slope * logs[1])
    ticks = [each for each in marks(drawing, Label) if (each.style, each.anchor) == ("quiet", "middle")]
    assert len(ticks) > 1
    assert [each.x for each in ticks] == pytest.approx([one + slope * math.log(float(each.text)) for each in ticks])


def test_ratios_of_zero_and_infinity_keep_their_finite_limits():
    text = f"{HEAD}intervals profile; m: logit(p[yes, j]) = t_j using ml; ratios m"
    report = hypolang.parse(text).run([[5, 0, 9], [5, 8, 0]])
    rows = {line.split()[0]: line.split()[1:4] for line in str(report["m.ratios"]).splitlines()[2:5]}
    assert (rows["t[b]"][:2], rows["t[c]"][::2]) == (["0.00", "0.00"], ["+infinite", "inf"])
    intervals = [line for line in marks(plots(report)["m-ratios"], Line) if line.style == "interval"]
    assert len(intervals) == 2
    assert all(0 < line.x1 < line.x2 < WIDTH for line in intervals)


def test_a_curve_has_its_covariates_values_and_a_band_for_each_series():
    curve = gallery()["risk"].curve
    assert (curve.covariate, curve.values) == ("age", [*range(40, 90, 5)] * 2)
    assert curve.series == ["care = usual"] * 10 + ["care = home"] * 10
    assert [len(each.corners) for each in marks(plots(gallery())["risk-curve"], Polygon) if each.style == "band"] == [
        20,
        20,
    ]


@pytest.mark.parametrize(
    "setting, values",
    [
        ("age = 10 * value(x)", [70, 50, 60]),
        ("age = age + value(x)", None),
        ("age = 10 * value(x), crp = value(x)", None),
        ("age = 60, care", None),
    ],
)
def test_only_one_covariate_set_to_known_values_makes_a_curve(setting, values):
    text = (GALLERY / "odds-ratios.hyp").read_text("utf-8").partition("terms")[0]
    spec = hypolang.parse(f"{text}index x {{7, 5, 6}}; estimate e given adjusted: P(readmitted = yes | at({setting}))")
    curve = spec.run(GALLERY / "readmissions.csv", only="e")["e"].curve
    assert (curve and curve.values) == values


@pytest.mark.parametrize("method", ["wald", "ml", "firth"])
@pytest.mark.parametrize("coding, references", [("first", ["t[a]"]), ("last", ["t[c]"]), ("sum", [])])
def test_only_a_level_that_the_coding_holds_at_zero_is_a_reference(method, coding, references):
    spec = hypolang.parse(f"{HEAD}coding {coding}; m: logit(p[yes, j]) = mu + t_j")
    lines = str(spec.run([[10, 10, 10], [20, 20, 20]], method)).splitlines()
    assert [line.split()[0] for line in lines if line.endswith("reference")] == references


def test_a_ratio_for_one_small_unit_keeps_its_digits():
    report = hypolang.parse(f"{HEAD}m: logit(p[yes, j]) = mu + b * [j = a] * 1e9; ratios m").run(
        [[80, 20, 20], [40] * 3]
    )
    # The log odds ratio is log 4, which is 1.39.
    assert "b  1.0000000014 " in str(report["m.ratios"])
