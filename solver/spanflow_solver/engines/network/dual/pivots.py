"""The dual network simplex method, for a tree that an edit has made infeasible.

It first pivots out every arc whose flow is beyond a bound. Then it does the same to the arcs that only block
the way to the root, as if each node had a vanishing extra supply. That leaves the tree strongly feasible.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.network.dual.ratio_test import Cuts, cheapest_crossing, index_cuts, note_released
from spanflow_solver.engines.network.tree.structure import (
    NO_ARC,
    NO_NODE,
    ROOT,
    STEP_WORK,
    Arcs,
    Cycle,
    Tree,
    cut_subtree,
    exchange,
    find_apex,
    graft,
    push,
    reduced_cost,
    release,
    shift_subtree,
)
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array

# Entries of `Dual.counts`.
SUSPECTS, STALLED, STRICT = range(3)
# After this many pivots in a row that move no potential, Bland's rule takes over, which cannot cycle.
STALL_LIMIT = 200
PIVOT_WORK = 200


class Dual(NamedTuple):
    """The nodes whose parent arc may have to leave."""

    suspects: Array  # uint32
    is_suspect: Array  # bool, by node
    counts: Array  # int64


def start_dual(arcs: Arcs, tree: Tree, headroom: int) -> tuple[Dual, Cuts]:
    """Get ready to pivot. This changes the costs, so load them again afterwards."""
    dual = Dual(np.empty(len(tree.arc), np.uint32), np.zeros(len(tree.arc), np.bool_), np.zeros(3, np.int64))
    _suspect_all(tree, dual)
    return dual, index_cuts(arcs, tree, headroom)


@kernel
def close_artificial_arcs(tree: Tree) -> None:
    """Give the artificial arcs a capacity of 0, so that any flow on them is a violation like any other."""
    node = tree.following[ROOT]
    while node != ROOT:
        upward = tree.down[node] if tree.down[node] < tree.up[node] else -tree.up[node]
        tree.up[node] = -upward
        tree.down[node] = upward
        node = tree.following[tree.last[node]]


@kernel
def open_artificial_arcs(tree: Tree) -> None:
    """Undo `close_artificial_arcs`, for a tree whose artificial arcs are empty."""
    node = tree.following[ROOT]
    while node != ROOT:
        tree.up[node] = UNLIMITED
        node = tree.following[tree.last[node]]


@step
def _must_leave(tree: Tree, node: int, strict: bool) -> bool:
    blocks = strict and tree.up[node] == 0 and tree.arc[node] != ARTIFICIAL
    return bool(blocks or min(tree.up[node], tree.down[node]) < 0)


@kernel
def count_violations(tree: Tree) -> tuple[int, int]:
    """How many tree arcs are beyond a bound, and how many are that or block the way to the root."""
    beyond = blocking = 0
    for node in range(1, len(tree.arc)):
        beyond += _must_leave(tree, node, False)
        blocking += _must_leave(tree, node, True)
    return beyond, blocking


@step
def _suspect(tree: Tree, dual: Dual, node: int) -> None:
    if _must_leave(tree, node, dual.counts[STRICT] != 0) and not dual.is_suspect[node]:
        dual.is_suspect[node] = True
        dual.suspects[dual.counts[SUSPECTS]] = node
        dual.counts[SUSPECTS] += 1


@kernel
def _suspect_all(tree: Tree, dual: Dual) -> None:
    for node in range(1, len(tree.arc)):
        _suspect(tree, dual, node)


@routine
def _suspect_path(tree: Tree, dual: Dual, node: int, apex: int, counters: Array) -> None:
    while node != apex:
        _suspect(tree, dual, node)
        node = tree.parent[node]
        counters[WORK] += 3 * STEP_WORK


@step
def _choose_leaving(tree: Tree, dual: Dual, counters: Array) -> int:
    """The greatest violation for each node on the cut's smaller side, whose size is what the pivot will cost."""
    best = NO_NODE
    top_score = -np.inf
    kept = 0
    for node in dual.suspects[: dual.counts[SUSPECTS]]:
        if not _must_leave(tree, node, dual.counts[STRICT] != 0):
            dual.is_suspect[node] = False
            continue
        dual.suspects[kept] = node
        kept += 1
        size = float(tree.size[node])
        # Of the arcs that only block, the highest goes first: turning its subtree over often frees the others.
        violation = -float(min(tree.up[node], tree.down[node]))
        score = size if dual.counts[STRICT] else violation / min(size, len(tree.size) - size)
        if dual.counts[STALLED] > STALL_LIMIT:
            score = -float(tree.arc[node])
        if score > top_score:
            best = node
            top_score = score
    dual.counts[SUSPECTS] = kept
    counters[WORK] += STEP_WORK * kept
    return best


@routine
def swap(arcs: Arcs, tree: Tree, leaving: int, entering: int, exports: bool, apex: int) -> bool:
    """Move the flow that the arc above `leaving` cannot carry to `entering`, and exchange the two."""
    amount = -(tree.up[leaving] if exports else tree.down[leaving])
    gain = reduced_cost(arcs, tree, entering)
    fits = push(arcs, tree, entering, apex, amount)
    # Unlike in a primal pivot, the leaving arc ends at the bound that the push moves it back to.
    release(arcs, tree, leaving, not exports)
    top = exchange(arcs, tree, Cycle(entering, apex, amount, leaving, exports, 0))
    shift_subtree(tree, tree.potential, top, gain if exports else -gain)
    return fits and abs(amount) < FLOW_LIMIT


@step
def _detach(arcs: Arcs, tree: Tree, node: int) -> None:
    """Hang a subtree that has no other way to the root on an empty artificial arc."""
    release(arcs, tree, node, False)
    cut_subtree(tree, node, ROOT)
    graft(tree, node, ROOT, ROOT)
    tree.arc[node] = ARTIFICIAL
    tree.up[node] = 0
    tree.down[node] = 0


@kernel
def run_dual(arcs: Arcs, tree: Tree, dual: Dual, cuts: Cuts, counters: Array) -> Outcome:
    """Pivot until the tree is strongly feasible or the slice is spent. Keeps every reduced cost at 0 or more."""
    while has_work(counters):
        leaving = _choose_leaving(tree, dual, counters)
        if leaving == NO_NODE:
            if dual.counts[STRICT]:
                return Outcome.DONE
            dual.counts[STRICT] = True
            dual.counts[STALLED] = 0
            _suspect_all(tree, dual)
            continue
        exports = tree.down[leaving] >= 0
        above = tree.parent[leaving]
        released = tree.arc[leaving]
        entering = cheapest_crossing(arcs, tree, cuts, leaving, exports, counters)
        if entering == NO_ARC:
            if not dual.counts[STRICT]:
                return Outcome.INFEASIBLE
            _detach(arcs, tree, leaving)
            note_released(arcs, cuts, released)
            continue
        if out_of_pivots(counters):
            return Outcome.STOPPED
        stalled = reduced_cost(arcs, tree, entering) == 0
        apex = find_apex(tree, arcs.tail[entering], arcs.head[entering])
        if not swap(arcs, tree, leaving, entering, exports, apex):
            return Outcome.OVERFLOW
        note_released(arcs, cuts, released)
        _suspect_path(tree, dual, leaving, apex, counters)
        _suspect_path(tree, dual, above, apex, counters)
        dual.counts[STALLED] = dual.counts[STALLED] + 1 if stalled else 0
        counters[WORK] += PIVOT_WORK
        count_pivot(counters, stalled)
    return Outcome.PAUSED
