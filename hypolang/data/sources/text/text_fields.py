"""The columns into which the words of lined-up text fall, and the lines of the header over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from hypolang.data.numerals import is_figure
from hypolang.data.sources.text.placed_words import Word


@dataclass(eq=False)
class Field:
    """The places that a column covers."""

    start: int
    end: int
    is_text: bool = False
    is_empty: bool = False
    """An empty field has text only in the header."""
    is_headed: bool = False
    is_flush_right: bool = False
    """A flush-right name ends with its field and starts later, so nothing further right belongs to it."""

    def meets(self, word: Word) -> bool:
        return word.start < self.end and self.start < word.end


def find_fields(body: Sequence[Sequence[Word]]) -> list[Field]:
    """The runs of places that some line of the body fills."""
    fields: list[Field] = []
    for word in sorted((word for line in body for word in line), key=lambda word: word.start):
        if not fields or word.start > fields[-1].end:
            fields.append(Field(word.start, word.end))
        fields[-1].end = max(fields[-1].end, word.end)
        fields[-1].is_text |= not is_figure(word.text)
    return fields


def take_header(fields: list[Field], words: list[list[Word]], above: Sequence[int]) -> list[int]:
    """Takes the lines over the body that keep to its columns, lowest first, widening and adding columns."""
    header: list[int] = []
    is_complete = False
    for number in above:
        line = words[number]
        if header and number < header[-1] - 1:
            break
        if is_complete and all(after.start - word.end == 1 for word, after in pairwise(line)):
            line[:] = [Word(line[0].start, line[-1].end, " ".join(word.text for word in line))]
        if is_complete and (len(line) == 1 or not any(field.meets(line[-1]) for field in fields[1:])):
            # R writes the name of the columns' variable over the first of them, however long it is.
            return [*header, number] if line[0].start >= fields[0].end else header
        if any(sum(field.meets(word) for field in fields) > 1 for word in line) and not _widen_labels(fields, line):
            break
        for word in line:
            field = next((field for field in fields if field.meets(word)), None)
            if field is None:
                fields.append(field := Field(word.start, word.end, is_empty=True))
            field.is_flush_right |= word.end == field.end and word.start > field.start
            field.start, field.end, field.is_headed = min(field.start, word.start), max(field.end, word.end), True
        fields.sort(key=lambda field: field.start)
        header.append(number)
        is_complete |= fields[-1].is_headed
    return header if is_complete else header[:1]


def _widen_labels(fields: list[Field], line: Sequence[Word]) -> bool:
    """Joins the fields under one name if they are words of labels, or returns False."""
    for word in line:
        met = [field for field in fields if field.meets(word)]
        if len(met) > 1:
            if word is line[0] and met[0] is fields[0] and met[0].is_headed and fields[-1] not in met and len(line) > 2:
                word.end = met[0].end  # Pandas lets the name of the columns' variable run over those of the index.
                continue
            is_counts = not any(field.is_text for field in met) or (met[-1] is fields[-1] and not met[-1].is_text)
            if is_counts or any(field.is_headed for field in met):
                return False
            met[0].end, met[0].is_text = met[-1].end, True
            fields[:] = [field for field in fields if field not in met[1:]]
    return True


def joined(fields: Sequence[Field], name: Word | None, has_row_names: bool) -> list[Field]:
    """A field with no name, or with nothing under its name, is a part of a neighbour one space away."""
    result = [fields[0]]
    for field, after in zip(fields[1:], [*fields[2:], None], strict=True):
        before = result[-1]
        is_name = name is not None and any(each.is_empty and each.meets(name) for each in (before, field))
        is_close = field.start - before.end <= 1 and not is_name
        is_row_names = has_row_names and len(result) == 1
        starts_label = before.is_text and field.is_text and not before.is_headed and not is_row_names
        ends_name = field.is_empty and not (after and after.start - field.end == 1)
        ends_label = before.is_text and not field.is_headed and (after is not None or field.is_text)
        if is_close and (before.is_empty or starts_label):
            result[-1] = replace(field, start=before.start, is_flush_right=field.is_headed)
        elif is_close and (ends_name or ends_label) and not before.is_flush_right:
            before.end = field.end
        else:
            result.append(field)
    return result


def fits(line: Sequence[Word], fields: Sequence[Field]) -> bool:
    """Whether each word lies in one column, and the last ends or starts where the last column does."""
    last = line[-1]
    is_flush = last.end == fields[-1].end or last.start == fields[-1].start
    return is_flush and len(line) > 1 and all(sum(field.meets(word) for field in fields) == 1 for word in line)


def cells_of(line: Sequence[Word], fields: Sequence[Field]) -> list[list[Word]]:
    cells: list[list[Word]] = [[] for _ in fields]
    for word in line:
        cells[next((p for p, field in enumerate(fields) if field.end > word.start), -1)].append(word)
    return cells
