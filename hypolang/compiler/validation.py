"""What must be true of a compiled model, and what deserves a warning."""

import numpy as np

from hypolang.compiler.hidden.hidden_model import HiddenModel, hidden_warnings
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.graph import Apply, Margin, Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.regularity import check_slopes
from hypolang.compiler.restrictions import is_singular_within
from hypolang.diagnostics import Diagnostic, error, warning
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.semantics.level_checks import require_order


def review(model: Model) -> list[Diagnostic]:
    hypothesis = model.hypothesis
    own = model.written.blocks[-len(hypothesis.equations) :]
    hint = "look at its `where`, and at steps past the last level"
    if not any(block.size for block in own):
        raise error("no-instances", f"no instance of `{hypothesis.name}` exists", own[0].span, hint)
    if model.df <= 0 and model.parent:
        raise _adds_nothing(model, own, model.parent.hypothesis.name)
    _check_coding(model)
    found = [warning("no-instances", "no instance of this equation exists", b.span, hint) for b in own if not b.size]
    if hypothesis.choices:
        return found  # The rest is about the table that the model gives.
    if model.written.form == "parametric":
        found += model.parameters.scale_warnings(model.parameters.substitutions)
    if isinstance(model, HiddenModel):
        found += hidden_warnings(model)
        if model.listed is None or (model.parent and model.parent.latent):
            return found
        model = model.listed
    found += check_slopes(model.collapsed or model)
    if model.parent and model.parent.simplest.form == "parametric":
        found += _irregular(model, model.parent)
    if not model.parent and not (model.collapsed or model).hierarchy:
        found += _unabsorbed_totals(model.collapsed or model)
    return found


def _adds_nothing(model: Model, own: tuple[Block, ...], given: str) -> Exception:
    assert model.parent
    name, span = model.hypothesis.name, own[0].span.through(own[-1].span)
    arrays = dict.fromkeys(t.node for block in own for t in block.grid.terms if isinstance(t.node, Unknowns))
    new = [array.key[0] for array in arrays if array not in model.parent.written.arrays and not array.implicit]
    message = (
        f"`{name}` adds no restriction to `{given}`: `{' '.join(span.text.split())}` is not estimable, or holds already"
    )
    hint = (
        "the model leaves such parameters free to shift; test a contrast, or set a whole term to zero; "
        f"`terms {given}` tests a main effect beside its interaction"
    )
    if new:
        hint = f"`{new[0]}` is not a parameter of `{given}`, so it is free to take any value"
    elif not arrays:
        message, hint = f"`{name}` adds no restriction to `{given}`, which implies it", "swap the two, or drop `given`"
    return error("not-estimable", message, span, hint)


def _irregular(model: Model, parent: Model) -> list[Diagnostic]:
    if not is_singular_within(parent.simplest, model.simplest, parent.restrictions):
        return []
    message = (
        f"under `{model.hypothesis.name}` some parameters of `{parent.hypothesis.name}` drop out, "
        "so the statistic is not chi-square even in large samples"
    )
    return [warning("irregular-test", message, model.hypothesis.name_span, "`--replicates 1000` simulates a p-value")]


def _check_coding(model: Model) -> None:
    system, frame = model.written, model.layout.frame
    reported = [array for array in system.arrays if not array.implicit]
    if frame.spec.coding == "sum" or all(frame.levels[d].ordered for array in reported for d in array.domains):
        return
    moves = system.coding.directions
    for array, place in system.places.items():
        for domain in array.domains if array in reported and moves[place].any() else ():
            require_order(domain, frame.levels, f"`coding {frame.spec.coding}`", frame.spec.coding_span)


def _unabsorbed_totals(model: Model) -> list[Diagnostic]:
    """Warns if `log(p…) = terms` over whole populations cannot add a constant in each population."""
    system, layout = model.written, model.layout
    if system.form != "loglinear" or not system.arrays or len(system.margins) != 1 or layout.has_rates:
        return []
    for block in system.blocks:
        logs = [term.node for term in block.grid.terms if term.node.has_p]
        if len(logs) > 1 or any(not (isinstance(log, Apply) and isinstance(log.argument, Margin)) for log in logs):
            return []
    margin, cells = system.margins[0], system.cells
    if margin not in system.used or (~system.used[margin] & (True if margin.alive is None else margin.alive)).any():
        return []
    if model.log_linear:
        return []
    at = system.program(cells).evaluate(np.ones(len(cells)), np.zeros(system.program(cells).parameters))
    shift = at.H @ np.random.default_rng(0).uniform(1, 2, len(layout.populations))[cells.population]
    if ScaledColumns(at.X).spans(shift):
        return []
    factors = [factor.name for factor in layout.frame.factors]
    term = (
        "w" if not factors else f"w_{''.join(factors)}" if max(map(len, factors)) == 1 else f"w[{', '.join(factors)}]"
    )
    message = "the terms cannot absorb the fixed totals, so this is a multiplicative model, not the usual one"
    return [warning("totals-not-absorbed", message, system.blocks[0].span, f"for the usual model, add a term `{term}`")]
