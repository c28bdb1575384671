import sys
from pathlib import Path

import click

from hypolang.cli.common import (
    FILE,
    activity,
    data_option,
    open_job,
    protect_inputs,
    show_diagnostics,
    spec_argument,
    text_option,
)
from hypolang.diagnostics import printable


@click.command("table")
@spec_argument
@text_option
@data_option
@click.option("--by", metavar="VARIABLE", help="Describe the subjects, with a column for each of its levels.")
@click.option("--csv", is_flag=True, help="Print CSV, one row a cell or a summary.")
@click.option("--out", type=FILE, metavar="FILE.csv", help="Also write that CSV to a file.")
def command(spec: str | None, text: str | None, data: Path | None, by: str | None, csv: bool, out: Path | None) -> None:
    """Show the table as it was read, with its margins; or, with covariates, describe its subjects."""
    if out and out.suffix.lower() != ".csv":
        raise click.BadParameter("the name must end in .csv", param_hint="--out")
    job = open_job(spec, text)
    protect_inputs(out, job, data)

    from hypolang.files import replace_file

    with activity():
        table = job.table(data, by)
        output = table.to_csv() if csv else f"{table}\n"
    if sys.stdout.isatty():
        output = "\n".join(map(printable, output.split("\n")))
    print(output, end="", flush=True)
    show_diagnostics(table.warnings)
    if out:
        content = table.to_csv()
        # Excel takes a file for UTF-8 only if it starts with the mark.
        replace_file(out, content.encode("ascii" if content.isascii() else "utf-8-sig"))
