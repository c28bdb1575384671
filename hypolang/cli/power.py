import re
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from hypolang.cli.common import (
    FILE,
    activity,
    data_option,
    jobs_option,
    json_option,
    method_option,
    only_option,
    open_job,
    protect_inputs,
    seed_option,
    spec_argument,
    text_option,
)
from hypolang.diagnostics import HypolangError
from hypolang.files import replace_file
from hypolang.report.extras import require_extra
from hypolang.simulation.plan import ALLOCATIONS, Plan, PowerRequest

_RANGE = re.compile(r"(\d{1,15})(?:(?:\.\.|:)(\d{1,15})(?:(?:\.\.|:)(\d{1,15}))?)?")
_FRACTION = re.compile(r"\d*\.\d+")
_MOST_STEPS = 25


@click.command("power")
@spec_argument
@text_option
@data_option
@click.option("--n", metavar="N", help="Observations a population: 50, or 20,50,100, or 20..200, or 20..200:20.")
@click.option("--target", type=float, metavar="POWER", help="Find the N that gives this power.")
@click.option(
    "--allocation",
    type=click.Choice(ALLOCATIONS),
    default="equal",
    show_default=True,
    help="With table, the populations keep the table's shares, and N is their total.",
)
@click.option("--alpha", default=0.05, metavar="A", show_default=True, help="The level of the test.")
@method_option
@only_option
@click.option("--replicates", type=click.IntRange(1), metavar="R", help="Simulate R tables for each N.")
@click.option("--exact", is_flag=True, help="Enumerate every table.")
@seed_option
@jobs_option
@json_option
@click.option("--plot", type=FILE, metavar="FILE", help="Draw the curve: .png, .svg or .pdf.")
def command(
    spec: str | None,
    text: str | None,
    data: Path | None,
    n: str | None,
    target: float | None,
    allocation: str,
    alpha: float,
    method: str | None,
    only: str | None,
    replicates: int | None,
    exact: bool,
    seed: int,
    jobs: int,
    json: bool,
    plot: Path | None,
) -> None:
    """Find the power of each test, or a sample size, taking the table's proportions as the truth."""
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.BadParameter("the name must end in .png, .svg or .pdf", param_hint="--plot")
    try:
        plan = Plan(replicates, seed, exact, jobs)
        request = PowerRequest.of(None if n is None else _sizes(n), target, alpha, plan, allocation)
    except HypolangError as fault:
        raise click.UsageError(re.sub(r"`(\w+)`", r"--\1", fault.diagnostics[0].message)) from None
    job = open_job(spec, text, method, only)
    protect_inputs(plot, job, data)

    from hypolang.report.power_text import render_power, render_power_messages

    if plot:
        require_extra("plots", "drawing")
    with activity() as announce:
        report = job.power(data, method, only, request, announce)
    print(report.model_dump_json(ensure_ascii=True) if json else render_power(report), flush=True)
    if messages := render_power_messages(report):
        print(("" if json else "\n") + messages, file=sys.stderr)
    if plot and report.results:
        from hypolang.report.plots.painting import image

        replace_file(plot, image(report.figures()["power"], plot.suffix[1:].lower(), dpi=150))
    sys.exit(1 if report.errors else 0)


def _sizes(text: str) -> Iterator[float]:
    for part in text.split(","):
        if _FRACTION.fullmatch(part.strip()):
            yield float(part)
            continue
        match = _RANGE.fullmatch(part.strip())
        if not match or int(match[2] or match[1]) < int(match[1]) or not int(match[3] or 1):
            raise click.BadParameter("write it like 50, or 20,50,100, or 20..200, or 20..200:20", param_hint="--n")
        first, last = int(match[1]), int(match[2] or match[1])
        if match[3]:
            yield from range(first, last + 1, int(match[3]))
            continue
        round_steps = (digit * 10**power for power in range(15) for digit in (1, 2, 5))
        step = next(step for step in round_steps if last - first <= _MOST_STEPS * step)
        yield from (first, *range(first - first % step + step, last, step), last)
