"""A column that its source holds as numbers. Measurements are read from it without a text for each value."""

from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.rows import Column, column_of, ranks, refuse_identifiers
from hypolang.data.sources.values import cell_text
from hypolang.levels import is_number
from hypolang.records import cached_property


class NumberColumn(Column):
    """There is one number a row, or NaN. The texts are made only if the numbers are taken for labels."""

    def __init__(self, name: str, values: Ints | Floats) -> None:
        self.__dict__.update(name=name)
        self._values = values

    @cached_property
    def _ranked(self) -> tuple[Ints | Floats, Ints]:
        """The distinct numbers, and each row's place among them."""
        values = self._values
        is_small = len(values) and values.min() >= 0 and values.max() < 2**31
        if is_small and ((whole := values.astype(np.int64)) == values).all():
            codes = ranks(whole)
        else:
            codes = np.unique(values, return_inverse=True)[1]
        distinct = np.zeros(codes.max(initial=-1) + 1, values.dtype)
        distinct[codes] = values
        return distinct, codes

    @cached_property
    def _as_text(self) -> Column:
        distinct, codes = self._ranked
        refuse_identifiers(len(distinct))
        if distinct.dtype.kind in "iu":
            return Column(self.name, list(map(str, distinct.tolist())), codes)
        return column_of(self.name, map(cell_text, distinct.tolist())).take(codes)

    @property
    def texts(self) -> Sequence[str]:
        return self._as_text.texts

    @property
    def codes(self) -> Ints:
        return self._as_text.codes

    @property
    def numbers(self) -> Ints | Floats:
        return self._values

    def text(self, row: int) -> str:
        return cell_text(self._values[row].item())

    def blank(self) -> Bools:
        return np.isnan(self._values)

    def repeats_name(self) -> Bools:
        return super().repeats_name() if is_number(self.name) or not self.name else np.zeros(len(self._values), bool)

    def take(self, rows: Ints | Bools | slice) -> "NumberColumn":
        return NumberColumn(self.name, self._values[rows])

    def distinct(self) -> int:
        return len(self._ranked[0])
