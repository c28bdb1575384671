"""The `hypolang` command. Each subcommand imports what it needs only once it runs."""

import gc
import os
import sys
import warnings

import click

from hypolang import __version__
from hypolang.cli import check, compile, diff, explain, fmt, help, init, lsp, power, run, table
from hypolang.cli.streams import prepare_streams
from hypolang.diagnostics import HypolangError
from hypolang.limits import deep_recursion
from hypolang.standard_input import STANDARD_INPUT


@click.group(
    commands=[module.command for module in (run, table, compile, check, explain, fmt, diff, power, init, lsp, help)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
@click.version_option(__version__, message="hypolang %(version)s")
@click.pass_context
def app(context: click.Context) -> None:
    """Test hypotheses about tables of counts, written as a paper prints them."""
    if context.invoked_subcommand != "lsp":
        STANDARD_INPUT.offer()
        context.call_on_close(STANDARD_INPUT.withdraw)


@deep_recursion()
def main() -> None:
    # Starting BLAS threads costs time, and every fit runs on one thread anyway.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most of a short run is imports, whose objects the collector would search again and again, and once more at exit.
    gc.set_threshold(200_000, 10, 10)
    # What matters to a result is said in its own warnings. This filter comes last, so `-W` overrides it.
    warnings.filterwarnings("ignore", category=RuntimeWarning, append=True)
    prepare_streams()
    try:
        app(prog_name="hypolang")
    except HypolangError as fault:
        sys.exit(str(fault))
    except MemoryError:
        sys.exit("error[too-large]: there is not enough memory for this table and hypothesis")
    finally:
        gc.freeze()
