"""What Stata's `tabulate` prints. Bars part the labels from the counts, and only spaces the counts from each other.

       |    cured
   arm |   no   yes | Total
-------+------------+------
     A |   12     5 |    17
"""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from hypolang.data.origin import Origin
from hypolang.data.sources.heading import Cells

_RULE = re.compile(r" *-+\+-+(?:\+-+)? *")
_LAST_HEADING = re.compile(r"[^|]*\|(?:[^|]*\| +Total| +Freq\. +Percent +Cum\.) *")
_COUNTS = re.compile(r"[^|]*\|(?: +[\d.,]+){2,} *(?:\| *[\d.,]+ *)?")
_KEY = re.compile(r"\| +Key +\|")


def stata_header(lines: Sequence[str]) -> int | None:
    """Finds the last header line of a Stata table, if any."""
    for number, (heading, rule, counts) in enumerate(zip(lines, lines[1:], lines[2:], strict=False)):
        if _RULE.fullmatch(rule) and _LAST_HEADING.fullmatch(heading) and _COUNTS.fullmatch(counts):
            return number
    return None


def stata_rows(lines: Sequence[str], header: int, origin: Origin) -> list[Cells]:
    """Returns one row per line. Percentages, expected counts and surrounding text become empty rows."""
    body = list(takewhile(lambda n: "|" in lines[n] or _RULE.fullmatch(lines[n]), range(header + 1, len(lines))))
    _check_is_whole(lines, header, body[-1], origin)
    above = list(takewhile(lambda number: "|" in lines[number], range(header - 1, -1, -1)))[::-1]
    # A long name is wrapped over the lines of the header.
    down = " ".join(" ".join(lines[number].split("|")[0] for number in (*above, header)).split())
    across = " ".join(" ".join(lines[number].split("|")[1] for number in above).split())
    headings, first = (lines[number].partition("|")[2].replace("|", " ") for number in (header, header + 2))
    ends = [0, *(figure.end() for figure in re.finditer(r"\S+", first))]
    rows: list[Cells] = [[] for _ in lines]
    rows[header] = [down, *(headings[start:end].strip().removesuffix(".") for start, end in pairwise(ends))]
    if across:
        rows[header - 1] = ["", across]
    has_percentages = any(map(_KEY.search, lines[:header]))
    for number in body:
        label, bar, figures = lines[number].partition("|")
        if bar and (label.strip() or not has_percentages):
            rows[number] = [label.strip(), *figures.replace("|", " ").split()]
    return rows


def _check_is_whole(lines: Sequence[str], header: int, last: int, origin: Origin) -> None:
    if (other := stata_header(lines[last:])) is not None:
        hint = "keep one table in the file; the option `wrap` keeps a wide one in one piece"
        raise origin.error("unsupported-data", "a second table starts here", hint, last + other + 1)
    for number, line in enumerate(lines[:header]):
        if _KEY.search(line) and not any(entry.strip("| ") == "frequency" for entry in lines[number:header]):
            raise origin.error("bad-count", "the table has no frequencies", "leave out the option `nofreq`", number + 1)
