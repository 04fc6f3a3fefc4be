"""Direct turns from one position to another. Sets of them have three rows: positions, onward positions and links."""

from collections import Counter

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import Arcs, id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.timelines import Timelines
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array


def ruled_turns(schedule: Schedule, positions: Positions) -> Array:
    """Every turn that a position with a rule may make, by every link."""
    train = schedule.runs.train[positions.run]
    ruled = np.flatnonzero(positions.is_ruled)
    forced = positions.forced[ruled]
    index, rank = spread(np.where(forced == NO_RUN, len(positions.run), positions.count[forced]))
    position = ruled[index]
    onward = np.where(forced == NO_RUN, 0, positions.first[forced])[index] + rank
    fastest, count = schedule.links_between(train[position], train[onward])
    index, rank = spread(count * positions.allow(position, positions.run[onward]))
    return np.array([position[index], onward[index], fastest[index] + rank])


def best_turns(schedule: Schedule, positions: Positions, position: Array, onward: Array) -> tuple[Array, Array]:
    """Each by its cheapest link, counting a vehicle for each cycle by which that is too slow.

    Under a cap on vehicles, none may be too slow. The flags say for which turns that ruled out a cheaper link.
    """
    links = schedule.links
    run = positions.run[position]
    other = positions.run[onward]
    fastest, count = schedule.links_between(schedule.runs.train[run], schedule.runs.train[other])
    soonest = schedule.time_between(run, other, links.seconds[fastest])
    best = fastest
    least = links.cost[fastest]
    is_capped = np.zeros(len(position), bool)
    for rank in range(1, count.max(initial=0)):
        link = fastest + np.minimum(rank, count - 1)
        laps = (schedule.time_between(run, other, links.seconds[link]) - soonest) // schedule.cycle
        cost = links.cost[link] + schedule.vehicle_cost * laps
        is_barred = (laps > 0) & (schedule.max_vehicles is not None)
        is_capped |= is_barred & (cost < least)
        is_better = ~is_barred & (cost < least)
        best = np.where(is_better, link, best)
        least = np.where(is_better, cost, least)
    return np.array([position, onward, best]), is_capped


def kept_turns(schedule: Schedule, positions: Positions, previous: Array) -> Array:
    """Those of an earlier plan's turns, a row of two runs each, that can still be made."""
    previous = previous[schedule.links_between(*schedule.runs.train[previous.T])[1] > 0]
    keys = previous[:, 0] * len(positions.count) + previous[:, 1]
    forced = positions.forced.tolist()
    banned = set(keys[positions.rules.forbids(*previous.T)].tolist())
    first = [*positions.first.tolist(), len(forced)]
    leaving = positions.most.tolist()
    boarding = positions.most.tolist()
    placed: list[int] = []
    # Units that stayed together get neighbouring positions, and those that count as coupled get the needed ones.
    groups = Counter(keys.tolist()).most_common()
    if schedule.coupling_cost:
        coupled = _coupled_keys(schedule, keys)
        groups.sort(key=lambda group: group[0] not in coupled)
    for key, units in groups:
        run, onward = divmod(key, len(positions.count))
        for _ in range(0 if key in banned else units):
            free = [
                position
                for position in range(first[run], first[run + 1])
                if leaving[position] and forced[position] in (onward, NO_RUN)
            ]
            ends = [position for position in range(first[onward], first[onward + 1]) if boarding[position]]
            if free and ends:
                leaving[free[0]] -= 1
                boarding[ends[0]] -= 1
                placed += free[0], ends[0]
    return best_turns(schedule, positions, *np.array(placed, np.int64).reshape(-1, 2).T)[0]


def _coupled_keys(schedule: Schedule, keys: Array) -> set[int]:
    """Of some units' turns, each a key of two runs, those that count as coupled."""
    keys, units = np.unique(keys, return_counts=True)
    run, onward = np.divmod(keys, len(schedule.run_names))
    train = schedule.runs.train[run]
    seconds = schedule.links.seconds[schedule.links_between(train, schedule.runs.train[onward])[0]]
    is_turn_day = schedule.time_between(run, onward, seconds) - seconds < DAY
    return set(keys[is_turn_day & schedule.can_couple(run, onward) & (units >= schedule.trains.units[train])].tolist())


def turn_arcs(
    schedule: Schedule, positions: Positions, timelines: Timelines, turns: Array, opened: int
) -> tuple[Arcs, Array]:
    """An arc for each distinct turn, and each turn's place among them. Only the first so many turns open theirs."""
    links = schedule.links
    key = (turns[0] * len(positions.run) + turns[1]) * (links.rank.max() + 1) + links.rank[turns[2]]
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    position, onward, link = turns[:, first]
    seconds = links.seconds[link]
    wraps = schedule.wraps(positions.run[position], positions.run[onward], seconds)
    ids = ("turn|" + positions.ids + "|")[position] + (positions.ids + "|")[onward] + id_parts(seconds)
    ends = (timelines.ready[position], timelines.leaves[onward])
    charge = links.cost[link] + positions.penalty()[position]
    return Arcs(ids, *ends, wraps, link, charge, capacity=np.where(first < opened, np.inf, 0)), place
