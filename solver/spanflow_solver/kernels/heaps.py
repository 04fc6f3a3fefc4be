"""A priority queue of nodes for Dijkstra's method. Adding, lowering a key and removing each take O(log n)."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import step
from spanflow_solver.solution import Array

NOT_QUEUED = -1


class Heap(NamedTuple):
    """A four-way min-heap of nodes, whose keys can fall. Its user keeps the size.

    The children of place p are the places 4p + 1 to 4p + 4, and no child has a lower key than its parent.
    """

    key: Array  # int64, by place
    node: Array  # uint32, by place
    place: Array  # int32, by node


def empty_heap(nodes: int) -> Heap:
    """A heap with space for so many nodes, and none queued."""
    return Heap(np.empty(nodes, np.int64), np.empty(nodes, np.uint32), np.full(nodes, NOT_QUEUED, np.int32))


@step
def _put(heap: Heap, place: int, key: int, node: int) -> None:
    """Write an entry, and keep `heap.place` the inverse of `heap.node`."""
    heap.key[place] = key
    heap.node[place] = node
    heap.place[node] = place


@step
def enqueue(heap: Heap, size: int, node: int, key: int) -> int:
    """Add a node to a heap of `size` entries, or lower its key, and sift it up. Returns the new size."""
    is_new = heap.place[node] == NOT_QUEUED
    place = size if is_new else heap.place[node]
    while place > 0 and heap.key[(place - 1) >> 2] > key:
        above = (place - 1) >> 2
        _put(heap, place, heap.key[above], heap.node[above])
        place = above
    _put(heap, place, key, node)
    return size + 1 if is_new else size


@step
def drop_least(heap: Heap, size: int) -> int:
    """Remove `heap.node[0]`, and sift the last entry down from the top. Returns the new size."""
    left = size - 1
    place = 0
    least = heap.node[0]
    key = heap.key[left]
    node = heap.node[left]
    while 4 * place + 1 < left:
        first = 4 * place + 1
        below = first
        for sibling in range(first + 1, min(first + 4, left)):
            below = sibling if heap.key[sibling] < heap.key[below] else below
        if heap.key[below] >= key:
            break
        _put(heap, place, heap.key[below], heap.node[below])
        place = below
    _put(heap, place, key, node)
    heap.place[least] = NOT_QUEUED
    return left
