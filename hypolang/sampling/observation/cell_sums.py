"""The likelihood of observations that are sums of cells, for a table that is a product of conditional tables.

With θ the entries of those tables, an observation y has the probability

    P(y) = Σ over the completions c of y,  Π over the tables t,  θ[entry of t that c falls in].

A listed table is the case of one factor. The latent class model has the factors P(z), P(a | z), P(b | z) and so on, and
costs its observed profiles times its classes, however many cells it has. A table whose responses are all missing adds
up to one, and is left out.

If s counts the entries that a completion reads, the gradient of log P(y) in log θ is E(s | y) (Fisher, 1925), and its
Hessian is Var(s | y), the missing information (Louis, 1982). All arrays of θ have one row for each of several starts.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.limits import Limit
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import SMALLEST_DIVISOR
from hypolang.records import cached_property, record
from hypolang.sampling.observation.patterns import UNSEEN, Patterns

COMPLETIONS = Limit(5_000_000, "ways to complete the observations with their missing and latent responses")
_BATCH_ENTRIES = 2**21
_DENSE_SHARE = 0.1
_LOG_OF_ZERO = -1e4
"""The exponential of this is zero, and unlike minus infinity it may be multiplied by zero."""


@record
class ConditionalTable:
    """The distribution of some responses given others, and given the class that it puts each population in."""

    children: tuple[int, ...]
    parents: tuple[int, ...]
    context: Ints
    entries: Ints
    """Each entry's place in θ, by context, parents and children, or -1 for an excluded cell."""
    factors: tuple[int, ...] = ()
    """The factors that the context tells apart."""

    @property
    def responses(self) -> tuple[int, ...]:
        return *self.parents, *self.children


class CellSums:
    """`tables` have parents before children, and `latent` are the responses that no observation has."""

    def __init__(
        self, tables: Sequence[ConditionalTable], shape: Sequence[int], latent: Sequence[int], patterns: Patterns
    ) -> None:
        self.tables, self.shape, self.latent, self.patterns = tables, shape, latent, patterns
        self.size = 1 + max(int(table.entries.max()) for table in tables)
        self.classes = math.prod(shape[k] for k in latent)
        """The number of combinations of levels of the latent responses."""
        self._observation, codes, reads = self._completions()
        self._starts = np.flatnonzero(np.diff(self._observation, prepend=-1))
        self._is_expanded = len(self._observation) > len(patterns)
        self._entries, self._features = self._design(codes, reads)

    def _completions(self) -> tuple[Ints, Ints, Bools]:
        """Fills in the missing responses that matter. Returns each resulting row's observation, levels and tables."""
        needed, codes = self.patterns.seen.copy(), self.patterns.codes
        needed[:, list(self.latent)] = True
        reads = np.zeros((len(codes), len(self.tables)), bool)
        for number, table in reversed(list(enumerate(self.tables))):
            reads[:, number] = needed[:, table.children].any(1)
            needed[:, table.responses] |= reads[:, number, None]
        unknown = needed & (codes == UNSEEN)
        unknown[:, list(self.latent)] = False
        ways = np.where(unknown, self.shape, 1)
        COMPLETIONS.check(ways.prod(1, dtype=float).sum() * self.classes)
        counts = ways.prod(1)
        observation = np.repeat(np.arange(len(codes)), counts)
        if not unknown.any():
            return observation, codes, reads
        rank = np.arange(len(observation)) - (np.cumsum(counts) - counts)[observation]
        codes = codes.astype(np.int32)[observation]
        for k in np.flatnonzero(unknown.any(0)):
            rank, level = np.divmod(rank, ways[observation, k])
            codes[:, k] = np.where(unknown[observation, k], level, codes[:, k])
        return observation, codes, reads[observation]

    def _design(self, codes: Ints, reads: Bools) -> tuple[Ints, Matrix]:
        """Returns each feature's entry by class, and each row's features. A feature is a table at observed levels."""
        population, entries, start = self.patterns.population[self._observation], [], 0
        of_class = np.indices([self.shape[k] for k in self.latent]).reshape(-1, self.classes)
        features = np.zeros(reads.shape, np.int32)
        for number, table in enumerate(self.tables):
            feature, hidden, levels = table.context[population], list[int](), list[Ints]()
            for axis, k in enumerate(table.responses, 1):
                if k in self.latent:
                    hidden, levels = [*hidden, axis], [*levels, of_class[self.latent.index(k)]]
                else:
                    feature = feature * self.shape[k] + codes[:, k]
            others = [axis for axis in range(table.entries.ndim) if axis not in hidden]
            by_class = table.entries.transpose(*hidden, *others)[None][(np.zeros(self.classes, int), *levels)]
            entries.append(by_class.reshape(self.classes, -1))
            features[:, number], start = start + feature, start + entries[-1].shape[1]
        pointers = np.concatenate([[0], np.cumsum(reads.sum(1))])
        matrix = sparse.csr_array((np.ones(pointers[-1]), features[reads], pointers), shape=(len(codes), start))
        is_full = matrix.nnz > _DENSE_SHARE * start * len(codes) or start * len(codes) < 10_000
        # An excluded cell reads one more entry, which is zero.
        return np.hstack(entries) % (self.size + 1), matrix.toarray() if is_full else matrix

    def batches(self, count: int) -> Iterator[slice]:
        """Splits `count` rows of θ into as many as may be worked on at once."""
        step = max(1, _BATCH_ENTRIES // (self.classes * max(self._features.shape)))
        return (slice(start, start + step) for start in range(0, count, step))

    def of_completions(self, values: Floats, excluded: float = 0.0) -> Floats:
        """Sums `values` over the entries that each completion reads, by start, class and row."""
        picked = np.column_stack([values, np.full(len(values), excluded)])[:, self._entries]
        sums: Floats = picked.reshape(-1, picked.shape[-1]) @ self._features.T
        return sums.reshape(len(values), self.classes, -1)

    def of_entries(self, weights: Floats) -> Floats:
        """Applies the transpose of `of_completions`."""
        count, width = len(weights), self.size + 1
        by_feature = weights.reshape(-1, weights.shape[-1]) @ self._features
        places = self._entries + width * np.arange(count)[:, None, None]
        return sums_by(places.ravel(), by_feature.ravel(), count * width).reshape(count, width)[:, :-1]

    def by_observation(self, values: Floats) -> Floats:
        """Adds up the rows of each observation, along the last axis."""
        return np.add.reduceat(values, self._starts, axis=-1) if self._is_expanded else values

    def by_row(self, values: Floats) -> Floats:
        return values[..., self._observation] if self._is_expanded else values

    def at(self, theta: Floats) -> "Posterior":
        logs = np.log(theta, out=np.full(theta.shape, _LOG_OF_ZERO), where=theta > 0)
        joint = self.of_completions(np.atleast_2d(logs), _LOG_OF_ZERO)
        np.exp(joint, out=joint)
        return Posterior(self, joint, self.by_observation(joint.sum(1)))


@record
class Posterior:
    """The E-step of Dempster, Laird and Rubin (1977). Derivatives are for a single θ."""

    sums: CellSums
    joint: Floats
    """The probability of each completion, by start, class and row."""
    chances: Floats
    """The probability of each observation, by start."""

    @property
    def log_likelihood(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.chances) @ self.sums.patterns.counts)

    def _shared(self, amounts: Floats | float) -> Floats:
        return self.joint * self.sums.by_row(amounts / np.where(self.chances > 0, self.chances, 1))[:, None]

    @cached_property
    def _weights(self) -> Floats:
        return self._shared(self.sums.patterns.counts)

    @cached_property
    def expected_counts(self) -> Floats:
        """The expected counts, by start and entry."""
        return self.sums.of_entries(self._weights)

    @property
    def of_classes(self) -> Floats:
        """The probability of each class given each observation, by observation and class."""
        return self.sums.by_observation(self._shared(1.0)[0]).T

    def _means(self, of_completions: Floats) -> Floats:
        weighted = self.sums.by_observation((of_completions * self.joint).sum(1))
        return weighted / np.maximum(self.chances, SMALLEST_DIVISOR)

    def scores(self, directions: Floats) -> Floats:
        """Returns the derivative of log P, by direction in log θ and by observation."""
        sums = self.sums
        parts = [self._means(sums.of_completions(directions[batch])) for batch in sums.batches(len(directions))]
        return np.vstack([np.zeros((0, len(sums.patterns))), *parts])

    def missing_information(self, directions: Floats) -> Floats:
        """Returns the product of Σ n Var(s | y) with each direction in log θ."""
        sums, products = self.sums, np.zeros(directions.shape)
        for batch in sums.batches(len(directions)):
            values = sums.of_completions(directions[batch])
            products[batch] = sums.of_entries((values - sums.by_row(self._means(values))[:, None]) * self._weights)
        return products

    def information(self, directions: Floats) -> Floats:
        """Returns minus the log-likelihood's Hessian in θ, between moves that are given as shares of θ."""
        return np.asarray((directions * self.expected_counts - self.missing_information(directions)) @ directions.T)
