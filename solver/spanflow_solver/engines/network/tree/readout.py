"""Moving costs into the tree's order, and flows, potentials and cycles back into the model's."""

from spanflow_solver.core.model import BASIC, UPPER
from spanflow_solver.core.scaling import FLOW_LIMIT
from spanflow_solver.engines.network.tree.structure import (
    ROOT,
    Arcs,
    Tree,
    capacity_of,
    find_apex,
    is_basic,
    reduced_cost,
)
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array


@step
def points_up(arcs: Arcs, tree: Tree, node: int) -> bool:
    """Whether the true direction of the arc above a node is toward the root."""
    arc = tree.arc[node]
    if arc == ARTIFICIAL:
        return bool(tree.up[node] >= FLOW_LIMIT)
    return bool((arcs.tail[arc] == node) != arcs.flipped[arc])


@step
def flow_above(arcs: Arcs, tree: Tree, node: int) -> int:
    """The flow on the arc between a node and its parent, in the arc's true direction."""
    return int(tree.down[node] if points_up(arcs, tree, node) else tree.up[node])


@step
def as_stored(arcs: Arcs, values: Array, arc: int) -> int:
    """An arc's cost or fee in its stored direction."""
    value = values[arcs.origin[arc]]
    return int(-value if arcs.flipped[arc] else value)


@kernel
def load_costs(arcs: Arcs, cost: Array) -> None:
    """Set `arcs.cost` from `cost`, which is by the model's arcs. The potentials are then out of date."""
    for arc in range(len(arcs.cost)):
        arcs.cost[arc] = as_stored(arcs, cost, arc)


@kernel
def compute_potentials(arcs: Arcs, tree: Tree, penalty: int) -> None:
    """Set `tree.potential` along the thread, so that the root's is 0 and every tree arc has a reduced cost of 0.

    An artificial arc from the root costs `penalty`, which is the big M. One to the root costs 0.
    """
    tree.potential[ROOT] = 0
    node = tree.following[ROOT]
    while node != ROOT:
        arc = tree.arc[node]
        if arc == ARTIFICIAL:
            tree.potential[node] = 0 if points_up(arcs, tree, node) else -penalty
        else:
            cost = arcs.cost[arc] if arcs.tail[arc] == node else -arcs.cost[arc]
            tree.potential[node] = tree.potential[tree.parent[node]] + cost
        node = tree.following[node]


@kernel
def count_eligible(arcs: Arcs, tree: Tree) -> int:
    """How many arcs have a negative reduced cost."""
    count = 0
    for arc in range(len(arcs.cost)):
        count += reduced_cost(arcs, tree, arc) < 0
    return count


@kernel
def carries_artificial_flow(tree: Tree) -> bool:
    """Whether any artificial arc has flow. Visits only the root's children, by skipping their subtrees."""
    node = tree.following[ROOT]
    while node != ROOT:
        if min(tree.up[node], tree.down[node]) != 0:
            return True
        node = tree.following[tree.last[node]]
    return False


@kernel
def read_flows(arcs: Arcs, tree: Tree, flow: Array) -> None:
    """Fill in `flow`, which is by the model's arcs and starts as zeros."""
    for arc in range(len(arcs.cost)):
        if arcs.flipped[arc]:
            flow[arcs.origin[arc]] = capacity_of(arcs, arc)
    for node in range(1, len(tree.arc)):
        if tree.arc[node] != ARTIFICIAL:
            flow[arcs.origin[tree.arc[node]]] = flow_above(arcs, tree, node)


@kernel
def read_used_arcs(arcs: Arcs, tree: Tree, flipped: Array, used: Array, flow: Array) -> int:
    """List the model's arcs that carry flow in `used`, and their flows in `flow`. Returns how many there are.

    `flipped` lists the stored arcs that are flipped, which spares a pass over all.
    """
    count = 0
    for arc in flipped:
        if not is_basic(arcs, tree, arc):
            used[count] = arcs.origin[arc]
            flow[count] = capacity_of(arcs, arc)
            count += 1
    for node in range(1, len(tree.arc)):
        if tree.arc[node] != ARTIFICIAL and flow_above(arcs, tree, node) != 0:
            used[count] = arcs.origin[tree.arc[node]]
            flow[count] = flow_above(arcs, tree, node)
            count += 1
    return count


@kernel
def read_potentials(tree: Tree, potential: Array) -> None:
    """Fill in `potential`, by the model's nodes and relative to the root's."""
    for node in range(1, len(tree.label)):
        potential[tree.label[node]] = tree.potential[node] - tree.potential[ROOT]


@kernel
def read_states(arcs: Arcs, tree: Tree, state: Array) -> None:
    """Fill in the partition (T, L, U) as `state`, which is by the model's arcs and starts as all LOWER."""
    for arc in range(len(arcs.cost)):
        if arcs.flipped[arc]:
            state[arcs.origin[arc]] = UPPER
    for node in range(1, len(tree.arc)):
        if tree.arc[node] != ARTIFICIAL:
            state[arcs.origin[tree.arc[node]]] = BASIC


@kernel
def cycle_apex(arcs: Arcs, tree: Tree, arc: int) -> int:
    """The apex of the cycle that a stored arc closes."""
    return find_apex(tree, arcs.tail[arc], arcs.head[arc])


@kernel
def read_cycle(arcs: Arcs, tree: Tree, entering: int, members: Array, direction: Array) -> int:
    """List the real arcs on the cycle of `entering`, itself first. Returns how many there are.

    `members` gets their positions in the model. `direction` gets 1 where the cycle runs along an arc, and else −1.
    """
    members[0] = arcs.origin[entering]
    direction[0] = -1 if arcs.flipped[entering] else 1
    length = 1
    apex = find_apex(tree, arcs.tail[entering], arcs.head[entering])
    for end, upward in ((arcs.head[entering], True), (arcs.tail[entering], False)):
        node = end
        while node != apex:
            if tree.arc[node] != ARTIFICIAL:
                members[length] = arcs.origin[tree.arc[node]]
                direction[length] = 1 if points_up(arcs, tree, node) == upward else -1
                length += 1
            node = tree.parent[node]
    return length
