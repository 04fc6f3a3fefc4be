"""Small graph tools that several engines use: adjacency lists, connected pieces by union-find, and samples of arcs."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.solution import Array

# Multiples of the golden ratio, modulo 1, spread evenly and have no period.
_GOLDEN_RATIO = 0.6180339887498949


class Groups(NamedTuple):
    """Items by key: those of key k are `items[first[k]:first[k + 1]]`, in rising order."""

    first: Array  # int64
    items: Array  # uint32


def group_by(keys: Array, count: int) -> Groups:
    """Group positions by their keys, which are uint32 below `count`."""
    groups = Groups(np.zeros(count + 2, np.int64), np.empty(len(keys), np.uint32))
    _group(keys, groups)
    return Groups(groups.first[:-1], groups.items)


@kernel
def _group(keys: Array, groups: Groups) -> None:
    """Fill `groups` by a counting sort, in linear time. `groups.first` starts as zeros.

    The counts are kept two places to the right. Summing and then filling move them one place each, so that
    `first[k]` ends as the start of key k.
    """
    for key in keys:
        groups.first[key + 2] += 1
    for key in range(2, len(groups.first)):
        groups.first[key] += groups.first[key - 1]
    for item in range(len(keys)):
        groups.items[groups.first[keys[item] + 1]] = item
        groups.first[keys[item] + 1] += 1


@step
def entries_of(first: Array, key: int) -> range:
    """Where a key's items are. Unsigned, which spares numba's test for negative indices."""
    return range(np.uint64(first[key]), np.uint64(first[key + 1]))


@step
def find_piece(piece: Array, node: int) -> int:
    """The representative of a node in the union-find forest `piece`. Shortens the path to it on the way."""
    while piece[node] != node:
        piece[node] = piece[piece[node]]
        node = piece[node]
    return node


@step
def unite(piece: Array, node: int, other_node: int) -> bool:
    """Join two nodes' pieces under the lower representative. False if they were one already."""
    one = find_piece(piece, node)
    other = find_piece(piece, other_node)
    piece[max(one, other)] = min(one, other)
    return one != other


def connected_pieces(nodes: int, tail: Array, head: Array) -> Array:
    """For each node, the lowest node that it is connected with."""
    piece = np.arange(nodes, dtype=np.uint32)
    _unite_all(tail, head, piece)
    return piece


@kernel
def _unite_all(tail: Array, head: Array, piece: Array) -> None:
    """Unite the ends of every arc, and then point each entry of `piece` straight at its representative.

    One pass does the latter, because links always lead to lower nodes.
    """
    for arc in range(len(tail)):
        unite(piece, tail[arc], head[arc])
    for node in range(len(piece)):
        piece[node] = piece[piece[node]]


def cycle_closers(nodes: int, tail: Array, head: Array, chosen: Array) -> Array:
    """The chosen arcs that close a cycle with those before them."""
    closes = chosen.copy()
    _keep_closers(tail, head, closes, np.arange(nodes, dtype=np.uint32))
    return np.flatnonzero(closes)


@kernel
def _keep_closers(tail: Array, head: Array, chosen: Array, piece: Array) -> None:
    """Clear `chosen` for each arc that joins two pieces, and unite these in `piece`."""
    for arc in range(len(tail)):
        if chosen[arc]:
            chosen[arc] = not unite(piece, tail[arc], head[arc])


def spread_sample(count: int, size: int) -> Array:
    """At most `size` positions below `count`, spread so that they fall in step with no pattern."""
    if count <= size:
        return np.arange(count)
    fractions = np.arange(size) * _GOLDEN_RATIO % 1
    return (fractions * count).astype(np.int64)


def sample_reduced_costs(tail: Array, head: Array, cost: Array, potential: Array, size: int) -> Array:
    """The reduced costs of a sample of at most `size` arcs, in rising order."""
    some = spread_sample(len(cost), size)
    return np.sort(cost[some] - potential[tail[some]] + potential[head[some]])


def largest_of_each(piece: Array, weight: Array) -> Array:
    """One node of greatest weight from each piece."""
    order = np.lexsort((-weight, piece))
    return order[np.unique(piece[order], return_index=True)[1]]
