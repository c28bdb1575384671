"""The printable results of `explain` and `diff`."""

import json
from dataclasses import asdict, replace

from hypolang.review.display import as_html, as_text
from hypolang.review.records import DifferenceRecord, ExplanationRecord


class _Document:
    def to_json(self) -> str:
        """Returns the document that `--json` prints."""
        record = self._record
        found = [
            {"severity": one.severity, "code": one.code, "message": one.message, "hint": one.hint}
            for one in record.diagnostics
        ]
        return json.dumps({"format": 1, **asdict(replace(record, diagnostics=[])), "diagnostics": found}, indent=2)

    def __repr__(self) -> str:
        return "\n\n".join([as_text(self._record), *map(str, self._record.diagnostics)])

    def _repr_html_(self) -> str:
        return as_html(self._record)

    @property
    def _record(self) -> ExplanationRecord | DifferenceRecord:
        assert isinstance(self, ExplanationRecord | DifferenceRecord)
        return self


class Explanation(_Document, ExplanationRecord):
    """What each hypothesis and estimate of a spec means. It prints as `hypolang explain` does.

    Attributes:
        sampling: How the counts are taken to have arisen, in words.
        variables: Each variable's `name`, `column`, `role`, `size` and `levels`.
        definitions: The scores, `let` statements and measures in use.
        notes: Remarks on omitted cells and on assumptions.
        hypotheses: Each hypothesis's `name`, `claim`, `df`, `df_formula` and the other keys of the JSON.
        estimates: Each estimate's `name`, `claim` and `instances`.
        diagnostics: The warnings, and the errors of analyses that do not compile.
    """


class Difference(_Document, DifferenceRecord):
    """How the meanings of two specs differ. It prints as `hypolang diff` does.

    Attributes:
        changed: False only if the meaning is known to be the same.
        changes: What differs outside the analyses, each with its `kind`, `message` and `changes_meaning`.
        hypotheses: Each hypothesis's `name`, `relation`, `notes` and the other keys of the JSON.
        estimates: Each estimate's `name`, `relation` and `notes`.
        diagnostics: The warnings, and the errors of analyses that do not compile.
    """
