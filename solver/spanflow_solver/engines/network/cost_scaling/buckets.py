"""Dial's queue for shortest paths of whole lengths: a bucket for each distance in a window, and a heap beyond it."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.kernels.heaps import NOT_QUEUED, Heap, drop_least, empty_heap, enqueue
from spanflow_solver.solution import Array

WINDOW = 2**14  # buckets: few enough to stay in the cache, and to clear for each search
END = 0  # of a bucket's list, so entries count from 1
# Entries of `Buckets.counts`. INSERTED and TAKEN count the entries of the buckets, and FAR is the size of the heap.
# The window starts at the distance BASE, and no bucket before NEAREST has an entry.
INSERTED, TAKEN, BASE, NEAREST, FAR = range(5)


class Buckets(NamedTuple):
    """A node that comes nearer is inserted again, and its old entry is passed over."""

    distance: Array  # int64, by node
    latest: Array  # uint32, by bucket: its last entry
    node: Array  # by entry
    earlier: Array  # the entry before it in its bucket
    far: Heap  # the nodes beyond the window
    counts: Array  # int64
    nearest: Array  # uint32: the nodes that were taken last


def empty_buckets(nodes: int, arcs: int) -> Buckets:
    """Space for a search that inserts once for each node and arc. Call `clear_buckets` before each search."""
    node, earlier = np.empty((2, nodes + arcs + 1), np.uint32)
    latest = np.empty(WINDOW, np.uint32)
    nearest = np.empty(nodes + 1, np.uint32)
    return Buckets(np.empty(nodes, np.int64), latest, node, earlier, empty_heap(nodes), np.empty(5, np.int64), nearest)


@step
def clear_buckets(buckets: Buckets) -> None:
    """Empty the queue, and set every distance to UNLIMITED."""
    for node in range(len(buckets.distance)):
        buckets.distance[node] = UNLIMITED
        buckets.far.place[node] = NOT_QUEUED
    for bucket in range(WINDOW):
        buckets.latest[bucket] = END
    for count in range(len(buckets.counts)):
        buckets.counts[count] = 0


@routine
def _insert_far(buckets: Buckets, node: int, distance: int) -> None:
    """Put a node that lies beyond the window into the heap."""
    buckets.counts[FAR] = enqueue(buckets.far, buckets.counts[FAR], node, distance)


@step
def insert(buckets: Buckets, node: int, distance: int) -> None:
    """Set a node's distance, and queue it. The distance must be no less than that of the last node taken."""
    buckets.distance[node] = distance
    bucket = distance - buckets.counts[BASE]
    if bucket < WINDOW:
        entry = buckets.counts[INSERTED] + 1
        buckets.counts[INSERTED] = entry
        buckets.node[entry] = node
        buckets.earlier[entry] = buckets.latest[bucket]
        buckets.latest[bucket] = entry
    else:
        _insert_far(buckets, node, distance)


@routine
def _move_window(buckets: Buckets) -> None:
    """Once the buckets are empty, start the window at the heap's nearest node, and move in all that it covers."""
    far = buckets.far
    counts = buckets.counts
    counts[BASE] = far.key[0]
    counts[NEAREST] = 0
    while counts[FAR] > 0 and far.key[0] < counts[BASE] + WINDOW:
        node = far.node[0]
        distance = far.key[0]
        counts[FAR] = drop_least(far, counts[FAR])
        if buckets.distance[node] == distance:
            insert(buckets, node, distance)


@step
def present_distance(buckets: Buckets) -> int:
    """The least distance at which a node may still be inserted."""
    return int(buckets.counts[BASE] + buckets.counts[NEAREST])


@step
def take_nearest(buckets: Buckets) -> int:
    """Move the nodes of least distance from the queue to `buckets.nearest`. Returns how many: 0 if it is empty."""
    counts = buckets.counts
    taken = 0
    while taken == 0 and (counts[TAKEN] < counts[INSERTED] or counts[FAR] > 0):
        if counts[TAKEN] == counts[INSERTED]:
            _move_window(buckets)
            continue
        bucket = counts[NEAREST]
        while buckets.latest[bucket] == END:
            bucket += 1
        counts[NEAREST] = bucket
        entry = buckets.latest[bucket]
        buckets.latest[bucket] = END
        while entry != END:
            node = buckets.node[entry]
            buckets.nearest[taken] = node
            taken += buckets.distance[node] == counts[BASE] + bucket
            counts[TAKEN] += 1
            entry = buckets.earlier[entry]
    return taken
