"""`hypolang help` prints the manual's entry for a code."""

import pytest
from click.testing import CliRunner

from hypolang.cli import app
from hypolang.cli.code_index import read_index


def asked(*words):
    done = CliRunner().invoke(app, ["help", *words], prog_name="hypolang")
    return done.exit_code, " ".join(done.output.split())


@pytest.mark.parametrize("spelling", ["single-level", "warning[single-level]:", "[single-level]", "Single-Level"])
def test_a_code_has_its_cause_and_cure(spelling):
    entry = "single-level Cause Warning: `{3}` is one level called 3. What to do Write `{1..3}`."
    assert asked(spelling) == (0, entry)


def test_markup_becomes_text():
    assert "`P(y = yes | j)`" in asked("pooled-factor")[1]
    assert asked("methods-disagree")[1].endswith("Quote `ml`. In the manual docs/empty-cells.md")
    assert [code for code in read_index() if "](" in asked(code)[1]] == []


def test_without_a_topic_it_lists_the_commands_and_codes():
    status, text = asked()
    assert status == 0
    assert {"run", *read_index()} <= set(text.replace(",", "").split())


def test_a_command_has_its_options():
    assert asked("run")[1].startswith("Usage: hypolang run [OPTIONS]")


def test_a_misspelt_code_gets_the_nearest():
    status, text = asked("empty-cell")
    assert (status, "did you mean `empty-cells`?" in text) == (2, True)
