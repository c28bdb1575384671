from pathlib import Path

import click

from hypolang.cli.common import FILE, activity


@click.command("init")
@click.argument("data", type=FILE)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook, or the object of an R workspace.")
@click.option("--response", metavar="COLUMN", help="Write a regression model of this column on the others.")
def command(data: Path, sheet: str | None, response: str | None) -> None:
    """Print a commented starter spec for a table. DATA is a file, or - for standard input."""
    from hypolang.data.starter.first_spec import starter_spec

    with activity():
        text = starter_spec(data, sheet, response).text
    print(text, end="")
