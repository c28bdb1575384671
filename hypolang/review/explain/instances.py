"""Lists the instances of an equation, and the omitted ones, with their labels."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hypolang.arrays import Bools
from hypolang.compiler.lowering.blocks import Block, terms_block
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.grid import Missing
from hypolang.diagnostics import HypolangError
from hypolang.notation.instance_text import Writer, reduction_head
from hypolang.review.records import LeftOut
from hypolang.semantics import checked
from hypolang.semantics.checked import Equation, Expression

_REASONS = {
    Missing.STEP: "a step goes past the first or last level",
    Missing.EXCLUDED: "a cell is excluded",
    Missing.ABSENT: "a population is absent",
    Missing.UNUSED: "the given model does not use that element of its parameter",
    Missing.UNDEFINED: "the function exists at no table, like the logit of a sum over all levels",
}
_EXAMPLES = 4
_MOST_TERMS = 200_000


def written_instances(node: Equation | Expression, block: Block, most: int) -> list[str]:
    """Writes the first and last instances, skipping trivial ones like `p[1,1] = p[1,1]`."""
    positions = block.instances(block.exists)
    ends = positions if len(positions) <= 4 * most else np.append(positions[: 3 * most], positions[-most:])
    writers = (
        Writer(block.frame.spec, block.frame.levels, dict(zip(block.order, labels, strict=True)))
        for labels in block.levels(ends)
    )
    texts = [writer.text(node) for writer in writers]
    telling = [text for text in texts if len(set(re.split(" [<>]?= ", text))) > 1] or texts
    return texts if len(texts) <= most else telling if len(telling) <= most else [*telling[: most - 1], telling[-1]]


def left_out(block: Block, what: str = "instance") -> Iterator[LeftOut]:
    """Counts each omission once, under its first reason."""

    def listed(where: Bools, reason: str) -> Iterator[LeftOut]:
        if where.any():
            positions = block.instances(where)
            yield LeftOut(what, reason, len(positions), [one for one in block.labels(positions[:_EXAMPLES]) if one])

    # Nobody expects every combination of the factors at each subject's covariates.
    is_by_subject = checked.PROFILE in block.order
    if block.unlisted and not is_by_subject:
        yield LeftOut(what, _REASONS[Missing.ABSENT], block.unlisted, [])
    yield from listed(~block.wanted, "the `where` condition fails")
    remaining = block.wanted
    for flag, reason in _REASONS.items():
        lost = remaining & (block.grid.missing & int(flag) != 0)
        yield from () if is_by_subject and flag == Missing.ABSENT else listed(lost, reason)
        remaining = remaining & ~lost


def terms_left_out(node: checked.Node, lowering: Lowering) -> Iterator[LeftOut]:
    """Yields the terms omitted by reductions outside measures. Large tables are skipped, to save evaluating them."""
    if lowering.probabilities and lowering.probabilities.layout.size > _MOST_TERMS:
        return
    of_measures = set(checked.walk(*(inner for inner in checked.walk(node) if isinstance(inner, checked.Measure))))
    for inner in checked.walk(node):
        if isinstance(inner, checked.Reduction) and inner not in of_measures:
            # The terms alone may be too many to list, where their sum is not.
            with suppress(HypolangError):
                yield from left_out(terms_block(lowering, inner), f"term of {reduction_head(inner)}")
