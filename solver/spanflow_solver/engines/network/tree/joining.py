"""Joining the pieces that an edit has cut off from every root, by the arcs that disturb the potentials least."""

import numpy as np

from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.dual.pivots import swap
from spanflow_solver.engines.network.numbers.units import FlowOverflowError
from spanflow_solver.engines.network.tree.structure import (
    NO_ARC,
    ROOT,
    Arcs,
    Tree,
    capacity_of,
    find_apex,
    reduced_cost,
)
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.solution import Array

ROUNDS = 8


def join_pieces(arcs: Arcs, tree: Tree, loose: Array) -> int:
    """Join the pieces whose tops are `loose` in a freshly planted tree. Returns how many were joined.

    A piece's potentials are known up to a shift, and the shifts that leave all arcs between pieces dual
    feasible are shortest distances to the rooted pieces.
    """
    tops = np.flatnonzero(tree.parent == ROOT)
    sizes = np.r_[1, tree.size[tops[1:]]]
    piece = np.repeat(tops.astype(np.uint32), sizes)
    shift = np.zeros(len(tree.parent), np.int64)
    shift[loose] = UNLIMITED
    if len(loose) == len(tops) - 1:
        shift[tops[sizes.argmax() or 1]] = 0
    via = np.full(len(shift), NO_ARC)
    _find_shifts(arcs, tree, piece, shift, via, np.empty(len(arcs.cost), np.uint32))
    joined = _attach(arcs, tree, via)
    if joined < 0:
        raise FlowOverflowError
    return joined


@kernel
def _find_shifts(arcs: Arcs, tree: Tree, piece: Array, shift: Array, via: Array, crossing: Array) -> None:
    """Bellman and Ford's method, cut short: the simplex mends whatever it leaves."""
    count = 0
    for arc in range(len(crossing)):
        own = piece[arcs.tail[arc]]
        crossing[count] = arc
        count += (own != piece[arcs.head[arc]]) & (shift[own] == UNLIMITED)
    for _ in range(ROUNDS):
        changed = False
        for arc in crossing[:count]:
            own = piece[arcs.tail[arc]]
            onward = shift[piece[arcs.head[arc]]]
            distance = onward + reduced_cost(arcs, tree, arc)
            if onward < UNLIMITED and -UNLIMITED // 2 < distance < shift[own] and capacity_of(arcs, arc) > 0:
                shift[own] = distance
                via[own] = arc
                changed = True
        if not changed:
            break


@kernel
def _attach(arcs: Arcs, tree: Tree, via: Array) -> int:
    joined = 0
    for top in range(len(via)):
        if via[top] != NO_ARC and find_apex(tree, arcs.tail[via[top]], arcs.head[via[top]]) == ROOT:
            if not swap(arcs, tree, top, via[top], True, ROOT):
                return -1
            joined += 1
    return joined
