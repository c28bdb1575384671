"""The rows of a source before any is dropped, which a description of the subjects needs."""

from collections.abc import Mapping

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.layouts.designs import row_exposures
from hypolang.data.layouts.entries import Entries
from hypolang.data.layouts.labels import Matcher
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.words import folded, trimmed
from hypolang.levels import Levels
from hypolang.records import record
from hypolang.semantics.checked import Variable


@record
class SubjectRows:
    """Nothing is worked out until it is asked for, so a run that describes nobody pays nothing."""

    entries: Entries
    columns: Mapping[Variable, Floats]
    places: Ints | slice
    """Where each row stands in `columns`, which may be the table's profiles, so as not to hold the values twice."""
    request: Request

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """The rows are not sent to another process with their table."""
        return type(None), ()

    @property
    def values(self) -> dict[Variable, Floats]:
        """Each covariate's value in each row, or NaN."""
        return {covariate: column[self.places] for covariate, column in self.columns.items()}

    @property
    def subjects(self) -> Floats:
        """The subjects in each row. The counts of rates are events, so there a row of the source is one subject."""
        entries = self.entries
        return entries.rows.repeats.astype(float) if self.request.is_of_rates else np.nan_to_num(entries.counts)

    @property
    def weights(self) -> Floats | None:
        """The sum of the sampling weights of each row's subjects, or None if the spec names no weights."""
        if "weights" not in self.entries.roles.named:
            return None
        from hypolang.data.layouts.survey import row_weights

        subjects = self.subjects
        exists, weights = subjects > 0, np.zeros(len(subjects))
        entries = self.entries.take(exists)
        own = subjects[exists] if self.request.is_of_rates else entries.counts
        weights[exists] = row_weights(entries, own, Origin("", decimal=self.request.decimal))[0] * own
        return weights

    @property
    def totals(self) -> dict[str, Floats]:
        """For rates, each row's events, and its exposure if the spec names a column."""
        if not self.request.is_of_rates:
            return {}
        found = {self.entries.count_column or "events": self.entries.counts}
        if (position := self.entries.roles.named.get("exposure")) is not None:
            origin = Origin("", decimal=self.request.decimal)
            found[self.entries.roles.header[position]] = row_exposures(self.entries, origin)
        return found

    def labelled(self, variable: Variable, levels: Levels) -> tuple[list[str], Ints]:
        """Returns the labels, and each row's place among them or -1. Those seen only in dropped rows come last."""
        column, known = self.entries.column(variable), Matcher(levels)
        stated = Matcher(self.request.declared.get(variable.domain), self.request.missing)
        labels, others = list(levels.labels), dict[str, int]()
        places = dict[str, int]()
        for text in (text for text in column.first_rows() if not stated.is_missing(text)):
            if (place := known.find(text)) is None:
                place = others.setdefault(folded(text), len(labels))
                labels += [trimmed(text)] * (place == len(labels))
            places[text] = place
        return labels, np.array([places.get(text, -1) for text in column.texts], np.int64)[column.codes]
