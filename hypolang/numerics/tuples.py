"""Lists of tuples of small whole numbers, held as one array for each place, however many tuples are possible."""

import math
from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Bools, Ints

_MOST_KEYS = 2**62


def unravel(positions: Ints, shape: Sequence[int]) -> tuple[Ints, ...]:
    """Extends `numpy.unravel_index` to Python integers of any size."""
    codes = []
    for size in reversed(shape):
        rest = positions // size
        codes.append((positions - rest * size).astype(np.int64, copy=False))
        positions = rest
    return tuple(reversed(codes))


def keys(codes: Sequence[Ints], shape: Sequence[int]) -> Ints:
    """One integer for each tuple, in the tuples' order. Past 64 bits they are ranks, good only within one call."""
    key, count = np.zeros((), np.int64), 1
    for code, size in zip(codes, shape, strict=True):
        if count * size > _MOST_KEYS:
            seen, ranks = np.unique(key, return_inverse=True)
            key, count = ranks.reshape(key.shape), len(seen)
        key, count = key * size + code, count * size
    return np.asarray(key)


def distinct(codes: Sequence[Ints], shape: Sequence[int]) -> tuple[tuple[Ints, ...], Ints]:
    """Returns the distinct tuples in order, and each given tuple's index among them. The arrays may broadcast."""
    key = keys(codes, shape)
    if key.ndim == 1 and (key[1:] > key[:-1]).all():
        return tuple(np.broadcast_to(code, key.shape) for code in codes), np.arange(len(key))
    if key.size and key.min() >= 0 and key.max() < 4 * key.size:
        # Counting is quicker than sorting where the keys are small.
        example = np.full(int(key.max()) + 1, -1)
        example[key.ravel()] = np.arange(key.size)
        first, which = example[example >= 0], np.asarray((np.cumsum(example >= 0) - 1)[key])
    else:
        _, first, which = np.unique(key, return_index=True, return_inverse=True)
    return tuple(np.broadcast_to(code, key.shape).ravel()[first] for code in codes), which.reshape(key.shape)


def common_keys(listed: Sequence[Ints], wanted: Sequence[Ints], shape: Sequence[int]) -> tuple[Ints, Ints]:
    if math.prod(shape) <= _MOST_KEYS:
        return keys(listed, shape), keys(wanted, shape)
    wanted, count = np.broadcast_arrays(*wanted), len(listed[0])
    both = keys([np.concatenate([one, other.ravel()]) for one, other in zip(listed, wanted, strict=True)], shape)
    return both[:count], both[count:].reshape(wanted[0].shape)


def look_up(listed: Sequence[Ints], wanted: Sequence[Ints], shape: Sequence[int]) -> tuple[Ints, Bools]:
    """Returns each wanted tuple's position in the sorted `listed`, and whether it is there at all."""
    known, sought = common_keys(listed, wanted, shape)
    place = np.asarray(np.searchsorted(known, sought).clip(max=known.size - 1))
    return place, np.asarray(known[place] == sought)
