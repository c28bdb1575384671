"""A language and compiler for hypotheses about tables of counts.

The names in `__all__` are the public interface; every module is internal. Each is imported when first used, so that
the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell

    from hypolang.compiled import Compiled, CompiledHypothesis
    from hypolang.diagnostics import HypolangError
    from hypolang.results import PowerReport, Report, Result
    from hypolang.spec import Spec, diff, init, load, parse

__version__ = "0.3.0"
__all__ = [
    "Compiled",
    "CompiledHypothesis",
    "HypolangError",
    "PowerReport",
    "Report",
    "Result",
    "Spec",
    "diff",
    "init",
    "load",
    "parse",
]

_MODULES = {
    "compiled": ("Compiled", "CompiledHypothesis"),
    "diagnostics": ("HypolangError",),
    "results": ("PowerReport", "Report", "Result"),
    "spec": ("Spec", "diff", "init", "load", "parse"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"hypolang.{module}"), name)
        raise AttributeError(f"module 'hypolang' has no attribute {name!r}")


def load_ipython_extension(shell: "InteractiveShell") -> None:
    """Adds the cell magic `%%hypolang`; `%load_ext hypolang` calls this."""
    from hypolang.editor.magic import HypolangMagics

    shell.register_magics(HypolangMagics)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
