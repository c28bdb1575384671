"""How many restrictions a system puts on p: a rank, taken at a generic point of the model itself."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.feasibility import is_contradictory, misadded_shares, needs_negative_cells
from hypolang.compiler.layout import Cells
from hypolang.compiler.structure.explicit_form import Explicit, find_explicit
from hypolang.compiler.structure.explicit_tables import ExplicitTables
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error, listing
from hypolang.numerics.budget import budget
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.optimisers.surface import Point, Surface, random_parameters
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import INTERIOR, RANK_AT_FIT, RANK_IN_DOUBT, RANK_NEAR_BOUNDARY, VANISHED
from hypolang.records import value_record

_ATTEMPTS = 16
_SMALLEST_GENERIC = 1e-30
"""A projection that ends with a smaller probability may have run to the boundary, so it comes last."""
_COLLAPSED = 1e-4
"""A cell that a projection has brought below this share of its start may be one that the equations rule out."""


def linear_restrictions(system: System, counts: Floats | None) -> int:
    """Any positive table gives the rank. The data's `counts` serve if they fill the cells and are not too uneven."""
    cells = system.cells
    if cells.layout.has_rates:
        # Exposures may differ by any factor, and the rank does not depend on them.
        cells, counts = Cells(cells.layout.resized(np.ones(len(cells.layout.sizes))), cells.numbers), None
    if counts is None or len(counts) != len(cells) or not system.enumerates or counts.max() > 1e4 * counts.min():
        counts = np.ones(len(cells)) if cells.layout.has_rates else system.even_counts
    found = system.linearised_at(cells, counts)
    assert found
    p, problem, solution = found.at.p, found.problem, found.solution
    if solution.conflicts.any():
        rows = np.flatnonzero(solution.conflicts)
        hint = "together with the totals, they have no solution"
        if len(rows) > 1 or system.block_of(rows[0]).order:
            hint = f"the conflict involves {listing(system.row_labels(rows[:8]), len(rows))}"
        if (total := misadded_shares(system)) is not None:
            message = f"no table satisfies these equations: the shares add up to {total:.10g}, not 1"
            hint = "write fractions such as 1/3, divide the shares by their sum, or leave one out with `where`"
            raise error("contradictory", message, system.block_of(rows[-1]).span, hint)
        raise error("contradictory", "no table satisfies these equations", system.block_of(rows[-1]).span, hint)
    if not _has_nonnegative_solution(system, p, solution.shift):
        hint = "they hold only if some probabilities are negative"
        raise error("contradictory", "no table satisfies these equations", system.blocks[-1].span, hint)
    return problem.df


def _has_nonnegative_solution(system: System, p: Floats, shift: Floats) -> bool:
    cells = system.cells
    program = system.program(cells)
    # A few steps of affine scaling settle nearly every case without the cost of a linear program.
    for _ in range(8):
        if (p + shift >= 0).all():
            return True
        p = p + 0.8 * shift / np.max(-shift / p)
        at = program.evaluate(p, np.zeros(program.parameters))
        shift = LeastSquares(at.H, at.X, p * p, cells.fixed_totals).solve(-at.value).shift
    return not needs_negative_cells(system)


def generic_points(system: System, seed: int = 0, attempts: int = _ATTEMPTS) -> Iterator[Point]:
    """Points of the model on `system.cells`, each reached from seeded random parameters or a seeded random table."""
    cells, rng = system.cells, np.random.default_rng(seed)
    surface = Surface(system.program(cells), cells.fixed_totals)
    explicit = find_explicit(system) if system.form == "parametric" and system.enumerates else None
    tables = ExplicitTables(explicit) if explicit else None
    extreme = []
    for attempt in range(attempts):
        if tables and attempt < attempts / 2 and (table := tables.generic(attempt, rng)):
            x = np.full(len(cells), np.log(VANISHED))
            x[tables.kept] = table.log_p
            yield surface.point(x, tables.structure.parameters(table.free))
            continue
        start = _random_point(surface, attempt, rng)
        point = surface.project(start, start.p + 1 / len(cells), 80, parameter_ridge=100.0 if attempt % 2 else 0.1)
        if point and point.p.min() > _SMALLEST_GENERIC:
            yield point
        elif point:
            extreme.append(point)
    yield from extreme


def _random_point(surface: Surface, attempt: int, rng: np.random.Generator) -> Point:
    surface.restart()
    x = rng.normal(0, (0.5, 0.2, 1.0, 2.0)[attempt % 4], surface.program.cells)
    return surface.point(x, random_parameters(surface.nonlinear, attempt, rng))


def faces_approached(system: System, counts: Floats | None = None) -> Iterator[tuple[Bools, Point]]:
    """Sets of cells that vanish on the way to the model, each with a point that is on it with those cells at zero.

    Cells without `counts` are given up first.
    """
    cells, rng, known = system.cells, np.random.default_rng(0), set[bytes]()
    program = system.program(cells)
    surface = Surface(program, cells.fixed_totals)
    weights = np.ones(len(cells)) if counts is None else np.where(counts > 0, 1, _COLLAPSED**2)
    for attempt in range(_ATTEMPTS // 2):
        start = _random_point(surface, attempt, rng)
        end = surface.approach(start, weights * np.exp(rng.normal(0, 2, len(cells))), 80)
        zero = end.p < _COLLAPSED * start.p
        if zero.any() and zero.tobytes() not in known:
            face = Surface(program.on_cells(np.flatnonzero(~zero)), cells.fixed_totals[~zero])
            if point := face.project(face.point(end.x[~zero], end.b), end.p[~zero] + 1 / len(cells), 40):
                known.add(zero.tobytes())
                yield zero, point


def explicit_restrictions(explicit: Explicit) -> int | None:
    """The fewest restrictions at some random parameters, or None if no draw gave a table."""
    tables, rng = ExplicitTables(explicit), np.random.default_rng(0)
    found = filter(None, (tables.generic(attempt, rng) for attempt in range(_ATTEMPTS)))
    return min((table.restrictions() for table in islice(found, 3)), default=None)


def _rank(at: Evaluation, population: Ints, tolerance: float = RANK_AT_FIT) -> int:
    return LeastSquares(at.H, at.X, at.p**2, population, at.rank_tolerance(tolerance)).df


def _rank_on_surface(point: Point, off_surface: int | None = None) -> tuple[int | None, bool]:
    """The restrictions at `point`, or None if in doubt; and whether there are as many off the surface.

    `off_surface` is their number there, if an earlier point has shown it.
    """
    surface, rng = point.surface, np.random.default_rng(0)
    if (here := _rank(point.at, surface.population)) == off_surface:
        return here, True
    nearby = surface.point(point.x + rng.normal(0, 0.3, len(point.x)), point.b).at
    regular = nearby.exists and here == _rank(nearby, surface.population)
    # Where the rank drops, trust it only if no singular value is in doubt: the point may be near a crossing.
    return here if regular or here == _rank(point.at, surface.population, RANK_IN_DOUBT) else None, regular


@value_record
class GenericRank:
    restrictions: int
    inside: bool
    """Whether a table was found with every cell clearly positive. If not, the equations may rule some cells out."""


@budget()
def generic_rank(system: System, fewest: int = 0) -> GenericRank:
    """The surface may have several components; the largest, which has the fewest restrictions, is the model.

    A component with the `fewest` that there can be ends the search for others.
    """
    ranks: list[int] = []
    found, inside, wanted = False, False, 12 if system.form == "parametric" else 1
    off_surface = None
    for point in generic_points(system):
        rank, regular = _rank_on_surface(point, off_surface)
        off_surface = rank if regular else None
        found, inside = True, inside or bool(point.p.min() > INTERIOR)
        wanted = wanted if regular and inside else max(wanted, 8)
        ranks += [] if rank is None else [rank]
        if len(ranks) >= wanted or (regular and inside and rank == fewest):
            break
    if not found and is_contradictory(system):
        hint = "together with the totals, they have no solution"
        raise error("contradictory", "no table satisfies these equations", system.blocks[-1].span, hint)
    faces = () if inside else faces_approached(system)
    on_faces = [_rank(point.at, point.surface.population) + int(zero.sum()) for zero, point in faces]
    if on_faces or ranks:
        return GenericRank(min(on_faces or ranks), inside)
    raise _no_generic_point(system, found)


def restrictions_beside(system: System, cells: Cells, p: Floats, b: Floats) -> int | None:
    """The restrictions at a generic point close to a fitted one, which may lie on a component not met before."""
    surface, rng = Surface(system.program(cells), cells.fixed_totals), np.random.default_rng(0)
    start = surface.point(np.log(p) + rng.normal(0, 0.05, len(p)), b * rng.normal(1, 0.05, len(b)))
    point = surface.project(start, p + 1 / len(p), 40, parameter_ridge=100.0)
    return _rank_on_surface(point)[0] if point else None


def is_singular_within(outer: System, inner: System, restrictions: int) -> bool:
    """Whether the stricter system lies where some of the wider system's parameters stop mattering."""
    point = next(generic_points(inner), None)
    if point is None:
        return False
    at = outer.program(inner.cells).evaluate(point.p, outer.parameters_from(inner, point.b))
    return _rank(at, inner.cells.fixed_totals, RANK_NEAR_BOUNDARY) != restrictions


def _no_generic_point(system: System, found: bool) -> HypolangError:
    span = system.blocks[-1].span
    if found:
        hint = "their derivatives vanish on the model, as in `(x - y)^2 = 0`: write `x = y`"
        return error("unstable-rank", "the rank of these equations cannot be told reliably", span, hint)
    hint = f"none was reached from {_ATTEMPTS} starts, which proves nothing; look for a contradiction among them"
    return error("no-convergence", "no table that satisfies these equations was found", span, hint)
