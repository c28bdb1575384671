import subprocess
import sys

import numpy as np
import pytest
from report.samples import DUMPING, ODD, dumping, huge, lines

import hypolang
from hypolang.diagnostics import display_width
from hypolang.report.formats.terminal import render_report
from hypolang.report.text_tables import TextTable, aligned, decimals_for, fixed, probability
from hypolang.results import Message, Report, Result, Statistic


def result(method, df, nominal=None, **statistics):
    found = {
        key: each if isinstance(each, Statistic) else Statistic(value=each, df=df, p_value=0.5)
        for key, each in statistics.items()
    }
    value = next(iter(found.values())).value
    return Result(
        name="H", kind="test", method=method, df=df, df_nominal=nominal or df, statistic=value, statistics=found
    )


def test_one_line_a_hypothesis_with_the_papers_figures():
    assert "no_operation given additive 3 8.90 0.0307" in lines(dumping())


def test_methods_stand_side_by_side():
    shown = lines(
        Report(
            results=[
                result("wald", 2, wald=1),
                result("minchi", 2, neyman=2, linearized=1),
                result("ml", 2, g2=3, pearson=4),
            ]
        )
    )
    assert shown[2:4] == [
        "Hypothesis df Wald p min χ₁² p G² p X² p",
        "H 2 1.00 0.5000 2.00 0.5000 3.00 0.5000 4.00 0.5000",
    ]


def test_the_linearised_value_is_shown_unless_it_repeats_wald():
    assert "H 2 2.00 0.5000 1.00 0.5000" in lines(Report(results=[result("minchi", 2, neyman=2, linearized=1)]))


def test_each_method_has_its_own_df_where_they_differ():
    shown = lines(Report(results=[result("wald", 4, wald=1), result("ml", 3, 4, g2=3)]))
    assert "H 4 1.00 0.5000 3 (of 4) 3.00 0.5000" in shown


def test_a_failed_method_is_marked_in_its_place():
    other = result("ml", 2, g2=3).model_copy(update={"name": "K"})
    errors = [Message(code="no-convergence", message="stuck", name="H", method="ml")]
    shown = lines(Report(results=[result("wald", 2, wald=1), other], errors=errors))
    assert "H 2 1.00 0.5000 failed" in shown
    assert "- H (ml): No result; see the errors." in shown


def test_special_methods_have_a_line_and_a_df_for_each_statistic():
    shown = lines(
        Report(results=[result("canonical", 6, pillai=9, pillai_direction=Statistic(value=4, df=2, p_value=0.1))])
    )
    assert shown[2:] == ["H Pillai γ₂+γ₃ 9.00 6 0.5000", "Pillai direction γ₂ 4.00 2 0.1000"]


def test_a_measure_that_is_a_test_takes_one_line():
    measures = {"f": 6.081, "f_df": 1, "f_error_df": 18, "f_p_value": 2e-9, "noncentrality": 6.75}
    shown = lines(Report(results=[result("bianova", 1, bianova=7).model_copy(update={"measures": measures})]))
    assert shown[-2:] == ["F 6.08 1, 18 2.0e-09", "noncentrality 6.7500"]


def test_exact_and_simulated_p_values():
    statistic = Statistic(value=4, df=1, p_value=0.0455, p_exact=0.07, p_simulated=0.069, p_simulated_se=0.0025)
    assert "H G² 4.00 1 0.0455 0.0700 0.0690 ± 0.0025" in lines(Report(results=[result("ml", 1, g2=statistic)]))


def test_a_given_hypothesis_shows_only_the_parameters_it_adds():
    text = DUMPING.read_text("utf-8") + "straight given additive: t_j = slope * x_j\n"
    report = hypolang.parse(text).run(DUMPING.with_suffix(".csv"), only="additive,no_trend,straight")
    names = [line.split(" ")[0] for line in lines(report)]
    assert (names.count("slope"), names.count("mu"), names.count("Estimates:")) == (1, 1, 2)
    detailed = [table for table in render_report(report, details=True).split("\n\n") if table.startswith("Estimates:")]
    assert [table.count("\n  mu ") for table in detailed] == [1, 1, 1]


def test_a_huge_model_is_summarised_without_computing_its_details():
    _, report = huge()
    assert len(lines(report)) < 20
    assert not {"estimates", "cells", "functions"} & set(vars(report["H0"]))


def test_a_long_array_does_not_hide_the_slope_after_it():
    spec = hypolang.parse("factors j, k; response i; H0: p[j, k, 1] = a_j + slope * position(k)")
    shown = lines(spec.run(np.random.default_rng(2).poisson(30, (60, 3, 2))))
    assert shown[-2].startswith("slope ")
    assert shown[-1].startswith("30 of 61 shown")


def test_control_characters_in_labels_are_spelt_out():
    report = hypolang.parse(ODD.replace("東京", "\x1b[31m")).run()
    assert "\x1b" not in str(report) + render_report(report, details=True)
    assert r"\x1b[31m" in render_report(report, details=True)


def test_wide_characters_keep_the_columns_straight():
    table = TextTable("T", ["", "n"], [["東京", "1"], ["Zürich", "22"]])
    assert len({display_width(line) for line in str(table).splitlines()[1:]}) == 1


def test_numbers():
    assert [fixed(-0.0004, 3), fixed(None), fixed(3e15)] == ["0.000", "-", "3.000e+15"]
    assert [probability(p) for p in (0.04996, 3.2e-9, 0.0)] == ["0.0500", "3.2e-09", "<1e-300"]
    assert aligned(map(decimals_for, (0.2, 0.004, 0.0000031))) == [4, 4, 7]


def test_a_plain_run_imports_nothing_heavy():
    code = f"import hypolang, sys; str(hypolang.load({str(DUMPING)!r}).run()); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"rich", "matplotlib", "pandas", "polars", "hypolang.report.formats.html"} & set(loaded)


FOURFOLD = "response i {yes, no}; factor j {a, b}; counts[j, i] { 12 8 5 15 }; method ml; "


def printed(text, details=False):
    return render_report(hypolang.parse(text).run(), details)


@pytest.mark.parametrize(
    "claim", ["p_ij = t_i", "t_i = p_ij", "logit(p[yes, j]) = mu", "log(p_ij) = a_i + b_j", "p_ij = a_i * b_j"]
)
def test_a_fourfold_test_prints_only_its_answer(claim):
    report = hypolang.parse(f"{FOURFOLD}H0: {claim}").run()
    assert lines(report)[-3:] == ["Tests", "Hypothesis df G² p X² p", "H0 1 5.13 0.0235 5.01 0.0252"]
    assert all(word in render_report(report, details=True) for word in ("AIC", "BIC", "Estimates: H0"))
    assert all(word in report.model_dump_json() for word in ('"aic"', '"bic"', '"se"'))


@pytest.mark.parametrize("claim", ["logit(p[yes, j]) = a_j", "p[yes, j] = b * position(j)"])
def test_parameters_that_are_the_answer_are_printed(claim):
    assert "Estimates: H0" in printed(f"{FOURFOLD}H0: {claim}")


def test_criteria_are_printed_for_models_that_no_test_compares():
    assert "AIC" in printed(f"{FOURFOLD}A: p_ij = t_i; B: p[yes, a] = 0.5")
    assert "AIC" not in printed(f"{FOURFOLD}A: p_ij = t_i; B given A: p[yes, a] = 0.5")


def test_cmh_prints_each_statistic_once():
    assert printed(f"{FOURFOLD}H0: p_ij = t_i using cmh").count("CMH") == 1
    assert printed(f"{FOURFOLD}H0: p_ij = t_i using cmh", details=True).count("CMH") == 3
    assert (
        printed("response i {1..3}; factor j {1..2}; counts[j, i] { 9 8 2 5 9 9 }; H: p_ij = t_i using cmh").count(
            "CMH"
        )
        == 2
    )


def test_ratios_stand_for_the_parameters_of_a_model_with_covariates():
    report = hypolang.load(DUMPING.with_name("odds-ratios.hyp")).run(only="adjusted")
    shown = render_report(report)
    assert lines(report)[1] == "400 observations"
    assert "Odds ratios: adjusted" in shown
    assert "Estimates: adjusted" not in shown
    assert "Estimates: adjusted" in render_report(report, details=True)
    assert "Odds ratios: adjusted" in str(report["adjusted.ratios"])


def test_a_standard_deviation_is_printed_beside_the_ratios():
    table = "response i {yes, no}; factors k {1..3}, j {a, b}; counts[k, j, i] { 30 9 25 14 9 30 5 33 20 20 14 27 }; "
    shown = printed(f"{table}m: logit(p[yes, k, j]) = mu + t_j + u_k, u_k ~ normal(0, sigma); ratios m")
    assert [line.split()[0] for line in shown.split("Estimates: m")[1].splitlines()[2:4]] == ["sigma", "Log-likelihood"]


def test_power_says_what_a_population_is_where_the_head_does_not_count_them(tmp_path):
    (tmp_path / "doses.csv").write_text("dose,dead,total\n1,4,20\n2,9,20\n4,11,20\n")
    (tmp_path / "doses.hyp").write_text(
        'response i {dead, alive}; covariate dose; data "doses.csv" events dead trials total; H: p[dead] = m'
    )
    assert "A population is one observed combination" in str(hypolang.load(tmp_path / "doses.hyp").power(n=50))


def test_cmh_prints_its_own_estimates_where_the_equation_only_says_alike():
    spec = hypolang.parse("factors k, j; response i; H: p_kji = b_ki using cmh")
    printed = str(spec.run([[[12, 8], [5, 15]], [[20, 11], [14, 19]]]))
    # Mantel and Haenszel's odds ratio is (12 * 15 / 40 + 20 * 19 / 64) / (8 * 5 / 40 + 11 * 14 / 64) = 3.064.
    (line,) = (each for each in printed.splitlines() if each.strip().startswith("odds_ratio"))
    assert float(line.split()[1]) == pytest.approx(3.064, abs=0.005)
