"""The public Python interface, and what users have stored with earlier releases."""

import copy
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from textbook import DUMPING

import hypolang
from hypolang import limits
from hypolang.driver import packaging
from hypolang.methods import registry
from hypolang.semantics import vocabulary

STORED = Path(__file__).parent / "stored" / "format-1"
SECOND = STORED.with_name("release-2")
CARD = "response i; factors j,k; H0: p_ijk = b_ik + t_ij"


def test_the_public_names():
    names = {
        "Compiled",
        "CompiledHypothesis",
        "HypolangError",
        "PowerReport",
        "Report",
        "Result",
        "Spec",
        "diff",
        "init",
        "load",
        "parse",
    }
    assert set(hypolang.__all__) == names
    assert all(getattr(hypolang, name).__name__ == name for name in names)


def test_looking_results_up():
    report = hypolang.parse(CARD + "; bad: p_111 = 2").run(DUMPING, ["wald", "ml"])
    assert (report["H0"].method, report["H0", "ml"].method) == ("wald", "ml")
    assert ("H0" in report, "bad" in report) == (True, False)
    with pytest.raises(hypolang.HypolangError, match="no table satisfies"):
        report["bad"]
    with pytest.raises(KeyError):
        report["other"]


@pytest.mark.parametrize(
    "through",
    [copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r)), lambda r: r.model_validate_json(r.model_dump_json())],
)
def test_a_report_keeps_what_it_had_not_yet_computed(through):
    fresh, other = (hypolang.parse(CARD).run(DUMPING, "ml") for _ in range(2))
    assert through(fresh) == other
    assert len(through(fresh)["H0"].cells.fitted) == DUMPING.size


def test_a_long_fitted_table_is_in_the_json_only_on_request():
    report = hypolang.parse("responses i, j; H: independent(i, j)").run(np.full((101, 100), 7), "ml")
    assert json.loads(report.model_dump_json())["results"][0]["cells"] is None
    assert report.model_dump(context={"details": True})["results"][0]["cells"]["fitted"] == pytest.approx([7] * 10100)


def test_details_past_a_limit_leave_a_note_and_the_test(monkeypatch):
    result = hypolang.parse("response i; factors j, k; H: independent(i, j | k)").run(DUMPING, "ml")["H"]

    def refuse(fit):
        limits.PARAMETERS.check(10**6)

    monkeypatch.setattr(packaging, "compare_cells", refuse)
    written = json.loads(result.model_dump_json())
    assert (written["df"], written["cells"]) == (24, None)
    assert "too many parameters" in written["notes"][0]


def test_the_json_has_a_schema():
    assert "statistics" in hypolang.Report.model_json_schema()["$defs"]["Result"]["properties"]


def holds(stored, now):
    """Whether `now` has everything that `stored` has."""
    if isinstance(stored, dict):
        return all(key in now and holds(value, now[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(now) and all(map(holds, stored, now))
    return stored == now


@pytest.mark.parametrize(
    "path", sorted(STORED.parent.glob("*/*.json")), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_stored_results_open_whole(path):
    text, model = path.read_text(), hypolang.PowerReport if path.stem == "power" else hypolang.Report
    assert holds(json.loads(text), json.loads(model.model_validate_json(text).model_dump_json()))


@pytest.mark.parametrize("stem", ["classes", "doses", "rates", "survey", "visits"])
def test_the_specs_of_the_second_release_give_their_stored_results(stem):
    stored = hypolang.Report.model_validate_json((SECOND / f"{stem}.json").read_text())
    now = hypolang.load(SECOND / f"{stem}.hyp").run()
    assert [(each.name, each.method, each.df) for each in now.results] == [
        (each.name, each.method, each.df) for each in stored.results
    ]
    for new, old in zip(now.results, stored.results, strict=True):
        for name, statistic in old.statistics.items():
            assert new.statistics[name].value == pytest.approx(statistic.value, rel=1e-4)
        values = [[each.estimate for each in result.estimates] for result in (new, old)]
        assert values[0] == pytest.approx(values[1], abs=1e-4)


def test_the_matrices_of_the_second_release_are_still_written(tmp_path):
    hypolang.load(SECOND / "doses.hyp").compile().save(tmp_path / "now.npz")
    with np.load(SECOND / "doses.npz") as stored, np.load(tmp_path / "now.npz") as now:
        assert all(np.array_equal(stored[key], now[key]) or np.allclose(stored[key], now[key]) for key in stored)


def test_a_stored_spec_still_gives_its_stored_matrices(tmp_path):
    hypolang.load(STORED / "trial.hyp").compile().save(tmp_path / "now.npz")
    with np.load(STORED / "matrices.npz") as stored, np.load(tmp_path / "now.npz") as now:
        assert stored["line/X"].tolist() == [[1, 1], [1, 2], [1, 4]]
        assert all(np.array_equal(stored[key], now[key]) or np.allclose(stored[key], now[key]) for key in stored)


def test_a_deep_spec_leaves_the_recursion_limit_alone():
    before = sys.getrecursionlimit()
    lets = "".join(f"let a{n + 1} = a{n} + 1\n" for n in range(250))
    assert hypolang.parse(f"response i {{1, 2}}; let a0 = p_1\n{lets}H: a250 = 250.5").run([3, 7])["H"].df == 1
    assert sys.getrecursionlimit() == before


def test_the_checker_and_the_driver_know_the_same_methods():
    assert set(vocabulary.METHODS) == set(registry.METHODS)


def test_models_far_past_any_use_are_refused_before_the_work():
    names = ", ".join(f"v{number}" for number in range(16))
    with pytest.raises(hypolang.HypolangError, match="arrays from one call of `effects`: 65,536"):
        hypolang.parse(f"responses {names}; H: log(p[{names}]) = effects[{names}](16)")
    spec = hypolang.parse("responses a, b, c, d; latent z {1..400}; H: independent(a, b, c, d | z)")
    with pytest.raises(hypolang.HypolangError, match="too many free probabilities"):
        spec.run(np.arange(1, 17).reshape(2, 2, 2, 2))
