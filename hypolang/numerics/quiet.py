"""Keeps numpy's warnings from the user. Overflow and 0/0 give values that the checks of a result then judge."""

from typing import Any

import numpy as np


def quietly() -> np.errstate:
    """A caller who has given numpy a handler, as the tests do, is still told."""
    modes: dict[str, Any] = {kind: "ignore" for kind, mode in np.geterr().items() if mode != "call"}
    return np.errstate(**modes)
