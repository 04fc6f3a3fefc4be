"""From a flow to rotations, and what they cost by the timetable's own definitions."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DAY, ChangedTurn, CostsByKind, Leg, Rotation, RotationPlan
from spanflow_solver.solution import Array

RunName = tuple[str, int]  # a trip and a day
Turn = tuple[RunName, RunName]


class Moves(NamedTuple):
    """Each unit's turn."""

    run: Array
    onward: Array
    empty_runs: dict[int, list[int]]  # of the moves that have any


def trace_moves(graph: Hypergraph, flow: Array) -> Moves:
    """Follow each arriving unit of a flow on arcs to a departure. Units that are ready first leave first."""
    schedule = graph.schedule
    arcs = graph.arcs
    run_of = graph.positions.run
    used = np.flatnonzero(flow)
    used = used[np.argsort(arcs.tail[used], kind="stable")]
    way_out = np.searchsorted(arcs.tail[used], np.arange(len(graph.node_ids))).tolist()
    link = np.where(schedule.links.moves[arcs.link[used]], arcs.link[used], NO_LINK)
    arc_of, head, link_of, left = (column.tolist() for column in (used, arcs.head[used], link, flow[used]))
    order = np.argsort(schedule.runs.ready[run_of] % schedule.cycle, kind="stable")
    position = np.repeat(order, flow[order].astype(np.int64))
    onward = []
    empty_runs: dict[int, list[int]] = {}
    for move, node in enumerate(graph.timelines.ready[position].tolist()):
        arc = positions = len(run_of)
        while arc >= positions:
            way = way_out[node]
            left[way] -= 1
            way_out[node] += not left[way]
            arc = arc_of[way]
            node = head[way]
            if link_of[way] != NO_LINK:
                empty_runs.setdefault(move, []).extend(schedule.links.empty_runs(link_of[way]))
        onward.append(arc)
    return Moves(run_of[position], run_of[onward], empty_runs)


def describe(schedule: Schedule, moves: Moves, plan: RotationPlan) -> None:
    """Fill in the rotations and their costs."""
    is_irregular, parted = _penalised(schedule, moves)
    empty_runs = [run for runs in moves.empty_runs.values() for run in runs]
    irregular = int(is_irregular.sum())
    plan.rotations = _rotations(schedule, moves, is_irregular)
    plan.vehicles = sum(rotation.vehicles for rotation in plan.rotations)
    plan.empty_runs = len(empty_runs)
    plan.regular_share = 1 - irregular / max(len(moves.run), 1)
    kinds = (
        schedule.vehicle_cost * plan.vehicles,
        math.fsum(schedule.empty_runs.cost[empty_runs]),
        schedule.irregular_cost * irregular,
        schedule.coupling_cost * parted,
    )
    plan.costs = CostsByKind(*kinds)
    plan.objective = math.fsum(kinds)


def _penalised(schedule: Schedule, moves: Moves) -> tuple[Array, int]:
    """Which moves are irregular, and how many needed units part from their run's others."""
    trains = schedule.trains
    train_of = schedule.runs.train
    runs = len(schedule.run_names)
    order = np.argsort(keys := moves.run * runs + moves.onward, kind="stable")
    turns, made = np.unique(keys, return_counts=True)
    pairs = np.unique(train_of[moves.run] * runs + train_of[moves.onward])
    pair, run, onward = schedule.turn_days(*np.divmod(pairs, runs))
    turn = np.minimum(np.searchsorted(turns, run * runs + onward), len(turns) - 1)
    units = made[turn] * (turns[turn] == run * runs + onward)

    each_day = np.where(np.bincount(pair, minlength=len(pairs)) > 1, len(keys), 0)
    regular = np.zeros_like(made)
    np.minimum.at(each_day, pair, units)
    regular[turn[units > 0]] = each_day[pair[units > 0]]
    of_move, rank = spread(made)
    is_irregular = trains.days[train_of[moves.run]] > 1
    is_irregular[order] &= rank >= regular[of_move]

    needed = trains.units[train_of]
    parted = needed * (needed > 1)
    parted[run[np.minimum(units, needed[onward]) >= needed[run]]] = 0
    return is_irregular, int(parted.sum())


def _chains(schedule: Schedule, moves: Moves) -> list[list[int]]:
    """The moves of each rotation. Those of one fleet come together, each from its first departure in the cycle."""
    runs = schedule.runs
    onward = moves.onward.tolist()
    fleets, trips = (
        np.argsort(np.argsort(np.array(list(each), object))) for each in (schedule.fleets, schedule.trip_ids)
    )
    order = np.lexsort((trips[runs.trip], runs.departure % schedule.cycle, fleets[schedule.trains.fleet[runs.train]]))
    by_run = np.argsort(moves.run, kind="stable").tolist()
    left = np.bincount(moves.run, minlength=len(order))
    first = (np.cumsum(left) - left).tolist()
    count = left.tolist()
    chains = []
    for start in order.tolist():
        while count[start]:
            chain: list[int] = []
            run = start
            while not chain or run != start:
                count[run] -= 1
                chain.append(by_run[first[run] + count[run]])
                run = onward[chain[-1]]
            chains.append(chain)
    return chains


def _rotations(schedule: Schedule, moves: Moves, is_irregular: Array) -> list[Rotation]:
    """Empty runs leave as soon as the vehicle is ready."""
    trains = schedule.trains
    train = schedule.runs.train[moves.run]
    fleets = list(schedule.fleets)
    seconds = schedule.empty_runs.seconds.tolist()
    empty_seconds = np.zeros(len(train), np.int64)
    empty_seconds[list(moves.empty_runs)] = [sum(seconds[run] for run in runs) for runs in moves.empty_runs.values()]
    running, busy = ((end - trains.departure)[train] for end in (trains.arrival, trains.ready))
    span = busy + schedule.time_between(moves.run, moves.onward, empty_seconds)
    by_move = list(zip(*(column.tolist() for column in (moves.run, running, busy, span, is_irregular)), strict=True))
    rotations = []
    for chain in _chains(schedule, moves):
        legs = []
        now = int(schedule.runs.departure[moves.run[chain[0]]]) % schedule.cycle
        for move in chain:
            run, until_arrival, until_ready, until_next, irregular = by_move[move]
            (trip, day) = schedule.run_names[run]
            time = now + until_ready
            legs.append(Leg(trip, None, day, now / 60, (now + until_arrival) / 60, irregular))
            for index in moves.empty_runs.get(move, ()):
                start = time
                time = time + seconds[index]
                legs.append(Leg(None, index, start // DAY % schedule.days, start / 60, time / 60))
            now += until_next
        rotations.append(Rotation(now // schedule.cycle, legs, fleets[trains.fleet[train[chain[0]]]]))
    return rotations


def turns_of(rotations: Sequence[Rotation]) -> list[Turn]:
    """Each unit's turn."""
    runs = ([(leg.trip, leg.day) for leg in rotation.legs if leg.trip] for rotation in rotations)
    return [turn for each in runs for turn in zip(each, each[1:] + each[:1], strict=True)]


def changed_turns(before: list[Turn], after: list[Turn]) -> list[ChangedTurn]:
    """The runs of both plans whose units now go on to something else."""
    old: dict[RunName, list[RunName]] = defaultdict(list)
    new: dict[RunName, list[RunName]] = defaultdict(list)
    for onward, turns in ((old, before), (new, after)):
        for run, following in turns:
            onward[run].append(following)
    changed = [run for run, runs in new.items() if runs != old.get(run, runs) and sorted(runs) != sorted(old[run])]
    return [
        ChangedTurn(*run, *([Leg(trip, None, day) for trip, day in sorted(side[run])] for side in (old, new)))
        for run in sorted(changed)
    ]
