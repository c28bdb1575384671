"""Values in which a sum that cancels to within its rounding is exactly zero.

Shares of 1/7, 2/7 and 4/7 need not add up to exactly one in floats. A variance or a difference made of them is then
1e-16 where it should be zero, and a quotient is some finite number where it should be 0/0 or infinite.
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.numerics.operations import sizes_of_terms
from hypolang.numerics.programs.program import Evaluation, Linear, Step
from hypolang.numerics.tolerances import CANCELLATION


class CancellingEvaluation(Evaluation):
    def _value(self, step: Step) -> Floats:
        value = super()._value(step)
        if not isinstance(step, Linear):
            return value
        # A parameter is known only to the rounding of its natural size, which is one.
        terms = [(step.A, self.p), (step.X, np.abs(self.b) + (self.b != 0))]
        terms += [(matrix, self.values[slot]) for slot, matrix in step.inputs]
        sizes = sum(sizes_of_terms(matrix, vector) for matrix, vector in terms if matrix is not None)
        return np.where(np.abs(value) < CANCELLATION * sizes, 0.0, value)
