"""Direct turns from one position to another, which bypass the timelines."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import Arcs, id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.timelines import Timelines
from spanflow_solver.rail.schedule.trains import NO_RUN
from spanflow_solver.solution import Array


class Turns(NamedTuple):
    position: Array
    onward: Array  # a position too
    link: Array

    def select(self, which: Array) -> "Turns":
        return Turns(self.position[which], self.onward[which], self.link[which])


def join_turns(*parts: Turns) -> Turns:
    return Turns(*map(np.concatenate, zip(*parts, strict=True)))


def restricted_turns(positions: Positions) -> Turns:
    """Every turn that a position with a forced or forbidden turn may make, by every link."""
    restricted = np.flatnonzero(positions.is_restricted)
    forced = positions.forced[restricted]
    # A forced unit may take any position of its onward run, and another unit any position at all.
    first = np.where(forced == NO_RUN, 0, positions.first[forced])
    index, rank = spread(np.where(forced == NO_RUN, len(positions.run), positions.count[forced]))
    position = restricted[index]
    onward = first[index] + rank
    fastest, count = positions.connections.between_trains(positions.train[position], positions.train[onward])
    index, rank = spread(count * positions.allow(position, positions.run[onward]))
    return Turns(position[index], onward[index], fastest[index] + rank)


def previous_turns(positions: Positions) -> Turns:
    """Every way to make a turn of the previous plan: from each position that may, to each, by each link."""
    run, onward_run = positions.schedule.previous.distinct
    turn, rank = spread(positions.count[run] * positions.count[onward_run])
    start, end = np.divmod(rank, positions.count[onward_run[turn]])
    position = positions.first[run[turn]] + start
    onward = positions.first[onward_run[turn]] + end
    fastest, count = positions.connections.between_runs(run[turn], onward_run[turn])
    index, rank = spread(count * positions.allow(position, onward_run[turn]))
    return Turns(position[index], onward[index], fastest[index] + rank)


def cheapest_turns(positions: Positions, position: Array, onward: Array) -> tuple[Turns, Array]:
    """Give each turn its cheapest link, counting a vehicle for each cycle by which that is too slow.

    A rule may bar links that are too slow. The flags say for which turns that ruled out a cheaper one.
    """
    schedule = positions.schedule
    rules = positions.rules
    links = positions.connections.links
    run = positions.run[position]
    onward_run = positions.run[onward]
    fastest, count = positions.connections.between_runs(run, onward_run)
    soonest = schedule.time_between(run, onward_run, links.seconds[fastest])
    best = fastest
    least = links.cost[fastest]
    has_barred_link = np.zeros(len(position), bool)
    for rank in range(1, count.max(initial=0)):
        link = fastest + np.minimum(rank, count - 1)
        lost_cycles = (schedule.time_between(run, onward_run, links.seconds[link]) - soonest) // schedule.cycle
        cost = links.cost[link] + rules.vehicle_cost * lost_cycles
        is_barred = (lost_cycles > 0) & (not rules.allows_lost_cycles)
        has_barred_link |= is_barred & (cost < least)
        is_better = ~is_barred & (cost < least)
        best = np.where(is_better, link, best)
        least = np.where(is_better, cost, least)
    return Turns(position, onward, best), has_barred_link


def kept_turns(positions: Positions) -> Turns:
    """Give positions to those of the previous plan's turns that can still be made.

    Each unit takes the first position with room at either end, so units that stayed together are neighbours.
    """
    previous = positions.schedule.previous.turns
    _, links = positions.connections.between_runs(*previous.T)
    previous = previous[(links > 0) & ~positions.allowed.forbids(*previous.T)]
    # Most turns have no choice to make, and no rival.
    has_room = [
        np.bincount(end, minlength=len(positions.count)) <= positions.most[positions.first] for end in previous.T
    ]
    is_plain = (positions.count == 1) & ~positions.has_forced_turn & has_room[0] & has_room[1]
    is_settled = is_plain[previous].all(axis=1)
    placed = np.r_[positions.first[previous[is_settled]], _place(positions, previous[~is_settled])]
    return cheapest_turns(positions, placed[:, 0], placed[:, 1])[0]


def _place(positions: Positions, previous: Array) -> Array:
    """The two positions of each turn that finds room."""
    forced = positions.forced.tolist()
    first = [*positions.first.tolist(), len(forced)]
    room_to_leave = positions.most.tolist()
    room_to_board = positions.most.tolist()
    placed: list[int] = []
    for run, onward, units in _in_order_of_choice(positions, previous):
        own = range(first[run], first[run + 1])
        for _ in range(units):
            starts = [start for start in own if room_to_leave[start] and forced[start] in (onward, NO_RUN)]
            ends = [end for end in range(first[onward], first[onward + 1]) if room_to_board[end]]
            if starts and ends:
                room_to_leave[starts[0]] -= 1
                room_to_board[ends[0]] -= 1
                placed += starts[0], ends[0]
    return np.array(placed, np.int64).reshape(-1, 2)


def _in_order_of_choice(positions: Positions, previous: Array) -> list[list[int]]:
    """The distinct turns: the run, the onward run and the units of each.

    Those whose saving needs the first positions come first, and otherwise those with the most units.
    """
    counted = Counter(positions.schedule.turn_of(*previous.T).tolist()).most_common()
    turn, units = np.array(counted, np.int64).reshape(-1, 2).T
    run, onward = np.divmod(turn, len(positions.count))
    goes_first = np.zeros(len(turn), bool)
    for rule in positions.rules.with_bundles:
        goes_first |= rule.needs_first_positions(positions, run, onward, units)
    rows: list[list[int]] = np.c_[run, onward, units][np.argsort(~goes_first, kind="stable")].tolist()
    return rows


def turn_arcs(positions: Positions, timelines: Timelines, turns: Turns, opened: int) -> tuple[Arcs, Array]:
    """An arc for each distinct turn, and each turn's place among them. Only the first so many turns open theirs."""
    links = positions.connections.links
    key = (turns.position * len(positions.run) + turns.onward) * (links.rank.max() + 1) + links.rank[turns.link]
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    position, onward, link = turns.select(first)
    seconds = links.seconds[link]
    arcs = Arcs(
        ids=("turn|" + positions.ids + "|")[position] + (positions.ids + "|")[onward] + id_parts(seconds),
        tail=timelines.ready[position],
        head=timelines.leaves[onward],
        wraps=positions.schedule.wraps(positions.run[position], positions.run[onward], seconds),
        link=link,
        charge=links.cost[link] + positions.turn_charge()[position],
        capacity=np.where(first < opened, np.inf, 0),
    )
    return arcs, place
