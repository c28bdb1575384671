"""The lines of an analysis-of-variance table: for each array of a model's parameters, the model without it.

The tests are of Type III. In `mu + a_j + b_k + c_jk`, `a_j = 0` alone would restrict nothing, as c can take a up. So
the arrays whose subscripts include a's and more are held to their sum-to-zero conditions.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Matrix, Sparse
from hypolang.compiler.lowering.blocks import Block, listed_block
from hypolang.compiler.lowering.graph import Affine, Node, Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.levels import Levels
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import scale_columns, selection, stack_rows, to_sparse, totals, without_row_noise
from hypolang.numerics.tolerances import CHAIN_NOISE
from hypolang.semantics.checked import Hypothesis, Parameter, ParameterKey, walk

_MOST_SEARCHED = 50
"""The populations among which a table on the boundary is searched for."""


def term_models(model: Model, note: Callable[[str], None] = lambda text: None) -> dict[str, Model]:
    return dict(terms_in_turn(model, note))


def terms_in_turn(model: Model, note: Callable[[str], None]) -> Iterator[tuple[str, Model]]:
    """Yields each array's name and the model without it, omitting terms with no df or fixed by the totals.

    A term is also omitted if no table was found without it. That proves nothing, so it gets a `note`.
    """
    subscripts = _subscripts(model.hypothesis)
    core = model.collapsed or model
    for array in core.written.parameters:
        if not core.has_term(array) or _is_fixed_by_totals(core, array):
            continue
        name, marks = array.key
        name += "".join("o" if mark else "." for mark in marks).join("[]") if any(marks) else ""
        substitution = core.parameters.substitutions.by_key.get(array.key)
        if substitution and not substitution.is_multiple:
            note(f"The term `{name}` has no test, as it is fitted in another form; centre or rescale the scores.")
            continue
        higher = [key for key, own in subscripts.items() if own > subscripts[array.key]]
        hypothesis = replace(model.hypothesis, name=f"{model.hypothesis.name}.{name}", given=model.hypothesis)
        without = _without(model, hypothesis, array.key, higher)
        is_large = core.layout.frame.has_covariates or len(core.layout.populations) > _MOST_SEARCHED
        if (is_large or isinstance(model, NuisanceModel)) and joins_cut_points(without):
            # Cut points that are all zero leave no subject a positive table, and a search of them all would be long.
            note(f"The term `{name}` has no test: no table was found that fits the model without it.")
            continue
        try:
            if without.df:
                yield name, without
        except HypolangError as fault:
            code = fault.diagnostics[0].code
            if code == "no-convergence":
                note(f"The term `{name}` has no test: no table was found that fits the model without it.")
            # The totals may give a term a value other than zero, as they do the constant of an additive model.
            elif code != "contradictory":
                raise


def joins_cut_points(term: Model) -> bool:
    """Whether a link model has no positive table without this term."""
    term = term.as_ordinary(with_array=False) if isinstance(term, NuisanceModel) else term
    assert term.parent
    return bool((term.parent.collapsed or term.parent).linked and not (term.collapsed or term).linked)


def _subscripts(hypothesis: Hypothesis) -> dict[ParameterKey, set[str]]:
    found: dict[ParameterKey, set[str]] = {}
    for node in walk(*hypothesis.lineage):
        if isinstance(node, Parameter):
            found.setdefault(node.key, set()).update(level.index.base for level in node.subscripts if level.index)
    return found


def _is_fixed_by_totals(model: Model, array: Unknowns) -> bool:
    """In a model of logarithms, whether the term only normalises probabilities that add up to one."""
    model = model.listed or model
    system, rng = model.written, np.random.default_rng(0)
    cells, rows = system.cells, system.function_rows
    if system.form != "loglinear" or cells.fixed_totals.min() < 0:
        return False
    if system is model.simplest and model.linked:
        return False  # A link is the same whatever a population's total is.
    program = system.written_program(cells)
    at = program.evaluate(cells.normalised(rng.uniform(1, 2, len(cells))), np.zeros(program.parameters))
    move = np.zeros(program.parameters)
    move[system.places[array]] = rng.uniform(1, 2, len(system.parameters[array]))
    shift, H = (at.X @ move)[rows], to_sparse(at.H)[rows]
    if not shift.any():
        return False  # The term is in equations among the parameters only.
    of_populations = totals(cells.fixed_totals, int(cells.fixed_totals.max()) + 1)
    if model.hierarchy or model.log_linear:
        return _scales_populations(shift, scale_columns(H, at.p), of_populations)
    # Margins and conditional probabilities have totals of their own, so the sum of shift × exp(F) never varies.
    with np.errstate(all="ignore"):
        weights = shift * np.exp(at.value[rows])
        slope, size = H.T @ weights, abs(H).T @ np.abs(weights)
        typical = of_populations.T @ (of_populations @ slope / of_populations.sum(1))
        return bool(np.isfinite(size).all() and (np.abs(slope - typical) <= CHAIN_NOISE * size.max()).all())


def _scales_populations(shift: Floats, by_cell: Matrix, of_populations: Sparse) -> bool:
    """A cell that no equation mentions takes up the slack, so its population's total determines nothing."""
    unmentioned = np.asarray(abs(by_cell).sum(0) == 0, float)
    is_whole = np.asarray(of_populations @ unmentioned == 0, float)
    # A logit does not change with its population's total, and the rounding of that zero must not be scaled up.
    changes, sizes = (to_sparse(each @ of_populations.T) for each in (by_cell, abs(by_cell)))
    changes = changes.multiply(abs(changes) > CHAIN_NOISE * sizes)
    return ScaledColumns(scale_columns(to_sparse(changes), is_whole)).spans(shift)


def _without(model: Model, hypothesis: Hypothesis, key: ParameterKey, higher: list[ParameterKey]) -> Model:
    system = model.written
    arrays = {array.key: array for array in system.parameters}
    again = partial(_without, hypothesis=hypothesis, key=key, higher=higher)
    if key not in arrays:
        # The array was only in instances that a smaller table lacks.
        return replace(model, hypothesis=hypothesis, parent=model, collapsed=None, from_parent=again)
    rows = {arrays[key]: selection(system.parameters[arrays[key]], arrays[key].size)}
    held = [arrays[each] for each in higher if each in arrays]
    conditions = _sum_conditions(system) if held else np.zeros((0, 0))
    for array in held:
        own = conditions[:, system.places[array]]
        rows[array] = to_sparse(own[own.any(1)]) @ selection(system.parameters[array], array.size)
    block = _zero_block(model, rows)

    def extended(system: System) -> System:
        return System(system.layout, (*system.blocks, block), system.arrays)

    written = extended(system)
    simplest = written if model.simplest is system else extended(model.simplest)
    collapsed = model.collapsed and _without(model.collapsed, hypothesis, key, higher)
    return replace(
        model,
        hypothesis=hypothesis,
        parent=model,
        written=written,
        simplest=simplest,
        collapsed=collapsed,
        from_parent=again,
    )


def _sum_conditions(system: System) -> Floats:
    """The conditions of `coding sum`, whatever the spec's own coding. Each is on one array."""
    layout = system.layout
    if layout.frame.spec.coding != "sum":
        frame = replace(layout.frame, spec=replace(layout.frame.spec, coding="sum"))
        system = System(replace(layout, frame=frame), system.blocks, system.arrays)
    conditions = system.written_coding.conditions[: system.written_coding.conventional]
    return without_row_noise(conditions, CHAIN_NOISE)


def _zero_block(model: Model, rows: dict[Unknowns, Sparse]) -> Block:
    """The equations `matrix @ array = 0`."""
    count, start = sum(matrix.shape[0] for matrix in rows.values()), 0
    terms: dict[Node, Sparse] = {}
    for array, matrix in rows.items():
        above, below = (sparse.csr_array((height, array.size)) for height in (start, count - start - matrix.shape[0]))
        terms[array], start = stack_rows([above, matrix, below]), start + matrix.shape[0]
    zeros = Affine(count, terms, np.zeros(count))
    return listed_block(model.layout.frame, model.hypothesis.span, zeros, Levels.numbered(count))


def inequalities_have_no_terms(name: str) -> HypolangError:
    message = f"`{name}` has inequalities, or is given some, so its terms have no chi-square tests"
    return error("method-mismatch", message, hint="ask for the terms of the model without them")
