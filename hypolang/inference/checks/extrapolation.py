"""Notes a covariate that `at` sets beyond the values that were observed."""

from hypolang.compiler.layout import Frame
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.semantics.checked import Assignment, Level, Node, walk


def extrapolation_notes(statement: Node, frame: Frame) -> list[str]:
    lowering, reached = Lowering(frame), dict[str, list[float]]()
    for node in walk(statement):
        if isinstance(node, Assignment) and not isinstance(node.value, Level):
            values = lowering.numbers(node.value)
            reached.setdefault(node.name, []).extend((values.min(), values.max()) if values.size else ())
    notes = []
    for name, ends in reached.items():
        low, high = frame.profiles.values[name].min(), frame.profiles.values[name].max()
        if beyond := [f"{end:.6g}" for end in sorted({min(ends), max(ends)} if ends else ()) if not low <= end <= high]:
            notes.append(
                f"`at` takes `{name}` to {' and '.join(beyond)}, outside its observed range of {low:.6g} to {high:.6g}."
            )
    return notes
