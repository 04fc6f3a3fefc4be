"""The turns of a plan by the names of their runs, which outlast edits, and how two plans differ in them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.rail.timetable import ChangedTurn, Leg, Rotation
from spanflow_solver.solution import Array

RunName = tuple[str, int]  # a trip and a day
NamedTurn = tuple[RunName, RunName]


def turns_of(rotations: Sequence[Rotation]) -> list[NamedTurn]:
    """Each unit's turn."""
    turns: list[NamedTurn] = []
    for rotation in rotations:
        runs = [(leg.trip, leg.day) for leg in rotation.legs if leg.trip]
        turns += zip(runs, runs[1:] + runs[:1], strict=True)
    return turns


def as_runs(schedule: Schedule, turns: list[NamedTurn]) -> Array:
    """A row for each turn whose two runs are still in the timetable."""
    number = {name: run for run, name in enumerate(schedule.run_names)}
    runs = np.array([number.get(name, NO_RUN) for turn in turns for name in turn], np.int64).reshape(-1, 2)
    return np.compress((runs != NO_RUN).all(axis=1), runs, axis=0)


def changed_turns(before: list[NamedTurn], after: list[NamedTurn]) -> list[ChangedTurn]:
    """The runs of both plans whose units now go on to something else."""
    old = _onward_runs(before)
    new = _onward_runs(after)
    changed = [run for run, onward in new.items() if run in old and onward != old[run]]
    return [ChangedTurn(*run, before=_legs(old[run]), after=_legs(new[run])) for run in sorted(changed)]


def _onward_runs(turns: list[NamedTurn]) -> dict[RunName, list[RunName]]:
    """Where the units of each run go, sorted."""
    onward: dict[RunName, list[RunName]] = defaultdict(list)
    for run, following in turns:
        onward[run].append(following)
    for runs in onward.values():
        runs.sort()
    return onward


def _legs(runs: list[RunName]) -> list[Leg]:
    return [Leg(trip, None, day) for trip, day in runs]
