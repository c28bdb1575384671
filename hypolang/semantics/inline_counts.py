"""The `counts` statement."""

import math
import re

from hypolang import limits
from hypolang.diagnostics import Span, error
from hypolang.levels import is_number
from hypolang.semantics import checked
from hypolang.semantics.declarations import Declarations
from hypolang.syntax import tree

_COMMA_IN_NUMBER = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(,\d{3})+(?![\d.]|,\d)|(?<![\d.,])\d+,0\d+")
_OTHER_SEPARATOR = re.compile(r"\d,?[^\S\n]+\d|\d,\s")


def doubtful_comma(statement: tree.Counts) -> Span | None:
    """Finds a comma, as in `1,234`, in a table whose counts are separated in another way."""
    body = statement.plain_body
    match = _COMMA_IN_NUMBER.search(body) if "," in body else None
    if match and (",0" in match.group() or _OTHER_SEPARATOR.search(body)):
        return statement.body.part(*match.span())
    return None


def inline_counts(statement: tree.Counts, scope: Declarations) -> checked.InlineCounts:
    variables = [scope.variable(word) for word in statement.variables]
    names = tuple(variable.name for variable in variables)
    head = statement.span.part(0, statement.body.start - statement.span.start)
    observed = [name for name, variable in scope.variables.items() if not variable.is_latent]
    if sorted(names) != sorted(observed):
        which = "variable" if len(observed) == len(scope.variables) else "observed variable"
        hint = f"write `counts[{', '.join(observed)}]`, in any order"
        raise error("subscript-count", f"`counts` must name every {which} once", head, hint)
    _check_numbers(statement)
    sizes = [len(scope.declared.get(variable.domain, ())) for variable in variables]
    cells = math.prod(sizes)
    limits.CELLS.check(cells, head)
    if cells != len(statement.values) and (comma := doubtful_comma(statement)):
        hint = "write a count with no comma in it, and a space between two counts"
        raise error("bad-count", f"`{comma.text}` could be one count or more", comma, hint)
    if cells not in (0, len(statement.values)):
        message = f"the table has {cells:,} cells, but {len(statement.values):,} counts are listed"
        raise error("count-number", message, head, f"{' × '.join(names)} is {' × '.join(map(str, sizes))}")
    return checked.InlineCounts(statement.span, names, tuple(map(float, statement.values)))


def _check_numbers(statement: tree.Counts) -> None:
    for text in dict.fromkeys(statement.values):
        if not is_number(text) or float(text) < 0:
            place = re.search(
                rf"(?<![^\s,{{]){re.escape(text[:80])}[^\s,}}]{{{len(text[80:])}}}(?![^\s,}}])", statement.plain_body
            )
            span = statement.body.part(*place.span()) if place else statement.body
            hint = "a count is a number, 0 or more; put labels after `#`, and write 0 in a cell that `exclude` names"
            if ";" in text:
                hint = "set rows apart with spaces or new lines"
            raise error("bad-count", f"`{text}` is not a count", span, hint)
