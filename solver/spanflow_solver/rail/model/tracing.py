"""From a flow to the turn that each unit makes."""

import functools
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array


class UnitTurns(NamedTuple):
    """Each unit's turn."""

    run: Array
    onward: Array
    empty_runs: dict[int, list[int]]  # of the turns that have any


class _Paths(NamedTuple):
    """The arcs with flow, in the order of their tails."""

    next_out: Array  # by node: the first with flow left
    arc: Array
    head: Array
    link: Array
    flow_left: Array


def trace_turns(graph: Hypergraph, flow: Array) -> UnitTurns:
    """Decompose a whole, balanced flow on arcs into paths, each from an arrival to the next departure.

    Units that are ready first are followed first, and each takes the first arc out of a node that has flow left.
    """
    schedule = graph.schedule
    arcs = graph.arcs
    links = graph.positions.connections.links
    run_of = graph.positions.run

    used = np.flatnonzero(flow)
    used = used[np.argsort(arcs.tail[used], kind="stable")]
    moves = (arcs.link[used] != NO_LINK) & links.moves[arcs.link[used]]
    paths = _Paths(
        next_out=np.searchsorted(arcs.tail[used], np.arange(len(graph.node_ids))),
        arc=used,
        head=arcs.head[used].astype(np.int64),
        link=np.where(moves, arcs.link[used], NO_LINK),
        flow_left=flow[used].astype(np.int64),
    )
    order = np.argsort(schedule.runs.ready[run_of] % schedule.cycle, kind="stable")
    position = np.repeat(order, flow[order].astype(np.int64))
    onward = np.empty_like(position)
    moved = np.empty((int(paths.flow_left[moves].sum()), 2), np.int64)
    count = _follow(paths, graph.timelines.ready[position], len(run_of), onward, moved)
    empty_runs: dict[int, list[int]] = {}
    runs_of = functools.cache(links.empty_runs)
    for turn, link in moved[:count].tolist():
        empty_runs.setdefault(turn, []).extend(runs_of(link))
    return UnitTurns(run_of[position], run_of[onward], empty_runs)


@kernel
def _follow(paths: _Paths, start: Array, run_arcs: int, onward: Array, moved: Array) -> int:
    """From each node of `start`, use up flow in `paths` as far as one of the first `run_arcs`, which goes to `onward`.

    Each link on the way gets a row of `moved`, with its turn. Returns the count of those.
    """
    count = 0
    for turn in range(len(start)):
        node = start[turn]
        while True:
            out = paths.next_out[node]
            paths.flow_left[out] -= 1
            if paths.flow_left[out] == 0:
                paths.next_out[node] += 1
            if paths.arc[out] < run_arcs:
                break
            if paths.link[out] != NO_LINK:
                moved[count, 0] = turn
                moved[count, 1] = paths.link[out]
                count += 1
            node = paths.head[out]
        onward[turn] = paths.arc[out]
    return count
