"""What a basis (L, T, U, ē) has beyond a tree: fee potentials μ, the extra arc ē, and the unspent budget.

The tree holds the whole-numbered flow in which ē is at a bound. The true flow adds θ units around ē's cycle,
where θ times the cycle's fee is the unspent budget. A slack or an overspent budget is an ē that is a loop of fee
1, with θ above or below 0. The budget is taken as B + ½, so θ is never whole and ē's cycle never degenerate.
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

# Entries of `Ledger.numbers`. An arc is eligible if COST_WEIGHT·reduced cost + FEE_WEIGHT·reduced fee < 0.
EXTRA, UNSPENT_HIGH, UNSPENT_LOW, COST_WEIGHT, FEE_WEIGHT, GUIDED = range(6)


class Ledger(NamedTuple):
    fee: Array  # int64, by position in the model
    potential: Array  # int64, by node: μ
    mark: Array  # int8, by node: on which of a pivot's two cycles its parent arc lies; 0 between pivots
    numbers: Array  # int64


def empty_ledger(fee: Array, nodes: int) -> Ledger:
    return Ledger(fee, np.zeros(nodes + 1, np.int64), np.zeros(nodes + 1, np.int8), np.zeros(6, np.int64))


@step
def reduced_fee(arcs: Arcs, ledger: Ledger, arc: int) -> int:
    """The fee of one unit around an arc's cycle, or around the slack's loop."""
    if arc == NO_ARC:
        return 1
    return int(as_stored(arcs, ledger.fee, arc) - ledger.potential[arcs.tail[arc]] + ledger.potential[arcs.head[arc]])


@step
def saving(arcs: Arcs, tree: Tree, ledger: Ledger, arc: int) -> float:
    """Minus the combined reduced cost, times a positive factor that all arcs share."""
    cost, fee = reduced_cost(arcs, tree, arc), reduced_fee(arcs, ledger, arc)
    return -weighted_sum(ledger.numbers[COST_WEIGHT], cost, ledger.numbers[FEE_WEIGHT], fee)


@step
def spend(ledger: Ledger, fee: int, amount: int) -> bool:
    """Take fee·amount from the unspent budget. False if that outgrows 128 bits."""
    high, low = multiply_add(-fee, amount, ledger.numbers[UNSPENT_HIGH], ledger.numbers[UNSPENT_LOW])
    ledger.numbers[UNSPENT_HIGH] = high
    ledger.numbers[UNSPENT_LOW] = low
    return bool(abs(high) < 2**61)


@step
def budget_side(ledger: Ledger, fee: int, amount: int, other_fee: int, other_amount: int) -> int:
    """1 if sending whole amounts around two cycles would overspend the budget B + ½, else -1."""
    high, low = multiply_add(-fee, amount, ledger.numbers[UNSPENT_HIGH], ledger.numbers[UNSPENT_LOW])
    return 1 if multiply_add(-other_fee, other_amount, high, low)[0] < 0 else -1


@step
def set_weights(arcs: Arcs, tree: Tree, ledger: Ledger) -> None:
    """Price fees so that ē's combined reduced cost is 0. While over budget, only fees count."""
    numbers = ledger.numbers
    extra = ledger.numbers[EXTRA]
    if extra != NO_ARC:
        fee, cost = reduced_fee(arcs, ledger, extra), reduced_cost(arcs, tree, extra)
        numbers[COST_WEIGHT] = abs(fee)
        numbers[FEE_WEIGHT] = -cost if fee > 0 else cost
        numbers[GUIDED] = False
    elif not numbers[GUIDED]:
        numbers[COST_WEIGHT], numbers[FEE_WEIGHT] = numbers[UNSPENT_HIGH] >= 0, numbers[UNSPENT_HIGH] < 0


@kernel
def refresh(arcs: Arcs, tree: Tree, ledger: Ledger) -> None:
    """Compute μ and the weights."""
    ledger.potential[ROOT], node = 0, tree.following[ROOT]
    while node != ROOT:
        arc = tree.arc[node]
        fee = 0 if arc == ARTIFICIAL else as_stored(arcs, ledger.fee, arc) * (1 if arcs.tail[arc] == node else -1)
        ledger.potential[node] = ledger.potential[tree.parent[node]] + fee
        node = tree.following[node]
    set_weights(arcs, tree, ledger)


@kernel
def combine(ledger: Ledger, both: Array, potential: Array) -> None:
    """COST_WEIGHT·π + FEE_WEIGHT·μ, from rows of π and μ."""
    for node in range(len(potential)):
        potential[node] = weighted_sum(
            ledger.numbers[COST_WEIGHT], both[node, 0], ledger.numbers[FEE_WEIGHT], both[node, 1]
        )


@kernel
def read_reduced_signs(graph: Graph, cost: Array, ledger: Ledger, potential: Array, sign: Array) -> None:
    """The sign of each arc's combined reduced cost, in the model's order. `potential` has π and μ in each row."""
    cost_weight = ledger.numbers[COST_WEIGHT]
    fee_weight = ledger.numbers[FEE_WEIGHT]
    for arc in range(len(sign)):
        tail, head = graph.tail[arc], graph.head[arc]
        high, low = multiply_add(cost_weight, cost[arc] - potential[tail, 0] + potential[head, 0], 0, 0)
        high, low = multiply_add(fee_weight, ledger.fee[arc] - potential[tail, 1] + potential[head, 1], high, low)
        sign[arc] = (high >> 63) | ((high | low) != 0)
