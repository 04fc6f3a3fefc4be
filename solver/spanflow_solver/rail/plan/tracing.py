"""From a whole flow on a network of units to walks, and from those to a plan."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.indexing import spread
from spanflow_solver.rail.graph.arcs import SINK, UnitNetwork
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.links import NO_LINK
from spanflow_solver.rail.instance.primitives import NO_ACTIVITY, STAND
from spanflow_solver.rail.plan.plan import Plan, steps_by_links, tidy_plan
from spanflow_solver.rail.plan.splicing import Walk, with_cycles_served, with_visits
from spanflow_solver.solution import Array


class Walks(NamedTuple):
    """The arcs that each unit takes: from a vehicle of a dated plan, or round a closed walk."""

    size: Array  # by walk
    arcs: Array

    def as_lists(self) -> list[Walk]:
        return [walk.tolist() for walk in np.split(self.arcs, np.cumsum(self.size))[:-1]]


class _Paths(NamedTuple):
    """The arcs with flow, in the order of their tails. A turn is the path from a run or a START to the next stop."""

    next_out: Array  # by node: the first with flow left
    tail: Array
    head: Array
    left: Array  # the flow
    is_stop: Array  # a run, or an arc to a terminal
    next_turn: Array  # by arc that starts turns: the first of those that is in no walk yet
    stop_turn: Array
    turn_end: Array  # by turn: where its path ends in `steps`
    steps: Array


def trace_walks(instance: Instance, network: UnitNetwork, flow: Array) -> Walks:
    """Units that are ready first are followed first, and each takes the first arc out of a node that has flow left."""
    arcs = network.arcs
    amount = np.rint(flow[: len(arcs.tail)]).astype(np.int64)
    used = np.flatnonzero(amount)
    is_wait = (arcs.activity[used] == NO_ACTIVITY) & (arcs.link[used] == NO_LINK) & (arcs.seconds[used] > 0)
    used = used[np.argsort(2 * arcs.tail[used] + is_wait, kind="stable")]
    tail, head, amount, activity = arcs.tail[used], arcs.head[used], amount[used], arcs.activity[used]
    is_run = (activity != NO_ACTIVITY) & (activity < instance.runs)
    is_start = tail < network.terminals
    sources = np.flatnonzero((is_run | is_start) & (head >= network.terminals))
    sources = sources[np.argsort(network.time[head[sources]], kind="stable")]
    amount_left = amount * ~is_start
    first_out = np.searchsorted(tail, np.arange(len(network.time)))
    next_turn, stop_turn = np.zeros((2, len(used)), np.int64)
    turn_end, steps = np.zeros(amount[sources].sum() + 1, np.int64), np.empty(amount.sum(), np.int64)
    paths = _Paths(
        first_out, tail, head, amount_left, is_run | (head < network.terminals), next_turn, stop_turn, turn_end, steps
    )
    _follow_turns(paths, sources, amount)
    found, size = np.empty((2, amount.sum() + 1), np.int64)
    count = _join_turns(paths, np.flatnonzero(is_start), sources, found, size)
    walks = Walks(size[:count], used[found[:-1]])
    if len(instance.instant_runs) or (instance.resources and not instance.schedule.is_dated):
        joined = with_visits(instance, network, with_cycles_served(instance, network, walks.as_lists()))
        return Walks(np.array(list(map(len, joined)), np.int64), np.fromiter(chain.from_iterable(joined), np.int64))
    return walks


@step
def _take(paths: _Paths, node: int) -> int:
    arc = paths.next_out[node]
    paths.left[arc] -= 1
    paths.next_out[node] += paths.left[arc] == 0
    return int(arc)


@kernel
def _follow_turns(paths: _Paths, sources: Array, amount: Array) -> None:
    """For each unit on the `sources`, use up flow as far as the next stop, and write that path as a turn."""
    turn = 0
    for source in sources:
        paths.next_turn[source] = turn
        for _ in range(amount[source]):
            end = paths.turn_end[turn]
            arc = _take(paths, paths.head[source])
            paths.steps[end] = arc
            while not paths.is_stop[arc]:
                arc = _take(paths, paths.head[arc])
                end += 1
                paths.steps[end] = arc
            turn += 1
            paths.turn_end[turn] = end + 1
        paths.stop_turn[source] = turn


@step
def _walk_on(paths: _Paths, source: int, found: Array, end: int) -> int:
    """Write turn after turn from `end` on, until they reach a terminal or come back. Returns the new end."""
    arc = source
    while paths.next_turn[arc] < paths.stop_turn[arc]:
        turn = paths.next_turn[arc]
        paths.next_turn[arc] += 1
        for place in range(paths.turn_end[turn], paths.turn_end[turn + 1]):
            arc = found[end] = paths.steps[place]
            end += 1
        if arc == source:
            break
    return end


@kernel
def _join_turns(paths: _Paths, starts: Array, sources: Array, found: Array, size: Array) -> int:
    """Fill `found` with walks and `size` with their lengths, and return their count.

    The vehicles' come first. Then come the closed ones, and last what goes round without a run.
    """
    count = end = 0
    for start in starts:
        found[end] = start
        size[count] = _walk_on(paths, start, found, end + 1) - end
        end += size[count]
        count += 1
    for source in sources:
        while paths.next_turn[source] < paths.stop_turn[source]:
            size[count] = _walk_on(paths, source, found, end) - end
            end += size[count]
            count += 1
    for arc in range(len(paths.left)):
        while paths.left[arc] > 0:
            first = end
            node = paths.tail[arc]
            while end == first or node != paths.tail[arc]:
                found[end] = _take(paths, node)
                node = paths.head[found[end]]
                end += 1
            size[count] = end - first
            count += 1
    return count


def plan_of_walks(instance: Instance, network: UnitNetwork, walks: Walks) -> Plan:
    activities = instance.activities
    links = instance.links
    walk, _ = spread(walks.size)
    first = np.cumsum(walks.size) - walks.size
    seconds = network.arcs.seconds[walks.arcs]
    time = np.cumsum(seconds) - seconds
    time += (network.time[network.arcs.tail[walks.arcs[first]]] - time[first])[walk]
    cycles = np.bincount(walk, network.arcs.vehicles[walks.arcs], len(first)).astype(np.int64)
    fleet = network.arcs.fleet[walks.arcs[first]]
    matters = (network.arcs.activity[walks.arcs] != NO_ACTIVITY) | (network.arcs.link[walks.arcs] != NO_LINK)
    if instance.schedule.is_dated:  # an instant cycle that no vehicle runs is left out
        matters |= network.arcs.head[walks.arcs] < network.terminals
        matters &= (network.arcs.tail[walks.arcs[first]] < network.terminals)[walk]
    arcs, walk, time = network.arcs.select(walks.arcs[matters]), walk[matters], time[matters]

    # An arc has up to three steps: an activity, a link and a late link. One to a terminal can have two activities.
    is_idle = (arcs.tail < network.terminals) & (arcs.head < network.terminals)
    own = np.where(is_idle, arcs.turn_from, arcs.activity)
    last = np.where(is_idle, arcs.turn_to, instance.finish % len(activities.name))
    moves = np.append(links.moves, False)
    has_steps = (own != NO_ACTIVITY) & (activities.kind[own] != STAND), moves[arcs.link], moves[arcs.late_link]
    arc, part = np.nonzero(np.column_stack((*has_steps, is_idle | (arcs.head == SINK))))
    late_link = arcs.late_link[arc]
    activity = np.select([part == 0, part == 3], [own[arc], last[arc]], NO_ACTIVITY)
    late = (time + arcs.seconds)[arc] - links.seconds[late_link]
    start = np.choose(part, (time[arc], time[arc], late, activities.start[activity]))
    steps = steps_by_links(instance, walk[arc], activity, np.where(part == 1, arcs.link[arc], late_link), start)
    return tidy_plan(instance, fleet, cycles, steps)


def plan_of_flow(instance: Instance, network: UnitNetwork, flow: Array) -> Plan:
    return plan_of_walks(instance, network, trace_walks(instance, network, flow))
