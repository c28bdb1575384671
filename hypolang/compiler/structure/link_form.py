"""Finds, in the compiled matrices, link models whose functions fix the distribution of each population."""

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.compiler.layout import Cells
from hypolang.compiler.structure.log_linear_form import Predictor, eliminate_side_conditions
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import (
    as_array,
    dense_if_full,
    is_dense,
    is_full,
    row_lengths,
    rows_of,
    scale_rows,
    stack_columns,
    stack_rows,
    to_dense,
)
from hypolang.numerics.programs.functions import LINKS, Link
from hypolang.numerics.programs.program import Elementwise, Linear, Program
from hypolang.numerics.tall import CHUNK_ROWS, row_chunks
from hypolang.numerics.tolerances import INTERIOR, RANK_NEAR_BOUNDARY
from hypolang.records import cached_property, record

_MOST_LINKED_LEVELS = 60


@record
class Links:
    """The functions η = link(a'p : c'p), one fewer than the cells in each population, so that they fix p."""

    link: Link
    numerators: Floats
    """a, by population (or once, if the same in all), function and cell."""
    complements: Floats
    rows: Ints
    """Where each function stands among the equations, in which it is multiplied by its element of `slopes`."""
    slopes: Floats

    def of(self, p: Floats) -> Floats:
        """Returns η for the table `p`. Both have one row a population."""
        if len(self.numerators) == 1:
            odds = (p @ self.numerators[0].T) / (p @ self.complements[0].T)
        else:
            odds = np.einsum("gkc,gc->gk", self.numerators, p) / np.einsum("gkc,gc->gk", self.complements, p)
        return self.link.of_log_odds(np.log(odds))

    @cached_property
    def _fixed_inverse(self) -> Floats | None:
        """Under cumulative links each function is of a plain sum of cells, so p is linear in the inverse links."""
        if len(self.numerators) > 1 or not (self.numerators + self.complements == 1).all():
            return None
        return np.linalg.inv(np.concatenate([self.numerators[0], np.ones_like(self.numerators[0, :1])]))

    def inverse(self, eta: Floats) -> "Distribution":
        functions, width = self.numerators.shape[1:]
        probability, complement, link_first, link_second = self.link.inverse(eta.reshape(-1, functions))
        if (inverse := self._fixed_inverse) is not None:
            if functions == 1 and (self.numerators * self.complements == 0).all():
                pair = (probability, complement) if self.numerators[0, 0, 0] else (complement, probability)
                return Distribution(np.concatenate(pair, axis=1), inverse[:, :-1], None, link_first, link_second)
            # A small cell keeps its digits when it is worked out from the nearer end of the scale.
            from_below = probability @ inverse[:, :-1].T + inverse[:, -1]
            from_above = inverse.sum(1) - complement @ inverse[:, :-1].T
            upper = (probability - complement) @ np.abs(inverse[:, :-1].T) > 0
            return Distribution(np.where(upper, from_above, from_below), inverse[:, :-1], None, link_first, link_second)
        equations = np.ones((len(probability), width, width))
        equations[:, :-1] = complement[..., None] * self.numerators - probability[..., None] * self.complements
        inverse = np.linalg.inv(equations)
        return Distribution(
            inverse[..., -1], inverse[..., :-1], self.numerators + self.complements, link_first, link_second
        )


@record
class Linked(Links):
    """The model η = offset + design β."""

    design: Matrix
    offset: Floats
    predictor: Predictor
    columns: ScaledColumns

    def distribution(self, beta: Floats) -> "Distribution":
        return self.inverse(self.offset + self.design @ beta)

    @cached_property
    def chunks(self) -> "list[tuple[slice, Linked]]":
        """Runs of populations whose arrays fit in the cache, each with the model on it. Sums over them are quickest."""
        functions = self.numerators.shape[1]
        if not is_dense(self.design) or len(self.offset) <= CHUNK_ROWS * functions:
            return []
        found = []
        for populations in row_chunks(len(self.offset) // functions):
            rows = slice(populations.start * functions, populations.stop * functions)
            own = populations if len(self.numerators) > 1 else slice(None)
            links = self.link, self.numerators[own], self.complements[own], self.rows[rows], self.slopes[rows]
            part = Linked(*links, self.design[rows], self.offset[rows], self.predictor, self.columns)
            found.append((populations, part))
        return found

    def multipliers(self, score: Floats) -> Floats:
        """The equations' Lagrange multipliers, from the score in the linear predictors."""
        multipliers = np.zeros(self.rows.max() + 1)
        multipliers[self.rows] = score.ravel() / self.slopes
        return multipliers

    @property
    def restrictions(self) -> int:
        return int(self.design.shape[0] - self.design.shape[1])

    def parameters(self, beta: Floats) -> Floats:
        b: Floats = self.predictor.origin + self.predictor.basis[:, self.columns.kept] @ beta
        return b

    def nearest(self, p: Floats) -> Floats:
        """The β whose functions are nearest to those of the table `p`, which has one row a population."""
        target = self.target(p)
        return self.columns.fit(target)[self.columns.kept] if target.any() else np.zeros(self.design.shape[1])

    def target(self, p: Floats) -> Floats:
        """Returns what `design @ β` would be for the table `p`. A single row of `p` stands for every population."""
        functions = self.numerators.shape[1]
        return np.ravel(self.of(p) - self.offset.reshape(-1, functions))

    def information(self, blocks: Floats) -> Floats:
        """X'WX for the design X, where W has one of `blocks` for each population."""
        if self.chunks:
            return np.asarray(np.sum([part.information(blocks[own]) for own, part in self.chunks], axis=0))
        if is_dense(self.design):
            if blocks.shape[1] == 1:
                weighted = self.design.T * blocks.ravel()
            else:
                weighted = np.einsum("gkl,pgl->pgk", blocks, self.design.T.reshape(-1, *blocks.shape[:2]))
            return np.asarray(weighted.reshape(self.design.T.shape) @ self.design)
        weights = sparse.csr_array((blocks.ravel(), *self._block_pattern), shape=(len(self.offset),) * 2)
        return to_dense(self._transposed @ (weights @ self.design))

    @cached_property
    def _transposed(self) -> Sparse:
        return self.design.T.tocsr()

    @cached_property
    def _block_pattern(self) -> tuple[Ints, Ints]:
        """The indices and row pointers of W."""
        functions = self.numerators.shape[1]
        rows = np.arange(len(self.offset) + 1, dtype=self.design.indices.dtype)
        return np.repeat(rows[:-1].reshape(-1, functions), functions, axis=0).ravel(), rows * functions


@record
class Distribution:
    """p by population and cell, from (1 - π) a'p = π c'p, where π is the inverse link of η.

    Its derivative in η_k is inverse[:, k] link_first_k (a + c)_k'p.
    """

    p: Floats
    inverse: Floats
    wholes: Floats | None
    """The sums a + c; None if each covers every cell and `inverse` is the same in all populations."""
    link_first: Floats
    link_second: Floats

    @property
    def _masses(self) -> Floats | float:
        return 1.0 if self.wholes is None else np.einsum("gkc,gc->gk", self.wholes, self.p)

    @property
    def slopes(self) -> Floats:
        """The derivatives of p, by population, cell and function."""
        return np.asarray(self.inverse * (self.link_first * self._masses)[:, None, :])

    def score(self, first: Floats) -> Floats:
        """The gradient in η of a sum over cells with the derivatives `first` in p."""
        if self.wholes is None:
            return np.asarray(first @ self.inverse * self.link_first)
        return np.asarray(np.einsum("gck,gc->gk", self.inverse, first) * self.link_first * self._masses)

    def derivatives(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """The gradient and minus the Hessian in η, of a sum over cells with derivatives `first` and `-second` in p."""
        (count, functions), mass = self.link_first.shape, self._masses
        if self.wholes is None:
            score = first @ self.inverse
            products = (self.inverse[:, :, None] * self.inverse[:, None, :]).reshape(-1, functions**2)
            blocks = (second @ products).reshape(count, functions, functions)
            blocks *= np.einsum("gk,gl->gkl", self.link_first, self.link_first)
        else:
            score, slopes = np.einsum("gck,gc->gk", self.inverse, first), self.slopes
            crossed = (score * self.link_first)[:, :, None] * (self.wholes @ slopes)
            blocks = slopes.transpose(0, 2, 1) @ (slopes * second[:, :, None]) - crossed - crossed.transpose(0, 2, 1)
        blocks.reshape(count, -1)[:, :: functions + 1] -= score * self.link_second * mass
        return score * self.link_first * mass, blocks


def find_links(program: Program, cells: Cells) -> Links | None:
    count, width = len(cells.layout.populations), cells.layout.profiles
    found = log_odds(program)
    if found is None or len(cells) != count * width or width > _MOST_LINKED_LEVELS:
        return None
    name, rows, slopes, above, below = found
    if len(rows) != count * (width - 1) or not (row_lengths(above).all() and row_lengths(below).all()):
        return None
    population = above.indices[above.indptr[:-1]] // width
    if (population[1:] < population[:-1]).any():
        order = np.argsort(population, kind="stable")
        population, rows, slopes = population[order], rows[order], slopes[order]
        above, below = above[order], below[order]
    if (population.reshape(count, -1) != np.arange(count)[:, None]).any():
        return None
    blocks = []
    for matrix in (above, below):
        cell = matrix.indices - np.repeat(population * width, row_lengths(matrix))
        if cell.min() < 0 or cell.max() >= width or (matrix.data < 0).any():
            return None
        block = sparse.csr_array((matrix.data, cell, matrix.indptr), shape=(len(rows), width)).toarray()
        blocks.append(block.reshape(count, width - 1, width))
    a, c = (block[:1].copy() for block in blocks) if all((own[1:] == own[:-1]).all() for own in blocks) else blocks
    p = np.random.default_rng(0).uniform(1, 2, width)
    if np.linalg.svd(a / (a @ p)[..., None] - c / (c @ p)[..., None], compute_uv=False).min() < RANK_NEAR_BOUNDARY:
        return None  # The functions repeat each other, and so do not fix p.
    return Links(LINKS[name], a, c, rows, slopes)


def find_linked(program: Program, cells: Cells) -> Linked | None:
    links = None if program.nonlinear_parameters.any() else find_links(program, cells)
    if links is None or (predictor := eliminate_side_conditions(program, rows := np.sort(links.rows))) is None:
        return None
    order = None if (rows == links.rows).all() else np.searchsorted(rows, links.rows)
    constant, factors = predictor.constant if order is None else predictor.constant[order], -1 / links.slopes
    columns = ScaledColumns(design := _design(predictor, order, factors))
    design = design if columns.rank == design.shape[1] else design[:, columns.kept]
    functions = links.link, links.numerators, links.complements, links.rows, links.slopes
    linked = Linked(*functions, design, factors * constant, predictor, columns)
    return linked if _has_interior(linked) else None


def _design(predictor: Predictor, order: Ints | None, factors: Floats) -> Matrix:
    """Puts the rows in `order`, unless they are so already, and scales them. A full design is stored by columns."""
    if order is not None or not (predictor.only_picks and is_full(predictor.written)):
        return dense_if_full(scale_rows(factors, predictor.X if order is None else predictor.X[order]))
    written, picks = as_array(predictor.written), to_dense(predictor.basis).T
    design = np.empty((len(written), len(picks)), order="F")
    for rows in row_chunks(len(written)):
        np.multiply(picks @ written[rows].T, factors[rows], out=design[rows].T)
    return design


def _has_interior(linked: Linked) -> bool:
    """Whether some β gives a positive table."""
    try:
        beta = linked.nearest(np.ones((1, linked.numerators.shape[2])))
        if not (beta.any() or linked.offset.any()) and len(linked.numerators) == 1:
            return bool(linked.inverse(np.zeros(linked.numerators.shape[1])).p.min() > INTERIOR)
        parts = [part for _, part in linked.chunks] or [linked]
        return all(part.distribution(beta).p.min() > INTERIOR for part in parts)
    except np.linalg.LinAlgError:
        return False


def log_odds(program: Program) -> tuple[str, Ints, Floats, Sparse, Sparse] | None:
    """(link, rows, slopes, a, c) if each equation with p in it has it as slope · link(a'p : c'p)."""
    output = program.output
    links = {step.function if isinstance(step := program.steps[slot], Elementwise) else "" for slot, _ in output.inputs}
    if output.A is not None or links not in ({"log"}, {"probit"}, {"cloglog"}):
        return None
    (name,) = links
    inner = [output] if name == "log" else [program.steps[slot - 1] for slot, _ in output.inputs]
    logs = [program.logarithms(step) if isinstance(step, Linear) else None for step in inner]
    parts = [part for part in logs if part]
    if len(parts) < len(logs):
        return None
    outer = parts[0][0] if name == "log" else stack_columns([matrix for _, matrix in output.inputs])
    rows = np.flatnonzero(row_lengths(outer))
    outer = rows_of(outer, rows) if len(rows) < outer.shape[0] else outer
    K, A = outer, stack_rows([part[1] for part in parts])
    if name != "log":
        if outer.nnz != len(rows) or any(isinstance(step, Linear) and step.constant.any() for step in inner):
            return None
        K = sparse.block_diag([part[0] for part in parts], format="csr")[outer.indices]
    if (row_lengths(K) != 2).any():
        return None
    weights, picks = K.data.reshape(-1, 2), K.indices.reshape(-1, 2)
    if (weights[:, 0] + weights[:, 1]).any() or (name != "log" and (np.abs(weights) != 1).any()):
        return None
    first = weights[:, 0] > 0
    above, below = (rows_of(A, np.where(first, picks[:, k], picks[:, 1 - k])) for k in (0, 1))
    return (
        ("logit", rows, np.abs(weights[:, 0]), above, below)
        if name == "log"
        else (name, rows, outer.data, above, below)
    )
