"""Checks that two estimates agree on every table of their model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.layout import Cells
from hypolang.compiler.system import System
from hypolang.fitting.recoding import recoded
from hypolang.levels import label_key
from hypolang.review.diff.matching import in_common_order
from hypolang.review.diff.trial_tables import TrialTable
from hypolang.review.inclusion.budget import TooLarge
from hypolang.review.inclusion.kinks import ONE_SIDED, KinkSides
from hypolang.review.inclusion.regions import ModelTable, Region
from hypolang.review.inclusion.relations import TOO_LARGE, Comparer, Finding, fitted, mapped
from hypolang.review.null_models import ranked, without_inequalities
from hypolang.semantics.checked import Estimand, Parameter, Probability, Ratios, Standardised, contains

_TABLES, _TABLES_FOR_KINKS = 4, 40


def same_estimand(old: Estimand, new: Estimand, trial: TrialTable, written_alike: bool) -> Finding:
    """The two given models must be known to be the same.

    Two searches for nonlinear parameters may end at different ones, unless the specs are `written_alike`.
    """
    old, new = (replace(one, given=without_inequalities(one.given)) for one in (old, new))
    sides = (trial.old, old), (trial.new, new)
    models = [ranked(compiler, one.given) if one.given else compiler.saturated(one) for compiler, one in sides]
    # The cells that suffice for a model's margins may not suffice for those of an estimate made under it.
    whole = any(one.given and contains(one, Probability) for one in (old, new))
    seen, kinks = 0, (KinkSides(), KinkSides())
    try:
        before, after = Comparer().regions(models[0], models[1], trial.cell_map, whole)
        for tried, table in enumerate(before.samples(_TABLES_FOR_KINKS)):
            if tried >= _TABLES and all(each.are_all_seen for each in kinks):
                break
            p, region = mapped(table.p, before, after, trial.cell_map)
            sizes = trial.cell_map.map_table(before.cells, table.p, after.cells)[1]
            one = _values(old, before, table, before.model.layout.sizes, trial.cell_map.names, kinks[0])
            other = _values(new, region, ModelTable(p, table.error), sizes, {}, kinks[1])
            if one is None or other is None:
                continue
            noise = 1e-9 * np.abs(one[1]).max() + 1e-12
            if one[0] != other[0]:
                return Finding(False)
            if not np.allclose(one[1], other[1], rtol=1e-7, atol=noise):
                searched = "parametric" in (before.form, after.form) and not written_alike
                if searched and (contains(old, Parameter) or contains(new, Parameter)):
                    return Finding(None, doubt="their values differ, but the model may not determine its parameters")
                return Finding(False)
            seen += 1
    except TooLarge:
        return TOO_LARGE
    if not all(each.are_all_seen for each in kinks):
        return Finding(None, doubt=ONE_SIDED)
    return Finding(True) if seen > 1 else Finding(None, doubt="too few tables were found at which both exist")


def _values(
    estimand: Estimand, region: Region, table: ModelTable, sizes: Floats, names: Mapping[str, str], sides: KinkSides
) -> tuple[list[tuple[str, ...]], Floats] | None:
    """Returns the estimate's sorted labels and its values. `names` renames the indices into a common order."""
    model, p = region.model, table.p
    b: Floats = np.zeros(0)
    system = Compiler(model.layout.resized(sizes)).estimand(estimand, model if estimand.given else None)
    if contains(estimand, Parameter, Ratios) or (estimand.given and contains(estimand, Standardised)):
        holds, b = fitted(
            p, Region(replace(model, simplest=model.written), region.cells), table.error, with_parameters=True
        )
        if not holds:
            return None
        b, system = (
            _in_coding(model.written, region.cells, p, b),
            System(system.layout, system.blocks, (), model.written),
        )
    at, (block,) = system.program(region.cells).evaluate(p, b), system.blocks
    if not np.isfinite(at.value).all():
        return None
    sides.note(at)
    if isinstance(estimand, Ratios):
        # Ratios are matched by their values, as terms are by their tests, whatever the parameters are called.
        return [()] * len(at.value), np.sort(at.value)
    axes = in_common_order(block.order, names)
    labels = [tuple(label_key(own[k]) for k in axes) for own in block.levels(block.instances(block.exists))]
    order = sorted(range(len(labels)), key=labels.__getitem__)
    return sorted(labels), at.value[order]


def _in_coding(system: System, cells: Cells, p: Floats, b: Floats) -> Floats:
    b = system.coding.of(b)
    further = recoded(system, system.program(cells).quickest.evaluate(p, b)) if system.form == "parametric" else None
    return further.b if further else b
