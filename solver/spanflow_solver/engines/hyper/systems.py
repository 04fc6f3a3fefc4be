"""The primal system M_B·f = b and the dual system πᵀ·M_B = cᵀ, after Beckenbach (2017).

FLOW and POTENTIAL (Algorithms 1 and 2) work on the forest, and M_R's factors solve for the rest. The pivots since the
factorisation follow in product form. All vectors are by place. Bit sets keep the work to the entries that are
touched, beside a scan of one word for 64 rows.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK
from spanflow_solver.engines.hyper.basis import Forest, RootMatrix
from spanflow_solver.engines.hyper.product_form import EtaFile, apply_updates, undo_updates
from spanflow_solver.kernels.bitsets import BLOCK, collect, empty_bits, subtract_line, take_highest, take_lowest, touch
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.lu import ENTRY_WORK, solve_triangles
from spanflow_solver.kernels.sparse import NONE, TINY, Vector
from spanflow_solver.solution import Array

# Work for a node that FLOW or POTENTIAL visits, and for each nonzero of a solution.
NODE_WORK = 6
PRIMAL_RESULT_WORK = 2
DUAL_RESULT_WORK = 5


class BasisInverse(NamedTuple):
    """All that solves with the basis M_B. The bit sets and the scratch arrays are empty between solves."""

    forest: Forest
    roots: RootMatrix
    updates: EtaFile
    touched: Array  # bits, by place
    by_root: Array  # float64 scratch
    pending: Array  # bits, by row of M_R
    spare: Array
    carried: Array  # float64 scratch, by node
    carrying: Array  # bits, by node


def fresh_inverse(forest: Forest, roots: RootMatrix, updates: EtaFile) -> BasisInverse:
    """The inverse of a basis that was just factorised. Empties `updates`, and uses its arrays again."""
    updates.length[0] = 0
    updates.spent[0] = 0
    updates.latest[:] = NONE
    size = len(roots.top)
    return BasisInverse(
        forest=forest,
        roots=roots,
        updates=updates,
        touched=empty_bits(len(forest.row)),
        by_root=np.zeros(size),
        pending=empty_bits(size),
        spare=empty_bits(size),
        carried=np.zeros(len(roots.fees.payer)),
        carrying=empty_bits(len(roots.fees.payer)),
    )


@step
def _flow(forest: Forest, vector: Vector, touched: Array) -> int:
    """FLOW (Algorithm 1): replace the supplies in `vector` by the tree flows that carry them to the roots.

    Goes from the leaves up. `touched` marks the nonzeros before, and covers them after. The places of B₂ end at 0.
    Returns how many places had something to pass on.
    """
    values = vector.value
    count = 0
    place = take_highest(touched, len(forest.row))
    while place != NONE:
        amount = values[place] if abs(values[place]) > TINY else 0.0
        values[place] = amount * forest.sign[place]
        if amount != 0:
            vector.at[count] = place
            count += 1
            if forest.parent[place] != place:
                values[forest.parent[place]] += amount
                touch(touched, forest.parent[place])
        place = take_highest(touched, place)
    for place in vector.at[:count]:
        touch(touched, place)
    return count


@step
def _carry_to_roots(inverse: BasisInverse, vector: Vector) -> int:
    """Put in `by_root` what a right-hand side leaves in M_R's rows once the forest has carried it up.

    That is each amount at its tree's root, less the tight fees of its path. It stands for the first call of FLOW in
    the paper's primal solve, and visits only arcs with such fees. Marks `pending` and `touched`. Returns the work.
    """
    forest = inverse.forest
    fees = inverse.roots.fees
    carried = inverse.carried
    work = 0
    for place in vector.at[: vector.length[0]]:
        touch(inverse.touched, place)
        if forest.root_row[place] != NONE:
            inverse.by_root[forest.root_row[place]] += vector.value[place]
            touch(inverse.pending, forest.root_row[place])
        if place < len(carried) and fees.payer[place] != NONE:
            carried[fees.payer[place]] += vector.value[place]
            touch(inverse.carrying, fees.payer[place])
    payer = take_highest(inverse.carrying, len(carried))
    while payer != NONE:
        amount = carried[payer]
        carried[payer] = 0
        if abs(amount) > TINY:
            work += NODE_WORK + subtract_line(fees.tight, payer, amount, inverse.by_root, inverse.pending)
            above = fees.payer[forest.parent[payer]]
            if above != NONE:
                carried[above] += amount
                touch(inverse.carrying, above)
        payer = take_highest(inverse.carrying, payer)
    return work


@step
def _pay_slacks(inverse: BasisInverse, vector: Vector, count: int) -> int:
    """Take the fees of the `count` tree flows that FLOW has listed from the basic slacks. Returns the work."""
    fees = inverse.roots.fees
    work = 0
    for place in vector.at[:count]:
        if place < len(fees.payer):
            rising = vector.value[place] * inverse.forest.sign[place]
            work += subtract_line(fees.slack, place, rising, vector.value, inverse.touched)
    return work


@kernel
def solve_primal(inverse: BasisInverse, vector: Vector, counters: Array) -> None:
    """Solve M_B·f = b: replace a right-hand side by the amounts of the basic columns that add up to it.

    Also known as FTRAN. `vector` lists its nonzeros before, and in rising order after. Counts its work.
    """
    forest = inverse.forest
    roots = inverse.roots
    updates = inverse.updates
    factors = inverse.roots.factors
    values = vector.value
    by_root = inverse.by_root
    work = ENTRY_WORK * vector.length[0] + len(inverse.touched) // BLOCK

    # Step 1: what the right-hand side leaves at the roots.
    work += _carry_to_roots(inverse, vector)

    # Step 2: solve with M_R for the flow on B₂.
    work += solve_triangles(
        factors.lower, factors.inverse_pivot, factors.upper, by_root, inverse.pending, inverse.spare
    )

    # Step 3: FLOW carries what B₂ leaves over.
    column = take_lowest(inverse.pending, 0)
    while column != NONE:
        work += ENTRY_WORK + subtract_line(roots.columns, column, by_root[column], values, inverse.touched)
        touch(inverse.spare, column)
        column = take_lowest(inverse.pending, column)
    count = _flow(forest, vector, inverse.touched)
    work += NODE_WORK * count
    if len(inverse.carried):
        work += _pay_slacks(inverse, vector, count)
    column = take_lowest(inverse.spare, 0)
    while column != NONE:
        values[roots.top[column]] = by_root[column]
        by_root[column] = 0
        touch(inverse.touched, roots.top[column])
        column = take_lowest(inverse.spare, column)

    spent = apply_updates(updates, values, inverse.touched)
    collect(inverse.touched, vector)
    counters[WORK] += work + spent + PRIMAL_RESULT_WORK * vector.length[0]


@step
def _price_slacks(inverse: BasisInverse, vector: Vector) -> int:
    """A basic slack's cost is its row's dual: take the fees at that price off the tree arcs' costs in `vector`.

    `touched` covers the nonzeros before and after. Returns the work.
    """
    forest = inverse.forest
    by_row = inverse.roots.fees.by_row
    work = 0
    collect(inverse.touched, vector)
    for place in vector.at[: vector.length[0]]:
        touch(inverse.touched, place)
        if place >= forest.nodes and forest.root_row[place] == NONE:
            for slot in entries_of(by_row.first, place - forest.nodes):
                node = by_row.at[slot]
                vector.value[node] -= vector.value[place] * by_row.value[slot] * forest.sign[node]
                touch(inverse.touched, node)
                work += ENTRY_WORK
    return work


@step
def _spread_fees(inverse: BasisInverse, values: Array) -> int:
    """Add to each node's dual in `values` the sum of `carried` along its path, and empty that. Returns the work.

    This is POTENTIAL again, on the subtrees below the places in `carrying`. Marks `touched`.
    """
    forest = inverse.forest
    carried = inverse.carried
    work = 0
    done = 0
    top = take_lowest(inverse.carrying, 0)
    while top != NONE:
        if top >= done:
            done = top + forest.size[top]
            for place in range(np.uint64(top), np.uint64(done)):
                carried[place] += carried[forest.parent[place]]
                values[place] += carried[place]
                touch(inverse.touched, place)
            for place in range(np.uint64(top), np.uint64(done)):
                carried[place] = 0
            work += NODE_WORK + done - top
        top = take_lowest(inverse.carrying, top)
    return work


@step
def _potential(inverse: BasisInverse, vector: Vector) -> int:
    """POTENTIAL (Algorithm 2): replace the tree arcs' costs in `vector` by potentials, from the roots down.

    They are 0 at each root that is not grounded. What the costs of B₂ lack under them, the paper's c₂ - e₂, is left
    in `by_root` and marked in `pending`. Only subtrees below an arc with a cost are visited. Returns the work.
    """
    forest = inverse.forest
    values = vector.value
    work = 0
    done = 0
    collect(inverse.touched, vector)
    for top in vector.at[: vector.length[0]]:
        if forest.sign[top] == 0:
            inverse.by_root[forest.root_row[top]] += values[top]
            touch(inverse.pending, forest.root_row[top])
            values[top] = 0
        elif top >= done:
            done = np.int64(top) + forest.size[top]
            for place in range(np.uint64(top), np.uint64(done)):
                above = values[forest.parent[place]] if place != top else 0.0
                values[place] = forest.sign[place] * values[place] + above
                if values[place] != 0:
                    touch(inverse.touched, place)
                    work += NODE_WORK + subtract_line(
                        inverse.roots.at_place, place, values[place], inverse.by_root, inverse.pending
                    )
    return work


@kernel
def solve_dual(inverse: BasisInverse, vector: Vector, counters: Array) -> None:
    """Solve πᵀ·M_B = cᵀ: replace the basic columns' costs by the duals under which their reduced costs are 0.

    Also known as BTRAN. `vector` lists its nonzeros before, and in rising order after. Counts its work.
    """
    forest = inverse.forest
    factors = inverse.roots.factors
    values = vector.value
    by_root = inverse.by_root
    work = undo_updates(inverse.updates, vector, inverse.touched)

    # Step 1: potentials that are 0 at the roots.
    if len(inverse.carried):
        work += _price_slacks(inverse, vector)
    work += _potential(inverse, vector)

    # Step 2: solve with M_R's transpose for the duals of the roots and side rows.
    work += solve_triangles(
        factors.upper_rows, factors.inverse_pivot, factors.lower_rows, by_root, inverse.pending, inverse.spare
    )

    # Step 3: a root's dual shifts its tree, and a side row's shifts each node by the fees of its path.
    row = take_lowest(inverse.pending, 0)
    while row != NONE:
        top = int(np.int64(inverse.roots.top[row]))
        amount = by_root[row]
        by_root[row] = 0
        if top < forest.nodes:
            for place in range(np.uint64(top), np.uint64(top + forest.size[top])):
                values[place] += amount
                touch(inverse.touched, place)
        else:
            values[top] = amount
            touch(inverse.touched, top)
            by_row = inverse.roots.fees.by_row
            work += subtract_line(by_row, top - forest.nodes, amount, inverse.carried, inverse.carrying)
        row = take_lowest(inverse.pending, row)
    work += _spread_fees(inverse, values)
    collect(inverse.touched, vector)
    counters[WORK] += work + 2 * len(inverse.touched) // BLOCK + DUAL_RESULT_WORK * vector.length[0]
