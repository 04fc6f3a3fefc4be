"""The exact re-plan of a timetable without bundles, from the previous plan's own flow."""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.engines.interface import exact_scale
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.search.timeline_network import TimelineNetwork, solve_turns
from spanflow_solver.solution import Status


def keep_turns(
    graph: Hypergraph, network: Model, timelines: TimelineNetwork, optimum: Answer, context: Context
) -> Answer:
    """The cheapest plan, and of several the one with the fewest changes. `optimum` is that of `timelines`.

    If a limit comes first, the answer is the best so far: it is optimal unless changes have a price.
    """
    previous = np.zeros(network.arcs) if graph.previous_plan is None else graph.previous_plan
    potential = timelines.potential(optimum.potential)
    is_kept = graph.makes_previous_turn
    if graph.has_arc_charges:
        return solve_turns(graph, network, previous, potential, context)

    # Every cheapest flow leaves the arcs with a reduced cost as they are. On the others, only changes count.
    flow = timelines.flow(optimum.flow)
    ready = graph.timelines.ready
    if timelines.is_contracted:
        potential[ready] += network.cost[2 * len(ready) : 3 * len(ready)]
    scale = exact_scale(network.cost)
    assert scale is not None
    is_tie = np.abs(network.cost - potential[network.tail] + potential[network.head]) < 0.5 / scale.factor
    changes = np.zeros(network.arcs)
    changes[graph.turn_arcs] = ~is_kept[graph.turn_arcs]
    ties = network._replace(
        cost=changes, lower=np.where(is_tie, network.lower, flow), capacity=np.where(is_tie, network.capacity, flow)
    )
    closest = solve_turns(graph, ties, previous, np.zeros(network.nodes), context)
    if closest.status is Status.OPTIMAL:
        flow = closest.flow
    return Answer(Status.OPTIMAL, closest.partition, flow, potential, exact=optimum.exact)
