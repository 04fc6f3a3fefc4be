"""The hypergraph's network without the turns that only save a charge. It is small, and its tree outlasts edits."""

from dataclasses import replace

import numpy as np

from spanflow_solver.api.validation import Instance
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import BASIC, Answer, Model, Partition
from spanflow_solver.engines.interface import solve_from_flow
from spanflow_solver.rail.model.builder import round_decimals
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.solution import Array


class TimelineNetwork:
    """Unless turns are forced or forbidden, a run goes straight from one timeline to the next, as in a plain plan.

    The hypergraph must have nodes for its positions, and no junctions.
    """

    def __init__(self, graph: Hypergraph, instance: Instance) -> None:
        self._graph = graph
        model = instance.model.plain()
        timelines = graph.timelines
        count = len(graph.positions.run)
        self.is_contracted = not graph.positions.is_restricted.any()
        if self.is_contracted:
            self.arcs = np.r_[:count, 3 * count : graph.first_direct]
            nodes = timelines.events
            ids = instance.arc_ids[:count] + instance.arc_ids[3 * count : graph.first_direct]
        else:
            direct = np.arange(graph.first_direct, model.arcs)
            is_restricted = np.isin(model.tail[direct], timelines.ready[graph.positions.is_restricted])
            self.arcs = np.r_[: graph.first_direct, direct[is_restricted & (model.capacity[direct] > 0)]]
            nodes = model.nodes
            ids = graph.arcs.ids[self.arcs].tolist()
        by_arc = {name: getattr(model, name)[self.arcs] for name in ("tail", "head", "cost", "lower", "capacity")}
        network = model._replace(supply=model.supply[:nodes], fees=np.empty((0, len(self.arcs))), **by_arc)
        if self.is_contracted:
            network.tail[:count] = timelines.boards
            network.head[:count] = timelines.alights
            network.cost[:count] = round_decimals(network.cost[:count] + model.cost[2 * count : 3 * count])
        self.instance = replace(
            instance, model=network, node_ids=instance.node_ids[:nodes], arc_ids=ids, hyperarc_ids=[]
        )

    def flow(self, flow: Array) -> Array:
        """One of its flows as one on the hypergraph's arcs."""
        count = len(self._graph.positions.run)
        whole = np.zeros(len(self._graph.arcs.ids))
        whole[self.arcs] = flow
        if self.is_contracted:
            whole[count : 3 * count] = np.tile(flow[:count], 2)
        return whole

    def potential(self, potential: Array) -> Array:
        """Its potentials on the hypergraph's nodes, such that no arc but a position's way out has a negative cost."""
        timelines = self._graph.timelines
        if self.is_contracted:
            return np.concatenate((potential, potential[timelines.boards], potential[timelines.alights]))
        return potential

    def tree(self, tree: Partition, columns: int) -> Partition:
        """One of its bases as one of the hypergraph's, with so many columns."""
        state = np.zeros(columns, np.int8)
        state[self.arcs] = tree.state
        if self.is_contracted:
            count = len(self._graph.positions.run)
            state[count : 3 * count] = BASIC
        return replace(tree, state=state)


def solve_turns(graph: Hypergraph, network: Model, flow: Array, potential: Array, context: Context) -> Answer:
    """Solve a network on the hypergraph's arcs, from potentials that are optimal but for the costs of the turns."""
    turns = graph.turn_arcs[network.capacity[graph.turn_arcs] > 0]
    cheapest = np.full(network.nodes, np.inf)
    np.minimum.at(cheapest, network.tail[turns], network.cost[turns] + potential[network.head[turns]])
    return solve_from_flow(network, flow, np.where(cheapest < np.inf, cheapest, potential), context)
