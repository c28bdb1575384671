import sys
from pathlib import Path

import click

from hypolang.cli.common import activity, data_option, open_source, show_diagnostics, specs_argument, text_option
from hypolang.diagnostics import Diagnostic, collecting, printable


@click.command("check")
@specs_argument
@text_option
@data_option
def command(specs: tuple[str, ...], text: str | None, data: Path | None) -> None:
    """Report every fault that can be found without fitting."""
    from hypolang.driver.checking import check_source

    failed = False
    for spec in specs or (None,):
        found: list[Diagnostic] = []
        with collecting(found):
            source, folder = open_source(spec, text)
            with activity() as announce:
                announce(f"checking {printable(source.name)}")
                found += check_source(source, folder, data).diagnostics
        show_diagnostics(found)
        if any(each.severity == "error" for each in found):
            failed = True
        else:
            print(f"{printable(source.name)}: no errors")
    sys.exit(int(failed))
