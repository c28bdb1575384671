"""Compiled hypotheses as tables and text."""

from itertools import islice

from hypolang.compiled import Compiled, CompiledHypothesis
from hypolang.diagnostics import printable
from hypolang.report.text_tables import TextTable, degrees_of_freedom

_SHAPES = {
    "linear": "A p + h = X b",
    "loglinear": "K log(A p) + h = X b",
    "general": "F(p) = X b",
    "parametric": "G(p, b) = 0",
}
_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 40, 16, 2000
_BESIDE_CONTRASTS = ("C", "c", "D", "d", "B", "v")
"""The matrices shown for a hypothesis that shares the rest with its `given` model."""


def render_compiled(compiled: Compiled, with_matrices: bool) -> str:
    if not compiled:
        return "The spec has no hypothesis, so there are no matrices; `hypolang run` makes its estimates."
    sections: list[str | TextTable] = []
    for hypothesis in compiled.values():
        sections.append(printable(summary_line(hypothesis)))
        if with_matrices:
            sections += matrix_tables(hypothesis, "--json or --out writes them")
    return ("\n\n" if with_matrices else "\n").join(map(str, sections))


def summary_line(hypothesis: CompiledHypothesis) -> str:
    return f"{_title(hypothesis)}: {', '.join([hypothesis.form, *_shapes(hypothesis), hypothesis._df_text])}"


def summary_table(compiled: Compiled) -> TextTable:
    rows = [
        [_title(each), each.form, ", ".join(_shapes(each)), degrees_of_freedom(each.df, None)]
        for each in islice(compiled.values(), _MOST_ROWS)
    ]
    footnote = f"{len(rows)} of {len(compiled):,} shown." if len(rows) < len(compiled) else None
    return TextTable("Compiled hypotheses", ["Hypothesis", "Form", "Matrices", "df"], rows, 3, footnote)


def _title(hypothesis: CompiledHypothesis) -> str:
    return f"{hypothesis.name} given {hypothesis.given}" if hypothesis.given else hypothesis.name


def _shapes(hypothesis: CompiledHypothesis) -> list[str]:
    return [_SHAPES[hypothesis.form]] * bool(hypothesis._matrices) + ["D v ≥ d"] * bool(hypothesis._inequalities)


def matrix_tables(
    hypothesis: CompiledHypothesis, remedy: str, most_columns: int = _MOST_COLUMNS
) -> list[str | TextTable]:
    """Tabulates the small, non-zero matrices. `remedy` says how to get the large ones."""
    if hypothesis._model.layout.size > _MOST_CELLS:
        return [f"The matrices are too large to print; {remedy}."]
    shown: list[str | TextTable] = []
    large = []
    for name, matrix in hypothesis.matrices.items():
        if (hypothesis.C is not None and name not in _BESIDE_CONTRASTS) or not abs(matrix.values).sum():
            continue
        title = f"{name} ({len(matrix.rows)} × {len(matrix.columns)})"
        if len(matrix.rows) > _MOST_ROWS or len(matrix.columns) > most_columns:
            large.append(title)
        else:
            rows = [
                [label, *(f"{value:.6g}" for value in row)]
                for label, row in zip(matrix.rows, matrix.values, strict=True)
            ]
            shown.append(TextTable(title, ["", *matrix.columns], rows))
    return [*shown, f"Too large to print: {', '.join(large)}; {remedy}."] if large else shown
