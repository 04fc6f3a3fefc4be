"""The turns of an earlier plan, in today's runs."""

from collections.abc import Mapping, Sequence

import numpy as np

from spanflow_solver.rail.timetable import Rotation
from spanflow_solver.solution import Array

RunName = tuple[str, int]  # a trip and a day
GONE = -1
# The turns of a dated plan also join vehicles and ends. These are named like runs, on days of their own.
VEHICLE_DAY = -1
END_DAY = -2
NOTHING = ("", -3)  # what follows a last run that leads to no end, or a vehicle without runs


def _names(rotation: Rotation) -> list[RunName]:
    """Each is joined to the next by a turn."""
    runs = [(leg.trip, leg.day) for leg in rotation.legs if leg.trip]
    if not rotation.vehicle:
        return runs + runs[:1]
    return [(rotation.vehicle, VEHICLE_DAY), *runs, (rotation.end, END_DAY) if runs and rotation.end else NOTHING]


class PreviousTurns:
    """By unit's turn. A run that is no longer in the timetable has a negative number of its own."""

    def __init__(self, rotations: Sequence[Rotation], run_names: list[RunName], fleets: Mapping[str, int]) -> None:
        self.rotations = rotations
        self.is_given = len(rotations) > 0
        self._runs = len(run_names)
        number = dict(zip(run_names, range(len(run_names)), strict=True)) if rotations else {}
        self.gone: list[RunName] = []
        run: list[int] = []
        onward: list[int] = []
        fleet: list[int] = []
        for rotation in rotations:
            runs = [number[name] if name in number else self._add_gone(name, number) for name in _names(rotation)]
            run += runs[:-1]
            onward += runs[1:]
            fleet += [fleets.get(rotation.fleet, GONE)] * len(runs[1:])
        self.run, self.onward, self.fleet = np.array([run, onward, fleet], np.int64)
        self.turns = np.empty((0, 2), np.int64)  # those that can be kept, as rows of two runs
        self._keys = np.empty(0, np.int64)

    def _add_gone(self, name: RunName, number: dict[RunName, int]) -> int:
        self.gone.append(name)
        number[name] = -len(self.gone)
        return -len(self.gone)

    def keep_for(self, fleet_of_run: Array) -> None:
        """Note the turns between today's runs that were made by the fleet which runs them now."""
        is_kept = (self.run >= 0) & (self.onward >= 0) & (np.maximum(self.run, self.onward) < len(fleet_of_run))
        is_kept[is_kept] = self.fleet[is_kept] == fleet_of_run[self.run[is_kept]]
        self.turns = np.c_[self.run[is_kept], self.onward[is_kept]]
        self._keys = np.unique(self.turns[:, 0] * self._runs + self.turns[:, 1])

    @property
    def distinct(self) -> tuple[Array, Array]:
        """The run and the onward run of each turn that can be kept."""
        return self._keys // self._runs, self._keys % self._runs

    def has(self, run: Array, onward: Array) -> Array:
        return np.isin(run * self._runs + onward, self._keys)

    @property
    def by_fleet(self) -> Array:
        """The turns whose two ends and fleet are still there, whichever fleets run them now: a row of those three."""
        turns = np.c_[self.run, self.onward, self.fleet]
        return np.asarray(turns[(turns >= 0).all(axis=1)])

    def made_by(self, fleet: Array, run: Array, onward: Array) -> Array:
        """Whether a unit of each fleet made each turn."""
        made = self.by_fleet.T
        return np.isin(
            (fleet * self._runs + run) * self._runs + onward, (made[2] * self._runs + made[0]) * self._runs + made[1]
        )
