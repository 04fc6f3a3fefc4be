"""Dial's queue for shortest paths of whole lengths: a bucket for each distance in a window, and a heap beyond it."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.tree.structure import NO_NODE
from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.kernels.graphs import NOT_QUEUED, Heap, drop_least, empty_heap, enqueue
from spanflow_solver.solution import Array

WINDOW = 2**14
END = 0  # of a bucket's list, so entries count from 1
# Entries of `Buckets.counts`. The window starts at the distance BASE, and no bucket before NEAREST has an entry.
FILED, TAKEN, BASE, NEAREST, FAR = range(5)


class Buckets(NamedTuple):
    """A node that comes nearer is filed again, and its old entry is passed over."""

    distance: Array  # int64, by node
    latest: Array  # uint32, by bucket: its last entry
    node: Array  # by entry
    earlier: Array
    far: Heap
    counts: Array  # int64


def empty_buckets(nodes: int, arcs: int) -> Buckets:
    (node, earlier) = np.empty((2, nodes + arcs + 1), np.uint32)
    latest = np.empty(WINDOW, np.uint32)
    return Buckets(np.empty(nodes, np.int64), latest, node, earlier, empty_heap(nodes), np.empty(5, np.int64))


@step
def clear_buckets(buckets: Buckets) -> None:
    for node in range(len(buckets.distance)):
        buckets.distance[node] = UNLIMITED
        buckets.far.place[node] = NOT_QUEUED
    for bucket in range(WINDOW):
        buckets.latest[bucket] = END
    for count in range(len(buckets.counts)):
        buckets.counts[count] = 0


@routine
def _put_off(buckets: Buckets, node: int, distance: int) -> None:
    buckets.counts[FAR] = enqueue(buckets.far, buckets.counts[FAR], node, distance)


@step
def file_under(buckets: Buckets, node: int, distance: int) -> None:
    """The distance is no less than that of the last node taken."""
    buckets.distance[node], bucket = distance, distance - buckets.counts[BASE]
    if bucket < WINDOW:
        entry = buckets.counts[FILED] = buckets.counts[FILED] + 1
        buckets.node[entry], buckets.earlier[entry], buckets.latest[bucket] = node, buckets.latest[bucket], entry
    else:
        _put_off(buckets, node, distance)


@routine
def _move_window(buckets: Buckets) -> None:
    far = buckets.far
    counts = buckets.counts
    counts[BASE] = far.key[0]
    counts[NEAREST] = 0
    while counts[FAR] > 0 and far.key[0] < counts[BASE] + WINDOW:
        node = far.node[0]
        distance = far.key[0]
        counts[FAR] = drop_least(far, counts[FAR])
        if buckets.distance[node] == distance:
            file_under(buckets, node, distance)


@step
def take_nearest(buckets: Buckets) -> int:
    counts = buckets.counts
    while counts[TAKEN] < counts[FILED] or counts[FAR] > 0:
        if counts[TAKEN] == counts[FILED]:
            _move_window(buckets)
            continue
        bucket = counts[NEAREST]
        while buckets.latest[bucket] == END:
            bucket += 1
        entry = buckets.latest[bucket]
        buckets.latest[bucket], counts[NEAREST], counts[TAKEN] = buckets.earlier[entry], bucket, counts[TAKEN] + 1
        if buckets.distance[buckets.node[entry]] == counts[BASE] + bucket:
            return int(np.int64(buckets.node[entry]))
    return NO_NODE
