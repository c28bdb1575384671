"""The arguments and the output that the subcommands share."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hypolang.diagnostics import Diagnostic, HypolangError, Source
from hypolang.standard_input import STANDARD_INPUT
from hypolang.syntax.source import MOST_BYTES, decode_source, make_source, read_source

if TYPE_CHECKING:
    from hypolang.driver.job import Job

FILE = click.Path(path_type=Path, readable=False)
spec_argument = click.argument("spec", required=False)
specs_argument = click.argument("specs", nargs=-1, metavar="SPEC...")
text_option = click.option("-e", "text", metavar="TEXT", help="The spec itself. Or give - as SPEC for standard input.")
data_option = click.option("--data", type=FILE, metavar="FILE", help="A table in place of the spec's, or - for stdin.")
shape_option = click.option("--shape", metavar="i=3,j=4", help="Numbers of levels, in place of data.")
method_option = click.option("--method", metavar="wald,ml", help="In place of the spec's `method`, but not of `using`.")
only_option = click.option("--only", metavar="NAME,NAME", help="Only these hypotheses and estimates.")
json_option = click.option("--json", is_flag=True, help="Print JSON.")
seed_option = click.option("--seed", type=click.IntRange(0), default=0, metavar="S", help="The seed of the simulation.")
jobs_option = click.option("--jobs", default=1, metavar="J", help="Processes to simulate on; -1 is every core.")


def open_source(spec: str | None, text: str | None) -> tuple[Source, Path]:
    """Returns the spec's text, and the folder that its `data` path is relative to."""
    if (spec is None) == (text is None):
        raise click.UsageError("give one spec: a file, - for standard input, or -e TEXT")
    if spec is None:
        return make_source("<text>", text or ""), Path()
    if spec == "-":
        return decode_source("<stdin>", STANDARD_INPUT.read_spec(MOST_BYTES)), Path()
    return read_source(Path(spec)), Path(spec).parent


def open_job(spec: str | None, text: str | None, method: str | None = None, only: str | None = None) -> "Job":
    """Opens the spec, and checks that it has what `--method` and `--only` name."""
    from hypolang.driver.job import Job
    from hypolang.semantics.selection import chosen_analyses, chosen_methods

    job = Job.of(*open_source(spec, text))
    with as_usage("--method"):
        chosen_methods(method)
    with as_usage("--only"):
        chosen_analyses(job.spec, only)
    return job


def protect_inputs(output: Path | None, job: "Job", data: Path | None) -> None:
    """Refuses an output file that is the spec or its data, before any work is done."""
    from hypolang.files import refuse_to_replace

    if output is not None:
        refuse_to_replace(output, {0: "the file on standard input", **job.inputs(data)})


def parse_shape(text: str | None, data: Path | None) -> dict[str, int] | None:
    if text is None:
        return None
    if data is not None:
        raise click.UsageError("give --data or --shape, not both")
    pairs = [part.partition("=")[::2] for part in text.split(",")]
    if not all(name.strip() and size.strip().isdecimal() and len(size) < 100 for name, size in pairs):
        raise click.BadParameter("write it like i=3,j=4", param_hint="--shape")
    return {name.strip(): int(size) for name, size in pairs}


@contextmanager
def as_usage(option: str) -> Iterator[None]:
    """Reports a fault in the block as a usage error (status 2)."""
    try:
        yield
    except HypolangError as fault:
        found = fault.diagnostics[0]
        raise click.BadParameter("; ".join(filter(None, [found.message, found.hint])), param_hint=option) from None


def show_diagnostics(found: Iterable[Diagnostic]) -> None:
    if text := "\n\n".join(map(str, found)):
        print(text, file=sys.stderr)


@contextmanager
def activity() -> Iterator[Callable[[str], None]]:
    """Shows what is being done on a terminal, once a second has gone by."""
    doing = ["reading the table"]
    with ExitStack() as shown:

        def show() -> None:
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner
            from rich.text import Text

            spinner = Spinner("dots")

            def current() -> Spinner:
                spinner.text = Text(doing[0])
                return spinner

            shown.enter_context(Live(get_renderable=current, console=Console(stderr=True), transient=True))

        timer = threading.Timer(1.0, show)
        if sys.stderr.isatty():
            timer.start()
        try:
            yield lambda text: doing.__setitem__(0, text)
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()
