"""The note that `coding first` or `last` has left a term to hold the constant, and how to move it."""

import numpy as np

from hypolang.compiler.system import System
from hypolang.numerics.tolerances import NULL_COMPONENT

_MOST_PARAMETERS = 1000


def coding_notes(system: System) -> list[str]:
    """Notes each term whose reference level is not zero, though a side condition could make it so."""
    rule = system.layout.frame.spec.coding
    if rule == "sum" or not 0 < sum(map(len, system.parameters.values())) <= _MOST_PARAMETERS:
        return []
    names, coding = system.parameter_names, system.written_coding
    directions = coding.directions[:, : coding.conventional]
    movable = np.abs(directions) > NULL_COMPONENT * np.abs(directions).max(0, initial=0)
    notes = []
    for array, place in system.places.items():
        reference = place.start if rule == "first" else place.stop - 1
        if array.implicit or len(array.domains) != 1 or not movable[reference].any():
            continue
        # The element in this coding, as a combination of the elements in any other.
        coded = (np.arange(len(names)) == reference) - coding.directions[reference] @ coding.conditions
        if np.abs(coded).max() > NULL_COMPONENT:
            name, level = names[reference].partition("[")[0], "1" if array.logged else "0"
            notes.append(
                f"`coding {rule}` leaves {names[reference]} other than {level}, as `{name}` holds the constant. "
                f"The side condition `{name}[{rule}] = {level}` gives the constant to another term."
            )
    return notes
