"""Writes a report to a file in the format that its name asks for, and its plots to a folder beside it."""

import os
import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from hypolang.diagnostics import Diagnostic, error, warning
from hypolang.files import refuse_to_replace, replace_file
from hypolang.limits import deep_recursion
from hypolang.report.extras import installation_hint, missing_packages
from hypolang.report.formats.html import html_document
from hypolang.report.formats.latex import latex_document
from hypolang.report.formats.markdown import markdown_document
from hypolang.report.formats.suffixes import check_suffix
from hypolang.report.outline import outline
from hypolang.report.parts import Outline
from hypolang.report.plots.drawing import Drawing
from hypolang.report.plots.svg import svg_file
from hypolang.results import Report

_LONGEST_NAME = 80


def write_document(report: Report, path: Path, details: bool) -> list[Diagnostic]:
    """Returns the warnings. No file is written until all are made, and known to replace nothing that was read."""
    suffix = check_suffix(path)
    with deep_recursion():
        content = outline(report, details)
        document, plots = _FORMATS[suffix](content, path)
    for target in (path, *plots):
        refuse_to_replace(target, report._origin.inputs if report._origin else {})
    if os.path.isdir(path):
        raise error("unwritable-file", f"cannot write {path}: it is a folder")
    for target, image in plots.items():
        _make_folder(target.parent)
        replace_file(target, image)
    replace_file(path, document)
    if suffix == ".tex" and content.plots and not plots:
        return [warning("missing-extra", f"{path} has no plots: they need matplotlib", hint=installation_hint("plots"))]
    return []


def _html(content: Outline, path: Path) -> tuple[bytes, dict[Path, bytes]]:
    return html_document(content).encode(), {}


def _word(content: Outline, path: Path) -> tuple[bytes, dict[Path, bytes]]:
    from hypolang.report.formats.word import word_document

    return word_document(content), {}


def _markdown(content: Outline, path: Path) -> tuple[bytes, dict[Path, bytes]]:
    return _with_plots(markdown_document, content, path, ".svg", svg_file)


def _latex(content: Outline, path: Path) -> tuple[bytes, dict[Path, bytes]]:
    if missing_packages("plots") or not content.plots:
        return latex_document(content, {}).encode(), {}
    from hypolang.report.plots.painting import image, painted

    return _with_plots(latex_document, content, path, ".pdf", lambda drawing: image(painted(drawing), "pdf"))


_FORMATS = {".html": _html, ".docx": _word, ".md": _markdown, ".tex": _latex}


def _with_plots(
    document: Callable[[Outline, Mapping[str, str]], str],
    content: Outline,
    path: Path,
    suffix: str,
    image: Callable[[Drawing], bytes],
) -> tuple[bytes, dict[Path, bytes]]:
    (folder,) = _file_names([f"{path.stem}-plots"]).values()
    names = _file_names(plot.name for plot in content.plots)
    files = {name: f"{folder}/{stem}{suffix}" for name, stem in names.items()}
    images = {path.parent / files[plot.name]: image(plot.drawing) for plot in content.plots}
    return document(content, files).encode(), images


def _file_names(names: Iterable[str]) -> dict[str, str]:
    """Names that LaTeX and a link take as they are. A checksum keeps apart any that are changed or differ in case."""
    chosen: dict[str, str] = {}
    taken = set()
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:_LONGEST_NAME]
        if plain != name or plain.lower() in taken:
            plain += f"-{zlib.crc32(name.encode(errors='replace')):08x}"
        taken.add(plain.lower())
        chosen[name] = plain
    return chosen


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as fault:
        raise error("unwritable-file", f"cannot make the folder {folder}: {fault.strerror}") from None
