"""Makes a page of each spec in the gallery: its text, what it prints, and a link to its report."""

from fnmatch import fnmatch
from pathlib import Path

from sphinx.application import Sphinx

import hypolang


def spec_as_page(app: Sphinx, page: str, source: list[str]) -> None:
    path = Path(app.env.doc2path(page))
    if path.suffix != ".hyp":
        return
    parts = [f"# {path.name}", f"```hyp\n{source[0]}```"]
    if fnmatch(path.stem, app.config.gallery_runs):
        report = hypolang.load(path).run()
        if report.errors:
            raise RuntimeError(f"{path.name} fails: {report.errors[0].message}")
        document = Path(app.outdir, f"{page}-report.html")
        document.parent.mkdir(parents=True, exist_ok=True)
        report.save(document)
        parts += [
            f"```console\n$ hypolang run specs/{path.name}\n{report}\n```",
            f'With `--report` it also writes <a href="{document.name}">this document</a>, with equations and plots.',
        ]
    source[0] = "\n\n".join(parts)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("gallery_runs", "*", "env", description="A pattern for the names of the specs to run.")
    app.connect("source-read", spec_as_page)
    return {"parallel_read_safe": True}
