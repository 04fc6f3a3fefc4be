"""From a flow to rotations, and what they cost by the timetable's own definitions."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.hypergraph import Hypergraph, Turn
from spanflow_solver.rail.links import STAY, Link, chained
from spanflow_solver.rail.schedule import Run, Schedule
from spanflow_solver.rail.timetable import DAY, ChangedTurn, CostsByKind, Leg, Rotation, RotationPlan
from spanflow_solver.solution import Solution


class Move(NamedTuple):
    """One unit's turn."""

    run: Run
    onward: Run
    link: Link


def trace_moves(graph: Hypergraph, solution: Solution) -> list[Move]:
    """Follow each arriving unit to a departure. Units that are ready first leave first."""
    drawing, flow = graph.drawing, solution.flow.astype(np.int64)
    for (arcs, _), amount in zip(graph.bundles.values(), solution.hyperflow.tolist(), strict=True):
        if amount:
            flow[arcs] += int(amount)
    slot_of = {slot.arc: slot for slots in graph.slots.values() for slot in slots}
    left, exits = (
        dict(zip((used := np.flatnonzero(flow)).tolist(), flow[used].tolist(), strict=True)),
        defaultdict(list),
    )
    for arc in sorted(left, key=lambda arc: (drawing.arc_ids[arc].startswith("wait"), drawing.link[arc] is not STAY)):
        exits[drawing.tail[arc]].append(arc)
    moves = []
    for slot in sorted(slot_of.values(), key=lambda slot: slot.run.ready % graph.schedule.cycle):
        for _ in range(flow[slot.arc]):
            node, link, arc = slot.ready, STAY, -1
            while arc not in slot_of:
                arc = next(arc for arc in exits[node] if left[arc])
                node, link = drawing.head[arc], chained(link, drawing.link[arc]) if drawing.link[arc].runs else link
                left[arc] -= 1
            moves.append(Move(slot.run, slot_of[arc].run, link))
    return moves


def describe(schedule: Schedule, moves: list[Move], plan: RotationPlan) -> None:
    """Fill in the rotations and their costs."""
    made = Counter((move.run, move.onward) for move in moves)
    regular = _regular_units(schedule, made)
    is_irregular, onward = [], defaultdict(list)
    for index, move in enumerate(moves):
        regular[move.run, move.onward] -= 1
        is_irregular.append(len(move.run.train.trips) > 1 and regular[move.run, move.onward] < 0)
        onward[move.run].append(index)
    for run in sorted(onward, key=lambda run: (run.train.fleet, run.departure % schedule.cycle, run.trip)):
        while onward[run]:
            chain = [onward[run].pop()]
            while moves[chain[-1]].onward != run:
                chain.append(onward[moves[chain[-1]].onward].pop())
            plan.rotations.append(_rotation(schedule, [(moves[index], is_irregular[index]) for index in chain]))

    together = {
        run
        for (run, other), units in made.items()
        if units >= run.train.units > 1
        and other.train.units >= run.train.units
        and (run, other) in schedule.shared_days(run.train, other.train)
    }
    split = sum(run.train.units for run in schedule.runs.values() if run.train.units > 1 and run not in together)
    plan.vehicles = sum(rotation.vehicles for rotation in plan.rotations)
    plan.empty_runs = sum(len(move.link.runs) for move in moves)
    plan.regular_share = 1 - sum(is_irregular) / max(len(moves), 1)
    empty = math.fsum(move.link.cost for move in moves)
    kinds = (
        schedule.vehicle_cost * plan.vehicles,
        empty,
        schedule.irregular_cost * sum(is_irregular),
        schedule.coupling_cost * split,
    )
    plan.costs, plan.objective = CostsByKind(*kinds), math.fsum(kinds)


def _regular_units(schedule: Schedule, made: Counter[Turn]) -> Counter[Turn]:
    """How many units make a turn on every one of its days, where it has two or more."""
    regular: Counter[Turn] = Counter()
    for train, onward in {(run.train, other.train) for run, other in made}:
        if len(days := schedule.shared_days(train, onward)) > 1:
            regular.update(dict.fromkeys(days, min(made[turn] for turn in days)))
    return regular


def _rotation(schedule: Schedule, moves: list[tuple[Move, bool]]) -> Rotation:
    """Empty runs leave as soon as the vehicle is ready."""
    legs, now = [], moves[0][0].run.departure % schedule.cycle
    for (run, onward, link), is_irregular in moves:
        train = run.train
        legs.append(Leg(run.trip, None, run.day, now / 60, (now + train.arrival - train.departure) / 60, is_irregular))
        time = ready = now + train.ready - train.departure
        for index in link.runs:
            start, time = time, time + schedule.empty_runs[index][2].seconds
            legs.append(Leg(None, index, start // DAY % schedule.days, start / 60, time / 60))
        now = ready + schedule.gap(run, onward, link.seconds)
    return Rotation(now // schedule.cycle, legs, moves[0][0].run.train.fleet)


def turns_of(rotations: Sequence[Rotation]) -> list[tuple[tuple[str, int], tuple[str, int]]]:
    """Each unit's turn, as the trip and day on either side."""
    runs = ([(leg.trip, leg.day) for leg in rotation.legs if leg.trip] for rotation in rotations)
    return [turn for each in runs for turn in zip(each, each[1:] + each[:1], strict=True)]


def changed_turns(before: Sequence[Rotation], after: Sequence[Rotation]) -> list[ChangedTurn]:
    """The runs of both plans whose units now go on to something else."""
    old: dict[tuple[str, int], list[tuple[str, int]]] = defaultdict(list)
    new: dict[tuple[str, int], list[tuple[str, int]]] = defaultdict(list)
    for onward, rotations in ((old, before), (new, after)):
        for run, following in turns_of(rotations):
            onward[run].append(following)
    return [
        ChangedTurn(*run, *([Leg(trip, None, day) for trip, day in sorted(side[run])] for side in (old, new)))
        for run in sorted(old.keys() & new.keys())
        if sorted(old[run]) != sorted(new[run])
    ]
