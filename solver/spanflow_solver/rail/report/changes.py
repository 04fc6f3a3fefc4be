"""How a plan differs from the previous one."""

from collections import defaultdict

import numpy as np

from spanflow_solver.rail.schedule.previous import END_DAY, NOTHING, VEHICLE_DAY, RunName
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import ChangedTurn, Leg
from spanflow_solver.solution import Array


def changed_turns(schedule: Schedule, run: Array, onward: Array) -> list[ChangedTurn]:
    """The runs of both plans whose units now go on to something else, and the vehicles that start otherwise.

    The arguments are by unit's turn, and count as `Schedule.turn_names` does.
    """
    previous = schedule.previous
    if not len(previous.run):
        return []
    names = [*schedule.turn_names, *reversed(previous.gone)]  # so that negative numbers find theirs
    is_turn = np.array([name != NOTHING for name in names])[np.r_[onward, previous.onward]]
    turns, place = np.unique(
        np.r_[run, previous.run] * len(names) + np.r_[onward, previous.onward] % len(names), return_inverse=True
    )
    gained = np.bincount(place, is_turn * np.r_[np.ones(len(run)), -np.ones(len(previous.run))])
    vehicles = len(schedule.run_names) + np.arange(len(schedule.vehicle_ids))
    changed = np.intersect1d(turns[gained != 0] // len(names), np.r_[np.intersect1d(run, previous.run), vehicles])

    def following(runs: Array, onwards: Array) -> dict[int, list[RunName]]:
        found: dict[int, list[RunName]] = defaultdict(list)
        for start, end in np.c_[runs, onwards][np.isin(runs, changed)].tolist():
            found[start].append(names[end])
        return found

    before = following(previous.run, previous.onward)
    after = following(run, onward)
    in_order = sorted(changed.tolist(), key=names.__getitem__)
    return [_change(names[start], sorted(before[start]), sorted(after[start])) for start in in_order]


def _change(start: RunName, before: list[RunName], after: list[RunName]) -> ChangedTurn:
    name, day = start
    change = ChangedTurn(vehicle=name) if day == VEHICLE_DAY else ChangedTurn(name, day)
    for names, legs, ends in ((before, change.before, change.ends_before), (after, change.after, change.ends_after)):
        legs += [Leg(trip, None, day) for trip, day in names if day >= 0]
        ends += [end for end, day in names if day == END_DAY]
    return change
