"""The docs name every code and every limit in the source."""

import ast
import re
from pathlib import Path

from hypolang import limits
from hypolang.cli.code_index import read_index

ROOT = Path(__file__).parents[2]
RAISES = re.compile(r"(error|warning|warn|Diagnostic|_taken_as_unknown)$")


def raised_codes():
    for path in (ROOT / "hypolang").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not (isinstance(node, ast.Call) and node.args):
                continue
            if RAISES.search(called := ast.unparse(node.func)):
                texts = (each.value for each in ast.walk(node.args[0]) if isinstance(each, ast.Constant))
                yield from (text for text in texts if re.fullmatch(r"[a-z]+(-[a-z]+)*", str(text)))
            elif called == "check_choice":
                yield f"unknown-{node.args[0].value}"
            elif called == "read_quantities" and isinstance(noun := node.args[3], ast.Constant):
                yield f"bad-{noun.value}"


def test_the_index_has_the_codes_of_the_source_and_no_others():
    codes = set(raised_codes())
    assert {"syntax", "near-parameter", "missing-column", "no-convergence", "unknown-backend"} <= codes
    assert set(read_index()) == codes, "each code needs one row in docs/diagnostics.md"


def test_a_code_has_one_entry_in_all_the_docs():
    pages = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    tables = re.findall(r"^\| Code \|.*\n(?:\|.*\n)+", pages, re.MULTILINE)
    assert sorted(re.findall(r"^\| `(.+?)` \|", "".join(tables), re.MULTILINE)) == sorted(read_index())


def test_every_limit_is_documented():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8").lower()
    stated = (each for each in vars(limits).values() if isinstance(each, limits.Limit))
    assert [each.what for each in stated if f"| {each.what} | {each.most:,} |".lower() not in page] == []
