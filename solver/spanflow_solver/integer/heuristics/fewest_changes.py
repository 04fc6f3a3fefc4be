"""Tomorrow's plan should look like today's: undo every change that gains nothing."""

import functools
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import NOISE
from spanflow_solver.core.model import Model, Partition
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.amounts import Amounts, WholeRow
from spanflow_solver.integer.problem.core_problem import Core
from spanflow_solver.integer.problem.parts import Box
from spanflow_solver.integer.proofs.branch_and_cut import branch
from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.solution import Array, Status, no_numbers

MOST_CHANGES = 3000  # that branch-and-cut is asked to sort out
NODE_LIMIT = 100


def keep_fewest_changes(
    model: Model, best: FlowIncumbent, previous: Array, box: Box, tree: Partition | None, context: Context
) -> None:
    """`box` holds every plan that is as good as the best. `tree` is a basis of the arcs alone, if one is known."""
    previous = np.clip(np.rint(previous), model.lower, model.capacity)
    if best.flow is not None and (best.flow != previous).any():
        undo_pieces(model, best, best.flow, previous)
    for undo in (functools.partial(_undo_arcs, tree=tree), functools.partial(_undo_exactly, box=box)):
        if best.flow is not None and (best.flow != previous).any() and not context.expired():
            undo(model, best, best.flow, previous, context)


def undo_pieces(model: Model, best: FlowIncumbent, flow: Array, previous: Array) -> None:
    """Changes that share no node are independent, so each can be undone alone. This takes no solve.

    A piece of the change stays only if a node or a constraint may need it, or it saves on the cost or on some budget.
    """
    change = flow - previous
    piece_of_node, piece_of_column = _pieces(model, change)
    imbalance = np.abs(usage(model, change).net[: model.nodes])
    is_needed = np.bincount(piece_of_node, imbalance, model.nodes) > 0
    is_needed[piece_of_column[_moves_a_constraint(model, change)]] = True
    for prices in (model.cost, *model.fees):
        saving = -np.bincount(piece_of_column, prices * change, model.nodes)
        gross = np.bincount(piece_of_column, np.abs(prices * change), model.nodes)
        is_needed |= saving > NOISE * gross
    best.offer(np.where(is_needed[piece_of_column], flow, previous), accept_equal=True)


def _moves_a_constraint(model: Model, change: Array) -> Array:
    """The changed columns that have a term in some constraint."""
    return np.flatnonzero((change != 0) & (np.diff(model.rows.first) > 0 if model.constraints else False))


def _pieces(model: Model, change: Array) -> tuple[Array, Array]:
    """By node and by column: its connected piece, where each changed column joins all the nodes that it touches."""
    first_arc = np.r_[np.arange(model.arcs), model.members[model.first_member[:-1]]]
    home = model.tail[first_arc]  # one node of each column
    owner = np.repeat(np.arange(model.arcs, model.columns), np.diff(model.first_member))
    changed_arcs = np.flatnonzero(change[: model.arcs])
    is_changed = change[owner] != 0
    arcs = np.r_[changed_arcs, model.members[is_changed]]
    columns = np.r_[changed_arcs, owner[is_changed]]
    piece = connected_pieces(model.nodes, np.r_[model.tail[arcs], model.head[arcs]], np.tile(home[columns], 2))
    return piece, piece[home]


def _undo_arcs(
    model: Model, best: FlowIncumbent, flow: Array, previous: Array, context: Context, tree: Partition | None
) -> None:
    """With the hyperflows as they are, take the closest of the cheapest arc flows."""
    plain = model.plain()
    plain = plain._replace(supply=usage(plain, flow[: model.arcs]).net)
    if (cheapest := LinearSolver(plain, tree).attempt(context)).status is not Status.OPTIMAL:
        return
    ends = cheapest.potential[plain.tail], cheapest.potential[plain.head]
    is_tie = np.abs(plain.cost - ends[0] + ends[1]) <= 1e-15 * (np.abs(plain.cost) + np.abs(ends[0]) + np.abs(ends[1]))
    ties = np.flatnonzero(is_tie)
    base = np.where(is_tie, previous[: model.arcs], cheapest.flow)
    # Each tie becomes two arcs of cost 1: one adds to the old flow, and one takes from it.
    room = np.r_[plain.capacity[ties] - base[ties], base[ties] - plain.lower[ties]]
    count = 2 * len(ties)
    tail, head = np.r_[plain.tail[ties], plain.head[ties]], np.r_[plain.head[ties], plain.tail[ties]]
    changes = plain._replace(
        supply=plain.supply - usage(plain, base).net, tail=tail, head=head, fees=np.empty((0, count))
    )
    changes = changes._replace(cost=np.ones(count), lower=np.zeros(count), capacity=room)
    closest = LinearSolver(changes).attempt(context)
    if closest.status is Status.OPTIMAL:
        base[ties] += closest.flow[: len(ties)] - closest.flow[len(ties) :]
        best.offer(np.r_[base, flow[model.arcs :]], accept_equal=True)


def _undo_exactly(model: Model, best: FlowIncumbent, flow: Array, previous: Array, context: Context, box: Box) -> None:
    """Each column stays on one side of its old flow, where the distance from that is linear."""
    rises = (flow > previous) | ((flow == previous) & (previous <= box[0]))
    wide = np.where(rises, previous, np.minimum(box[0], flow)), np.where(rises, np.maximum(box[1], flow), previous)
    for lower, upper in (wide, (np.minimum(flow, previous), np.maximum(flow, previous))):
        if not model.is_plain and np.count_nonzero(lower < upper) <= MOST_CHANGES:
            no_dearer = WholeRow(np.arange(model.columns), best.costs, best.costs.count(flow), model.side_rows, True)
            core = Core(model, Amounts(2.0 * rises - 1), [*best.rows, no_dearer], (lower, upper), flow, no_numbers())
            for found in branch(core, Fraction(1), flow, context, mip_max_nodes=NODE_LIMIT):
                if isinstance(found, np.ndarray):
                    best.offer(found, accept_equal=True)
            return
