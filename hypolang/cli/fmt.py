import sys
from pathlib import Path

import click

from hypolang.cli.common import open_source, show_diagnostics, specs_argument, text_option
from hypolang.diagnostics import HypolangError, printable


@click.command("fmt")
@specs_argument
@text_option
@click.option("--check", is_flag=True, help="Change nothing; fail if a spec is not in the layout.")
def command(specs: tuple[str, ...], text: str | None, check: bool) -> None:
    """Rewrite specs in the standard layout. With - or -e, print the result."""
    failed = False
    for spec in specs or (None,):
        try:
            failed |= not _format(spec, text, check)
        except HypolangError as fault:
            show_diagnostics(fault.diagnostics)
            failed = True
    sys.exit(int(failed))


def _format(spec: str | None, text: str | None, check: bool) -> bool:
    """Returns False if `check` finds that the spec would change."""
    from hypolang.files import replace_file
    from hypolang.notation.formatter import format_source
    from hypolang.syntax.source import encode_like

    source, _ = open_source(spec, text)
    formatted = format_source(source)
    changed = formatted != source.text and not (spec is None and formatted == source.text + "\n")
    if check:
        if changed:
            print(f"{printable(source.name)}: would be reformatted")
        return not changed
    if spec is None or spec == "-":
        sys.stdout.buffer.write(encode_like(source, formatted))
    elif changed:
        replace_file(Path(spec), encode_like(source, formatted))
        print(f"{printable(source.name)}: reformatted")
    return True
