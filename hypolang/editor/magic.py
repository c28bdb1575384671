"""The cell magic `%%hypolang`, which `%load_ext hypolang` adds to IPython and Jupyter."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import NoReturn

from IPython.core.error import UsageError
from IPython.core.magic import Magics, cell_magic, magics_class, no_var_expand

from hypolang.diagnostics import HypolangError
from hypolang.spec import Spec
from hypolang.syntax.source import make_source

_OF_A_RUN = {"method": str, "only": str, "level": float, "replicates": int, "seed": int}
"""The options that go to `Spec.run`, besides --exact."""


@magics_class
class HypolangMagics(Magics):
    @no_var_expand
    @cell_magic
    def hypolang(self, line: str, cell: str) -> object:
        """Runs the cell as a spec, and shows the report.

            %%hypolang [TABLE] [--to NAME] [--do explain|compile|parse] [OPTIONS]

        TABLE is a variable that holds a data frame, an array or a path; without it the spec names its own table.
        --to also keeps the result in a variable, and --do gives something else in place of a report.
        The OPTIONS are those of `hypolang run`: --method, --only, --level, --replicates, --seed and --exact.
        """
        assert self.shell
        options, variables = _options(line), self.shell.user_ns
        if options.table and variables.get(options.table) is None:
            raise UsageError(f"no variable `{options.table}` holds a table; give a name, not an expression or a path")
        if options.to and not options.to.isidentifier():
            raise UsageError(f"`{options.to}` cannot be the name of a variable")
        try:
            # The magic's own line is counted, so that a message gives the line as the notebook numbers it.
            spec = Spec(make_source("<cell>", f"\n{cell}"), Path())
            result = _done(spec, variables.get(options.table), options)
        except HypolangError as fault:
            # This stops the notebook as any error does, but shows no traceback.
            raise UsageError(str(fault)) from None
        if options.to:
            variables[options.to] = result
        return result


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; `%%hypolang?` lists the options")


def _options(line: str) -> Namespace:
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("table", nargs="?")
    parser.add_argument("--to")
    parser.add_argument("--do", choices=("run", "explain", "compile", "parse"), default="run")
    parser.add_argument("--exact", action="store_true", default=None)
    for name, kind in _OF_A_RUN.items():
        parser.add_argument(f"--{name}", type=kind)
    try:
        return parser.parse_args(shlex.split(line))
    except ValueError:
        raise UsageError("a quote is never closed") from None


def _done(spec: Spec, table: object, options: Namespace) -> object:
    given = {name: value for name in (*_OF_A_RUN, "exact") if (value := getattr(options, name)) is not None}
    if options.do == "run":
        return spec.run(table, **given)
    if given:
        raise UsageError(f"--{next(iter(given))} belongs to a run, and not to `--do {options.do}`")
    if options.do != "parse":
        return spec.explain(table) if options.do == "explain" else spec.compile(table)
    if table is not None:
        raise UsageError("`--do parse` reads no table; give it to the spec's `run` or `power`")
    return spec
