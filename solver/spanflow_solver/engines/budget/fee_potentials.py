"""What a basis structure (L, T, U, ē) has beyond a tree: fee potentials μ, the extra arc ē, and the unspent budget.

The tree holds a whole-numbered flow in which ē is at a bound. The basic solution adds θ units around ē's cycle C(ē),
where θ times the cycle's fee is the unspent budget. These are x^I and x^C in Corollary 1 of Holzhauser, Krumke and
Thielen (2017). A slack or an overspent budget is an ē that is a loop of fee 1, with θ above or below 0.

The budget is taken as B + ½, their transformed problem, so θ is never whole and C(ē) never degenerate.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.engines.network.numbers.units import Graph
from spanflow_solver.engines.network.tree.readout import as_stored
from spanflow_solver.engines.network.tree.structure import NO_ARC, ROOT, Arcs, Tree, reduced_cost
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.kernels.wide import multiply_add, weighted_sum
from spanflow_solver.solution import Array

# Entries of `FeePotentials.numbers`.
EXTRA = 0  # ē, as an index of the stored arcs; NO_ARC if the budget does not bind
UNSPENT_HIGH = 1  # B less the fee of the tree's flow, in 128 bits
UNSPENT_LOW = 2
COST_WEIGHT = 3  # an arc is eligible if COST_WEIGHT·reduced cost + FEE_WEIGHT·reduced fee < 0
FEE_WEIGHT = 4
PRICE_GIVEN = 5  # whether the weights are the caller's estimate, and not those of the basis

# The unspent budget's high half stays below this, which leaves room to add two products of int64s.
MAX_HIGH = 2**61


class FeePotentials(NamedTuple):
    """The fees b, their node potentials μ under which every tree arc's reduced fee is 0, and the budget's state."""

    fee: Array  # int64, by position in the model
    potential: Array  # int64, by node: μ
    mark: Array  # int8, by node: on which of a pivot's two cycles its parent arc lies; 0 between pivots
    numbers: Array  # int64


def empty_fee_potentials(fee: Array, nodes: int) -> FeePotentials:
    """Zeros for a tree of so many nodes and its root. `fee` is shared, not copied."""
    return FeePotentials(
        fee=fee,
        potential=np.zeros(nodes + 1, np.int64),
        mark=np.zeros(nodes + 1, np.int8),
        numbers=np.zeros(PRICE_GIVEN + 1, np.int64),
    )


@step
def reduced_fee(arcs: Arcs, fees: FeePotentials, arc: int) -> int:
    """b^μ: the fee of one unit around a stored arc's cycle, or around the slack's loop for NO_ARC."""
    if arc == NO_ARC:
        return 1
    return int(as_stored(arcs, fees.fee, arc) - fees.potential[arcs.tail[arc]] + fees.potential[arcs.head[arc]])


@step
def combined_reduced_cost(arcs: Arcs, tree: Tree, fees: FeePotentials, arc: int) -> float:
    """d^{π,μ} = c^π - b^μ · c^π(ē) / b^μ(ē) of a stored arc, times a positive factor that all arcs share.

    The sign is exact. While the budget does not bind, the weights decide what counts: see `set_weights`.
    """
    cost = reduced_cost(arcs, tree, arc)
    fee = reduced_fee(arcs, fees, arc)
    return weighted_sum(fees.numbers[COST_WEIGHT], cost, fees.numbers[FEE_WEIGHT], fee)


@step
def spend(fees: FeePotentials, fee: int, amount: int) -> bool:
    """Take fee·amount from the unspent budget. False if that outgrows 128 bits."""
    high, low = multiply_add(-fee, amount, fees.numbers[UNSPENT_HIGH], fees.numbers[UNSPENT_LOW])
    fees.numbers[UNSPENT_HIGH] = high
    fees.numbers[UNSPENT_LOW] = low
    return bool(abs(high) < MAX_HIGH)


@step
def budget_side(fees: FeePotentials, fee: int, amount: int, other_fee: int, other_amount: int) -> int:
    """1 if sending whole amounts around two cycles would overspend the budget B + ½, else -1."""
    high, low = multiply_add(-fee, amount, fees.numbers[UNSPENT_HIGH], fees.numbers[UNSPENT_LOW])
    return 1 if multiply_add(-other_fee, other_amount, high, low)[0] < 0 else -1


@step
def set_weights(arcs: Arcs, tree: Tree, fees: FeePotentials) -> None:
    """Set the two weights so that ē's combined reduced cost is 0.

    Without an ē, only costs count while within the budget and only fees while over it, unless a price is given. An ē
    ends a given price.
    """
    numbers = fees.numbers
    extra = fees.numbers[EXTRA]
    if extra != NO_ARC:
        fee = reduced_fee(arcs, fees, extra)
        cost = reduced_cost(arcs, tree, extra)
        numbers[COST_WEIGHT] = abs(fee)
        numbers[FEE_WEIGHT] = -cost if fee > 0 else cost
        numbers[PRICE_GIVEN] = False
    elif not numbers[PRICE_GIVEN]:
        is_overspent = numbers[UNSPENT_HIGH] < 0
        numbers[COST_WEIGHT] = not is_overspent
        numbers[FEE_WEIGHT] = is_overspent


@kernel
def compute_fee_potentials(arcs: Arcs, tree: Tree, fees: FeePotentials) -> None:
    """Compute μ from the root down, so that every tree arc's reduced fee is 0, and set the weights. Takes O(n)."""
    fees.potential[ROOT] = 0
    node = tree.following[ROOT]
    while node != ROOT:
        arc = tree.arc[node]
        fee = 0
        if arc != ARTIFICIAL:
            direction = 1 if arcs.tail[arc] == node else -1
            fee = direction * as_stored(arcs, fees.fee, arc)
        fees.potential[node] = fees.potential[tree.parent[node]] + fee
        node = tree.following[node]
    set_weights(arcs, tree, fees)


@kernel
def combine_potentials(fees: FeePotentials, both: Array, potential: Array) -> None:
    """Fill `potential` with COST_WEIGHT·π + FEE_WEIGHT·μ. `both` has π and μ in each node's row."""
    for node in range(len(potential)):
        potential[node] = weighted_sum(
            fees.numbers[COST_WEIGHT], both[node, 0], fees.numbers[FEE_WEIGHT], both[node, 1]
        )


@kernel
def read_reduced_signs(graph: Graph, cost: Array, fees: FeePotentials, potential: Array, sign: Array) -> None:
    """Fill `sign` with the exact sign of each arc's combined reduced cost, in the model's order.

    `potential` has π and μ in each node's row. Takes O(m).
    """
    cost_weight = fees.numbers[COST_WEIGHT]
    fee_weight = fees.numbers[FEE_WEIGHT]
    for arc in range(len(sign)):
        tail = graph.tail[arc]
        head = graph.head[arc]
        high, low = multiply_add(cost_weight, cost[arc] - potential[tail, 0] + potential[head, 0], 0, 0)
        high, low = multiply_add(fee_weight, fees.fee[arc] - potential[tail, 1] + potential[head, 1], high, low)
        sign[arc] = (high >> 63) | ((high | low) != 0)  # -1, 0 or 1, without a branch
