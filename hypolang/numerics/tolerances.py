"""The tolerances that several modules share, each with what it is relative to and why it has its size.

A constant that only steers one algorithm, such as its damping, stays in that algorithm's module.
"""

# Rank. Each is the length below which a column counts as dependent, in a matrix scaled to columns of length one.
# The less exactly the matrix is known, the larger it must be.
RANK = 1e-9
"""This suits a matrix that is exact but for rounding, and allows a condition number of about 1e7."""
RANK_OF_STEP = 1e-11
"""In a Newton step, a direction wrongly dropped stalls the search and one wrongly kept does no harm."""
RANK_OF_GRAM = 1e-10
"""The pivots of a cross-product matrix are squared lengths."""
RANK_AT_FIT = 1e-8
"""A Jacobian at a fit is taken at a point that is on the model only to `NEAR_SURFACE`."""
RANK_AFTER_SOLVE = 1e-7
"""This suits a matrix that comes from a solve, or from a point found for another table."""
RANK_NEAR_BOUNDARY = 1e-6
"""A Jacobian near a limit still holds terms of the size of the last barrier."""
RANK_IN_DOUBT = 1e-5
"""A rank that differs between this and `RANK_AT_FIT` cannot be told reliably."""
NULL_COMPONENT = 1e-6
"""An entry of a null vector below this share of its largest is the error of the factorisation."""

# Rounding. Each is relative to the sum of the magnitudes of the terms that made a value, and grows with the work done.
LAST_PLACE = 2.3e-16
"""The gap between one and the next float."""
MACHINE_RIDGE = 1e-15
"""A few units in the last place: the least that keeps a matrix with a unit diagonal invertible."""
ROUNDING = 1e-14
"""The error of a short sum."""
CANCELLATION = 1e-13
"""The error of a long sum, such as an objective or a merged coefficient."""
SOLVE_NOISE = 1e-12
"""The error of one well-conditioned solve."""
ELIMINATION_NOISE = 1e-11
"""The error of a product with the result of a solve."""
CHAIN_NOISE = 1e-10
"""The error of a derivative carried through every step of a program, or of a null space."""
NEGLIGIBLE = 1e-9
"""A residual or a variance below this share of its terms is zero: it is what `RANK` treats as no direction."""
SPANNED = 1e-8
"""A vector is in a column space if its residual is below this share of its length."""

# Distance from a model: the largest residual of its equations, over the size of the terms that make it.
ON_SURFACE = 1e-12
"""A projection stops here, which is near the rounding of the equations."""
NEAR_SURFACE = 1e-9
"""A projection that can get no nearer is accepted here."""
FEASIBLE = 1e-6
"""An optimum is rejected if an equation or a KKT condition, in its own natural units, is unmet by more."""

# Small probabilities and counts.
SMALLEST_DIVISOR = 1e-300
"""Keeps 0/0 from arising, and changes no other quotient."""
SMALLEST_PROBABILITY = 1e-150
"""The floor of a positive fitted probability, so that its square is still a float."""
VANISHED = 1e-14
"""The probability that stands for a cell fitted as zero where derivatives are needed: lost in a total of one."""
INTERIOR = 1e-9
"""A table whose probabilities all exceed this is far enough from the boundary to start from."""
NEGLIGIBLE_COUNT = 1e-6
"""A fitted count below this, in an empty cell, changes no statistic in the digits that are reported."""
VANISHING_COUNT = 1e-2
"""An empty cell may be fitted as zero only if its count at the last barrier is below this."""
VANISHING_FALL = 0.5
"""A vanishing cell's log must also fall this much at the barrier's last fall, when other cells stand still."""
NEGLIGIBLE_SHARE = 1e-3
"""Near a boundary, a term below this share of its equation is one that vanishes in the limit."""

# Convergence. The Newton decrement is about the fall in the statistic that remains, so these are in units of χ².
FIRST_BARRIER = 1e-2
"""The count put in each empty cell while starts are compared, as a share of the smallest observed count or of one."""
SECOND_BARRIER = 1e-4
"""The barrier with which the best starts go on along the central path."""
BARRIER_ACCURACY = 1e-4
"""On the central path, the decrement wanted as a share of the barrier."""
ROUGHLY_CONVERGED = 1e-2
"""A start with a smaller decrement has found its optimum's basin."""
CONVERGED = 1e-7
"""A fit with a larger decrement is not reported."""
DECREMENT_GOAL = 1e-13
"""The last iteration goes on to this, so that the parameters have about half as many digits."""
ZERO_STATISTIC = 1e-9
"""A statistic or a decrement below this is zero."""

# Comparing two values of a statistic, relative to one plus the statistic.
SAME_MINIMUM = 1e-6
"""Two fits that converged to one optimum differ by less."""
DISTINCT_MINIMA = 1e-5
"""Two fits that differ by more are at different optima."""
SAME_CANDIDATE = 1e-4
"""Two starts that are only roughly converged, and differ by less, are on the way to one optimum."""
