"""From a flow to the turn that each unit makes."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array


class UnitTurns(NamedTuple):
    """Each unit's turn."""

    run: Array
    onward: Array
    empty_runs: dict[int, list[int]]  # of the turns that have any


def trace_turns(graph: Hypergraph, flow: Array) -> UnitTurns:
    """Decompose a whole, balanced flow on arcs into paths, each from an arrival to the next departure.

    Units that are ready first are followed first, and each takes the first arc out of a node that has flow left.
    """
    schedule = graph.schedule
    arcs = graph.arcs
    links = graph.positions.connections.links
    run_of = graph.positions.run

    # The arcs with flow, by tail. Lists are quicker than arrays to walk along.
    used = np.flatnonzero(flow)
    used = used[np.argsort(arcs.tail[used], kind="stable")]
    next_out = np.searchsorted(arcs.tail[used], np.arange(len(graph.node_ids))).tolist()  # by node
    arc_of = used.tolist()
    head = arcs.head[used].tolist()
    link_of = np.where(links.moves[arcs.link[used]], arcs.link[used], NO_LINK).tolist()
    flow_left = flow[used].tolist()

    order = np.argsort(schedule.runs.ready[run_of] % schedule.cycle, kind="stable")
    position = np.repeat(order, flow[order].astype(np.int64))
    run_arcs = len(run_of)  # they come first, and have the numbers of their positions
    onward = []
    empty_runs: dict[int, list[int]] = {}
    for turn, node in enumerate(graph.timelines.ready[position].tolist()):
        while True:
            out = next_out[node]
            flow_left[out] -= 1
            if not flow_left[out]:
                next_out[node] += 1
            if arc_of[out] < run_arcs:
                break
            if link_of[out] != NO_LINK:
                empty_runs.setdefault(turn, []).extend(links.empty_runs(link_of[out]))
            node = head[out]
        onward.append(arc_of[out])
    return UnitTurns(run_of[position], run_of[onward], empty_runs)
