"""The fleets: which there are, and which may run each trip."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.instance.fields import column, has_entries, read_column, read_text
from spanflow_solver.rail.timetable import Timetable
from spanflow_solver.solution import Array


def _read_name(name: Any, place: str) -> str:
    return "" if name == "" else read_text(name, place)


def _read_names(names: Any, place: str) -> tuple[str, ...]:
    listed = columns.texts(names, place) if has_entries(names) else []
    columns.check_unique(listed, place + "[{}]")
    return tuple(listed)


class Fleets:
    """A fleet is numbered when it is first named. One that is not listed has no rules of its own.

    `choices` has each distinct set of fleets that some trip may have, and `choice_of_trip` each trip's place there.
    """

    def __init__(self, timetable: Timetable, is_measured: list[bool]) -> None:
        """A trip `is_measured` if it has seats or a length, which only a listed fleet can be held to."""
        ids = read_column(column(timetable.fleets, "id"), "timetable.fleets[{}].id", _read_name)
        columns.check_unique(ids, "timetable.fleets[{}].id")
        self._listed = dict(zip(ids, timetable.fleets, strict=True))
        self.numbers: dict[str, int] = {}
        self._unlisted: tuple[str, str] | None = None  # the first, and where it was named
        single = read_column(column(timetable.trips, "fleet"), "timetable.trips[{}].fleet", _read_name)
        several = read_column(column(timetable.trips, "fleets"), "timetable.trips[{}].fleets", _read_names)
        given = list(zip(single, several, is_measured, strict=True))
        first_trip = dict(zip(reversed(given), range(len(given) - 1, -1, -1), strict=True))
        choices: dict[tuple[int, ...], int] = {}
        choice = {
            each: choices.setdefault(self._of_trip(*each, f"timetable.trips[{first_trip[each]}]"), len(choices))
            for each in dict.fromkeys(given)
        }
        self.choice_of_trip = list(map(choice.__getitem__, given))
        self._add_idle(timetable)
        self.choices = np.zeros((len(choices), len(self.numbers)), bool)
        for fleets, place in choices.items():
            self.choices[place, list(fleets)] = True

    def _of_trip(self, single: str, several: tuple[str, ...], is_measured: bool, place: str) -> tuple[int, ...]:
        if not several:
            return (self._number(single, f"{place}.fleet", is_measured),)
        if single:
            raise invalid(f"{place}.fleets", "takes the place of fleet; give only one of the two")
        is_strict = is_measured or bool(self._listed)
        numbers = [self._number(name, f"{place}.fleets[{each}]", is_strict) for each, name in enumerate(several)]
        return tuple(sorted(numbers))

    def _number(self, name: str, place: str, must_be_listed: bool) -> int:
        if name not in self._listed:
            if must_be_listed:
                raise invalid(place, f"is {quoted(name)}, but timetable.fleets has no such fleet")
            self._unlisted = self._unlisted or (name, place)
        return self.numbers.setdefault(name, len(self.numbers))

    def _add_idle(self, timetable: Timetable) -> None:
        """Number the listed fleets that run no trip. Beside a fleet that is not listed, one is likely misspelt."""
        idle = [name for name in self._listed if name not in self.numbers]
        unused = [name for name in idle if all(vehicle.fleet != name for vehicle in timetable.vehicles)]
        if unused and self._unlisted:
            name, place = self._unlisted
            complaint = f"is {quoted(name)}, which is not in timetable.fleets, and nothing uses {quoted(unused[0])}"
            raise invalid(place, f"{complaint}; list every fleet, or correct the name")
        for name in idle:
            self.numbers[name] = len(self.numbers)

    def read(self, field: str, path: str, read: Callable[[Any, str], float], default: float) -> Array:
        """One field of the listed fleets, by fleet. The others get the default."""
        values = np.full(len(self.numbers), float(default))
        for index, (name, fleet) in enumerate(self._listed.items()):
            values[self.numbers[name]] = read(getattr(fleet, field), f"timetable.fleets[{index}].{path}")
        return values

    def known(self, name: Any, place: str) -> int:
        """The fleet that a slot, a vehicle or an end names."""
        if _read_name(name, place) not in self.numbers:
            raise invalid(place, f"is {quoted(name)}, but neither timetable.fleets nor a trip has such a fleet")
        return self.numbers[name]
