"""How a plan differs from the previous one."""

import numpy as np

from spanflow_solver.rail.schedule.previous import RunName
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import ChangedTurn, Leg
from spanflow_solver.solution import Array


def changed_turns(schedule: Schedule, run: Array, onward: Array) -> list[ChangedTurn]:
    """The runs of both plans whose units now go on to something else. The arguments are by unit's turn."""
    previous = schedule.previous
    if not len(previous.run):
        return []
    names = [*schedule.run_names, *reversed(previous.gone)]  # so that negative numbers find theirs
    turns, place = np.unique(
        np.r_[run, previous.run] * len(names) + np.r_[onward, previous.onward] % len(names), return_inverse=True
    )
    gained = np.bincount(place, np.r_[np.ones(len(run)), -np.ones(len(previous.run))])
    changed = np.intersect1d(turns[gained != 0] // len(names), np.intersect1d(run, previous.run))

    def onward_legs(runs: Array, onwards: Array) -> dict[int, list[Leg]]:
        following: dict[int, list[RunName]] = {}
        for start, end in np.c_[runs, onwards][np.isin(runs, changed)].tolist():
            following.setdefault(start, []).append(names[end])
        return {start: [Leg(trip, None, day) for trip, day in sorted(ends)] for start, ends in following.items()}

    before = onward_legs(previous.run, previous.onward)
    after = onward_legs(run, onward)
    in_order = sorted(changed.tolist(), key=names.__getitem__)
    return [ChangedTurn(names[start][0], names[start][1], before[start], after[start]) for start in in_order]
