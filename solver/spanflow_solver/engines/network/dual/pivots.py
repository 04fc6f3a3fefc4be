"""The dual network simplex method, for a tree that an edit has made infeasible.

A dual pivot takes a tree arc whose flow is beyond a bound as the leaving arc. Without it the tree falls in two, and
the ratio test finds the entering arc across that cut. No reduced cost turns negative. A pivot takes O(n + m) at
worst. See Ahuja, Magnanti and Orlin (1993), chapter 11.

It first pivots out every arc whose flow is beyond a bound. Then, in the *strict* stage, it does the same to the
arcs that only block the way to the root, as if each node had a vanishing extra supply. That leaves the tree
strongly feasible.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK, Outcome, count_pivot, has_work, out_of_pivots
from spanflow_solver.core.scaling import FLOW_LIMIT, UNLIMITED
from spanflow_solver.engines.network.dual.ratio_test import (
    CutIndex,
    dual_ratio_test,
    note_leaving_arc,
    prepare_ratio_test,
)
from spanflow_solver.engines.network.tree.pivot_steps import (
    STEP_WORK,
    Cycle,
    augment,
    cut_subtree,
    graft,
    orient_leaving_arc,
    update_potentials,
    update_tree,
)
from spanflow_solver.engines.network.tree.structure import NO_ARC, NO_NODE, ROOT, Arcs, Tree, find_apex, reduced_cost
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array

# Entries of `Candidates.counts`: the length of the list, the degenerate pivots in a row, and 1 in the strict stage.
LISTED, STALLED, STRICT = range(3)
# After this many pivots in a row that move no potential, Bland's rule takes over, which cannot cycle.
STALL_LIMIT = 200
PIVOT_WORK = 200  # what a pivot costs besides its searches
LISTING_WORK = 3 * STEP_WORK  # for each node of a pivot's cycle


class Candidates(NamedTuple):
    """The candidates for the leaving arc, each by the node below it. The list has all that must leave, and more."""

    nodes: Array  # uint32
    is_listed: Array  # bool, by node
    counts: Array  # int64


def start_dual(arcs: Arcs, tree: Tree, headroom: int) -> tuple[Candidates, CutIndex]:
    """Make the tree dual feasible, and return the state that `run_dual` takes.

    This changes costs and potentials, so load the costs again afterwards.
    """
    nodes = len(tree.arc)
    candidates = Candidates(np.empty(nodes, np.uint32), np.zeros(nodes, np.bool_), np.zeros(3, np.int64))
    _list_all(tree, candidates)
    return candidates, prepare_ratio_test(arcs, tree, headroom)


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
    """Whether the arc above `node` is beyond a bound or, if `strict`, is a real one that has no room upward."""
    blocks = strict and tree.up[node] == 0 and tree.arc[node] != ARTIFICIAL
    return bool(blocks or min(tree.up[node], tree.down[node]) < 0)


@kernel
def count_violations(tree: Tree) -> tuple[int, int]:
    """How many tree arcs are beyond a bound, and how many are that or block the way to the root."""
    beyond = 0
    blocking = 0
    for node in range(1, len(tree.arc)):
        beyond += _must_leave(tree, node, False)
        blocking += _must_leave(tree, node, True)
    return beyond, blocking


@step
def _list_if_violated(tree: Tree, candidates: Candidates, node: int) -> None:
    """Add a node to the candidates if the arc above it must leave, and it is not listed yet."""
    if _must_leave(tree, node, candidates.counts[STRICT] != 0) and not candidates.is_listed[node]:
        candidates.is_listed[node] = True
        candidates.nodes[candidates.counts[LISTED]] = node
        candidates.counts[LISTED] += 1


@kernel
def _list_all(tree: Tree, candidates: Candidates) -> None:
    """List every node whose arc must leave in the present stage."""
    for node in range(1, len(tree.arc)):
        _list_if_violated(tree, candidates, node)


@routine
def _list_path(tree: Tree, candidates: Candidates, node: int, apex: int, counters: Array) -> None:
    """The same for the path from `node` up to `apex`, whose flows a pivot has changed."""
    while node != apex:
        _list_if_violated(tree, candidates, node)
        node = tree.parent[node]
        counters[WORK] += LISTING_WORK


@step
def _find_leaving_arc(tree: Tree, candidates: Candidates, counters: Array) -> int:
    """The node below the next leaving arc, or NO_NODE. Drops the candidates that need no longer leave.

    It takes the greatest violation for each node on the cut's smaller side, whose size is what the pivot will cost.
    After STALL_LIMIT degenerate pivots it takes the first stored arc, which is Bland's rule.
    """
    best = NO_NODE
    top_score = -np.inf
    kept = 0
    for node in candidates.nodes[: candidates.counts[LISTED]]:
        if not _must_leave(tree, node, candidates.counts[STRICT] != 0):
            candidates.is_listed[node] = False
            continue
        candidates.nodes[kept] = node
        kept += 1
        size = float(tree.size[node])
        if candidates.counts[STALLED] > STALL_LIMIT:
            score = -float(tree.arc[node])
        elif candidates.counts[STRICT]:
            # Of the arcs that only block, the highest goes first: turning its subtree over often frees the others.
            score = size
        else:
            violation = -float(min(tree.up[node], tree.down[node]))
            score = violation / min(size, len(tree.size) - size)
        if score > top_score:
            best = node
            top_score = score
    candidates.counts[LISTED] = kept
    counters[WORK] += STEP_WORK * kept
    return best


@routine
def dual_pivot(arcs: Arcs, tree: Tree, leaving: int, entering: int, exports: bool, apex: int) -> bool:
    """Move the flow that the arc above `leaving` cannot carry to `entering`, and exchange the two.

    `exports` says that the entering arc leads out of the subtree of `leaving`, and `apex` is that of its cycle.
    Augments, updates the tree and updates the potentials, as a primal pivot does. Other arcs of the cycle may end
    beyond their bounds. False if a flow outgrows FLOW_LIMIT.
    """
    amount = -(tree.up[leaving] if exports else tree.down[leaving])
    reduced = reduced_cost(arcs, tree, entering)
    fits = augment(arcs, tree, entering, apex, amount)
    # Unlike in a primal pivot, the leaving arc ends at the bound that augmenting moves it back to.
    orient_leaving_arc(arcs, tree, leaving, not exports)
    cycle = Cycle(entering, apex, amount, leaving, exports, 0)
    top = update_tree(arcs, tree, cycle)
    update_potentials(tree, tree.potential, top, reduced if exports else -reduced)
    return fits and abs(amount) < FLOW_LIMIT


@step
def _replace_by_artificial_arc(arcs: Arcs, tree: Tree, node: int) -> None:
    """Tie the subtree of `node`, which has no other way to the root, to it by a closed artificial arc.

    The real arc above it leaves the tree at its bound. No flow or potential changes.
    """
    orient_leaving_arc(arcs, tree, node, False)
    cut_subtree(tree, node, ROOT)
    graft(tree, node, ROOT, ROOT)
    tree.arc[node] = ARTIFICIAL
    tree.up[node] = 0
    tree.down[node] = 0


@kernel
def run_dual(arcs: Arcs, tree: Tree, candidates: Candidates, index: CutIndex, counters: Array) -> Outcome:
    """Pivot until the tree is strongly feasible, which is DONE, or until the slice of work is spent.

    Takes a tree with closed artificial arcs, and the state from `start_dual`. Changes all of them, and keeps every
    reduced cost at 0 or more. INFEASIBLE means that no arc has room across the cut of a violated one.
    """
    while has_work(counters):
        leaving = _find_leaving_arc(tree, candidates, counters)
        if leaving == NO_NODE:
            if candidates.counts[STRICT]:
                return Outcome.DONE
            candidates.counts[STRICT] = True
            candidates.counts[STALLED] = 0
            _list_all(tree, candidates)
            continue
        exports = tree.down[leaving] >= 0
        above = tree.parent[leaving]
        leaving_arc = tree.arc[leaving]
        entering = dual_ratio_test(arcs, tree, index, leaving, exports, counters)
        if entering == NO_ARC:
            if not candidates.counts[STRICT]:
                return Outcome.INFEASIBLE
            _replace_by_artificial_arc(arcs, tree, leaving)
            note_leaving_arc(arcs, index, leaving_arc)
            continue
        if out_of_pivots(counters):
            return Outcome.STOPPED
        stalled = reduced_cost(arcs, tree, entering) == 0
        apex = find_apex(tree, arcs.tail[entering], arcs.head[entering])
        if not dual_pivot(arcs, tree, leaving, entering, exports, apex):
            return Outcome.OVERFLOW
        note_leaving_arc(arcs, index, leaving_arc)
        _list_path(tree, candidates, leaving, apex, counters)
        _list_path(tree, candidates, above, apex, counters)
        candidates.counts[STALLED] = candidates.counts[STALLED] + 1 if stalled else 0
        counters[WORK] += PIVOT_WORK
        count_pivot(counters, stalled)
    return Outcome.PAUSED
