import sys
from pathlib import Path

import click

from hypolang.cli.common import activity, data_option, json_option, open_job, show_diagnostics


@click.command("diff")
@click.argument("old")
@click.argument("new")
@data_option
@json_option
@click.option("--exit-code", is_flag=True, help="Exit with 1 unless the meaning is the same.")
def command(old: str, new: str, data: Path | None, json: bool, exit_code: bool) -> None:
    """Compare two specs by what they mean; no data are needed."""
    if old == new == "-":
        raise click.UsageError("only one spec can come from standard input")
    before, after = open_job(old, None), open_job(new, None)

    from hypolang.review.display import as_text

    with activity() as announce:
        found = before.diff(after, data, announce)
    print(found.to_json() if json else as_text(found), flush=True)
    show_diagnostics(found.diagnostics)
    if (exit_code and found.changed) or any(one.severity == "error" for one in found.diagnostics):
        sys.exit(1)
