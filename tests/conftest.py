import warnings

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def floating_point_faults_are_errors():
    """The package silences numpy's warnings but not its handler, so a fault that no code expects still fails a test."""

    def warn(kind, _):
        warnings.warn(f"{kind} in numpy", RuntimeWarning, stacklevel=2)

    with np.errstate(divide="call", over="call", invalid="call", call=warn):
        yield
