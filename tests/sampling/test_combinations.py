"""The manual's table of what combines is the one that the refusals come from. Run this file to write it again."""

import re
from pathlib import Path

import pytest

from hypolang.sampling.combinations import CHOICES, REFUSALS, refusal

PAGE = Path(__file__).parents[2] / "docs" / "combinations.md"
TABLE = re.compile(r"(?<=<!-- refusals -->\n\n).*?(?=\n\n<!-- end -->)", re.DOTALL)


def row(each):
    features = ", ".join(f"`{feature}`" for feature in each.features)
    if each.unless:
        features += ", unless with " + " or ".join(CHOICES[name].title.lower() for name in each.unless)
    reason = each.reason.replace("`{}`", "each" if each.features[1:] else "it") + " †" * each.is_unbuilt
    return f"| {features} | {reason} | {each.hint or ''} |"


def table():
    sections = []
    for name, choice in CHOICES.items():
        rows = [row(each) for each in REFUSALS if each.choice == name]
        sections.append(
            "\n".join([f"## {choice.title}", "", "| Refused | Because | Instead |", "|---|---|---|", *rows])
        )
    return "\n\n".join(sections)


def test_the_manual_lists_every_refusal():
    assert TABLE.search(PAGE.read_text("utf-8"))[0] == table()


@pytest.mark.parametrize("listed", REFUSALS, ids=lambda each: f"{each.choice} {each.features[0]}")
def test_each_pair_has_one_reason(listed):
    for feature in listed.features:
        (found,) = refusal([listed.choice], feature).diagnostics
        assert listed.reason.format(feature) in found.message


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: table(), PAGE.read_text("utf-8")), "utf-8")
