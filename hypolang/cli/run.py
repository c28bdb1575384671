import sys
from pathlib import Path

import click

from hypolang.cli.common import (
    FILE,
    activity,
    as_usage,
    data_option,
    jobs_option,
    json_option,
    method_option,
    only_option,
    open_job,
    protect_inputs,
    seed_option,
    show_diagnostics,
    spec_argument,
    text_option,
)
from hypolang.report.formats.suffixes import SUFFIXES, SUFFIXES_IN_WORDS, check_suffix
from hypolang.simulation.plan import Plan


@click.command("run")
@spec_argument
@text_option
@data_option
@method_option
@only_option
@click.option("--level", type=float, metavar="0.9", help="The confidence level, in place of the spec's.")
@click.option("--replicates", type=click.IntRange(1), metavar="R", help="Add p-values simulated from R tables.")
@click.option("--exact", is_flag=True, help="Add exact conditional p-values.")
@seed_option
@jobs_option
@json_option
@click.option("--details", is_flag=True, help="Add AIC, BIC, and every estimate, fitted value and residual.")
@click.option("--report", "document", type=FILE, metavar="FILE", help=f"Also write a report: {SUFFIXES_IN_WORDS}.")
def command(
    spec: str | None,
    text: str | None,
    data: Path | None,
    method: str | None,
    only: str | None,
    level: float | None,
    replicates: int | None,
    exact: bool,
    seed: int,
    jobs: int,
    json: bool,
    details: bool,
    document: Path | None,
) -> None:
    """Test the hypotheses of a spec and make its estimates."""
    if document and document.suffix.lower() not in SUFFIXES:
        raise click.BadParameter(f"the name must end in {SUFFIXES_IN_WORDS}", param_hint="--report")
    if document:
        check_suffix(document)
    with as_usage("--jobs"):
        plan = Plan(replicates, seed, exact, jobs)
    job = open_job(spec, text, method, only)
    protect_inputs(document, job, data)
    with as_usage("--level"):
        job = job.at_level(level)

    from hypolang.report.formats.terminal import render_messages, render_report

    with activity() as announce:
        report = job.run(data, method, only, plan, announce)
        announce("standard errors")
        output = (
            report.model_dump_json(context={"details": details}, ensure_ascii=True)
            if json
            else render_report(report, details)
        )
    print(output, flush=True)
    if messages := render_messages(report):
        print(("" if json else "\n") + messages, file=sys.stderr)
    if document and report.results:
        from hypolang.report.formats.documents import write_document

        with activity() as announce:
            announce("writing the report")
            found = write_document(report, document, details)
        show_diagnostics(found)
    sys.exit(1 if report.errors else 0)
