"""Index arithmetic in numpy alone, for code that must load without the compiler."""

import numpy as np

from spanflow_solver.solution import Array


def spread(counts: Array) -> tuple[Array, Array]:
    """For groups of so many items, one after another: each item's group, and its rank within that."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def matches(wanted: Array, keys: Array) -> tuple[Array, Array]:
    """All pairs of equal entries, as places in `wanted` and in `keys`."""
    order = np.argsort(keys, kind="stable")
    ranked = keys[order]
    first = np.searchsorted(ranked, wanted)
    place, rank = spread(np.searchsorted(ranked, wanted, "right") - first)
    return place, order[first[place] + rank]


def occurrences(wanted: Array, ranked: Array) -> Array:
    """How often each wanted entry occurs in a sorted array."""
    order = np.argsort(wanted)  # a search in order is several times as fast
    count = np.empty(len(wanted), np.int64)
    count[order] = np.searchsorted(ranked, wanted[order], "right") - np.searchsorted(ranked, wanted[order])
    return count


def distinct(values: Array) -> Array:
    """The sorted values, each once. For whole numbers this is several times as fast as `np.unique`."""
    ranked = np.sort(values)
    return np.asarray(ranked[np.diff(ranked, prepend=ranked[:1] - 1) != 0])


def ranks_among_equals(keys: Array) -> Array:
    """For each entry: how many equal ones come before it."""
    order = np.argsort(keys, kind="stable")
    rank = np.empty(len(keys), np.int64)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return rank
