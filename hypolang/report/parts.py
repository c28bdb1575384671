"""The parts of a written report, which every format sets in its own way."""

from collections.abc import Sequence
from typing import TypeAlias

from hypolang.diagnostics import Diagnostic
from hypolang.notation.typeset import Typesettable
from hypolang.records import value_record
from hypolang.report.plots.drawing import Drawing
from hypolang.report.text_tables import TextTable


@value_record
class Paragraph:
    """Text between backquotes is code, here and in `Notes`."""

    text: str


@value_record
class Notes:
    items: Sequence[str]


@value_record
class Facts:
    """Names with their values, both shown exactly as they are."""

    pairs: Sequence[tuple[str, str]]


@value_record
class Checksum:
    name: str
    digest: str


@value_record
class Equations:
    nodes: Sequence[Typesettable]


@value_record
class Listing:
    lines: Sequence[str]


@value_record
class Plot:
    """`name`, like `additive-mosaic`, is unique within a report."""

    name: str
    drawing: Drawing
    caption: str


Block: TypeAlias = Paragraph | Notes | Facts | Checksum | Equations | Listing | Plot | TextTable | Diagnostic


@value_record
class Section:
    title: str
    blocks: Sequence[Block]


@value_record
class Outline:
    title: str
    abstract: str
    sections: Sequence[Section]

    @property
    def plots(self) -> list[Plot]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Plot)]
