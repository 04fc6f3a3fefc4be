"""Joining the pieces that an edit has cut off from every root, by the arcs that disturb the potentials least."""

import numpy as np

from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.network.dual.pivots import dual_pivot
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

# Of Bellman and Ford's method. Each is a pass over the arcs out of loose pieces, and the simplex mends what is left.
ROUNDS = 8
OVERFLOWED = -1


def join_pieces(arcs: Arcs, tree: Tree, loose: Array) -> int:
    """Join the pieces whose tops are `loose` to others, by dual pivots. Returns how many were joined.

    The tree must be in preorder, with its potentials set and its artificial arcs closed. A piece's potentials are
    known up to a shift, and the shifts that leave all arcs between pieces dual feasible are shortest distances to
    the rooted pieces. If all pieces are loose, the largest counts as rooted.
    """
    tops = np.flatnonzero(tree.parent == ROOT)
    sizes = np.r_[1, tree.size[tops[1:]]]
    piece = np.repeat(tops.astype(np.uint32), sizes)
    shift = np.zeros(len(tree.parent), np.int64)
    shift[loose] = UNLIMITED
    if len(loose) == len(tops) - 1:
        largest = max(int(sizes.argmax()), 1)  # the first of the tops is the root itself
        shift[tops[largest]] = 0
    via = np.full(len(shift), NO_ARC)
    _find_shifts(arcs, tree, piece, shift, via, np.empty(len(arcs.cost), np.uint32))
    joined = _attach(arcs, tree, via)
    if joined == OVERFLOWED:
        raise FlowOverflowError
    return joined


@kernel
def _find_shifts(arcs: Arcs, tree: Tree, piece: Array, shift: Array, via: Array, between: Array) -> None:
    """Shortest distances from the loose pieces to the rooted ones, by at most ROUNDS of Bellman and Ford's method.

    `piece` gives each node's top. By top, `shift` starts as UNLIMITED for loose pieces and 0 for others, and ends
    as the distance found; `via` gets the first arc of that path. `between` is scratch, by arc.
    """
    count = 0
    for arc in range(len(between)):
        own = piece[arcs.tail[arc]]
        between[count] = arc
        count += (own != piece[arcs.head[arc]]) & (shift[own] == UNLIMITED)
    for _ in range(ROUNDS):
        changed = False
        for arc in between[:count]:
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
    """Pivot each top's arc `via` in for its artificial arc, unless both ends are in one piece by then.

    Returns the number of pivots, or OVERFLOWED.
    """
    joined = 0
    for top in range(len(via)):
        arc = via[top]
        if arc != NO_ARC and find_apex(tree, arcs.tail[arc], arcs.head[arc]) == ROOT:
            if not dual_pivot(arcs, tree, top, arc, True, ROOT):
                return OVERFLOWED
            joined += 1
    return joined
