"""What the indices of an expression run over."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from hypolang.arrays import Ints
from hypolang.compiler.layout import Frame
from hypolang.compiler.lowering.grid import Grid, Missing, align, flagged
from hypolang.compiler.lowering.joint import Joint
from hypolang.numerics import tuples
from hypolang.records import record
from hypolang.semantics.checked import Index, Level


@record
class Scope:
    """An index is an axis of its own over all its levels, unless it is `tied` to positions along a joint axis."""

    frame: Frame
    tied: Mapping[Index, Grid] = field(default_factory=dict)

    def along(self, joint: Joint) -> "Scope":
        tied = {index: Grid.known(code, {joint: joint.count}) for index, code in joint.codes.items()}
        return Scope(self.frame, tied)

    def without(self, indices: Collection[Index]) -> "Scope":
        return Scope(self.frame, {index: place for index, place in self.tied.items() if index not in indices})

    def sizes(self, indices: Iterable[Index]) -> dict[Index, int]:
        return {index: len(self.frame.levels[index.domain]) for index in indices}

    def of_index(self, index: Index) -> Grid:
        sizes = self.sizes([index])
        return self.tied.get(index) or Grid.known(np.arange(sizes[index]), sizes)

    def place_on(self, joint: Joint) -> Grid:
        """Where the indices of `joint`, as they run here, stand along it."""
        places = [self.of_index(index) for index in joint.codes]
        return place_among(list(joint.codes.values()), places, list(joint.sizes.values()), Missing.ABSENT)

    def positions(self, level: Level, domain: str | None = None) -> Grid:
        """Where `level` stands among the levels of its domain, counting from 0."""
        steps = self.steps(level, domain)
        if level.index and not level.offset and level.index.domain == (domain or level.domain):
            return steps
        size = len(self.frame.levels[domain or level.domain or ""])
        beyond = (steps.constant < 0) | (steps.constant >= size)
        inside = replace(steps, constant=np.asarray(steps.constant.clip(0, size - 1)))
        return inside.lacking(flagged(beyond, Missing.STEP))

    def steps(self, level: Level, domain: str | None = None) -> Grid:
        """Finds `positions`, but lets a step go past either end."""
        levels = self.frame.levels[domain or level.domain or ""]
        if level.index is None:
            start = {"first": 0, "last": len(levels) - 1}[level.end] if level.end else levels.find(level.label or "")
            return Grid.known(np.asarray((start or 0) + level.offset))
        own, place = self.frame.levels[level.index.domain], self.of_index(level.index)
        steps = place.constant + level.offset if level.offset else place.constant
        if own is not levels and own.labels != levels.labels:
            moved = np.array([levels.find(label) for label in own.labels])
            steps = np.where((steps >= 0) & (steps < len(own)), moved[steps % len(own)], steps)
        return Grid.known(steps, place.sizes)


def place_among(listed: Sequence[Ints], places: Sequence[Grid], shape: Sequence[int], otherwise: Missing) -> Grid:
    """Where each combination of `places` stands among the `listed` ones; missing if it is not there."""
    grid, *places = align(Grid.known(np.asarray(0)), *places)
    for place in places:
        grid = grid.lacking(place.missing)
    found, is_there = tuples.look_up(listed, [place.constant for place in places], shape)
    return replace(grid, constant=found).lacking(flagged(~is_there & (grid.missing == 0), otherwise))
