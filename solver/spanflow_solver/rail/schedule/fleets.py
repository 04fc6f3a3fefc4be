"""The fleets: which there are, and which may run each trip."""

from collections.abc import Iterator
from typing import Any

from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.schedule.fields import read_text
from spanflow_solver.rail.timetable import Fleet, Timetable, Trip


def has_entries(values: Any) -> bool:
    """Whether a list was given. Anything else that is not None counts as given, so that its reader refuses it."""
    return values is not None and (not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0 or len(values) > 0)


def _read_name(name: Any, place: str) -> str:
    return "" if name == "" else read_text(name, place)


class Fleets:
    """A fleet is numbered when it is first named. One that is not listed has no rules of its own."""

    def __init__(self, timetable: Timetable) -> None:
        ids = [_read_name(fleet.id, f"timetable.fleets[{index}].id") for index, fleet in enumerate(timetable.fleets)]
        columns.check_unique(ids, "timetable.fleets[{}].id")
        self._listed = dict(zip(ids, enumerate(timetable.fleets), strict=True))
        self.numbers: dict[str, int] = {}
        self._unlisted: tuple[str, str] | None = None  # the first, and where it was named

    def __iter__(self) -> Iterator[tuple[int, Fleet, str]]:
        """The listed fleets, each with its number and its path."""
        for name, (index, fleet) in self._listed.items():
            yield self.numbers[name], fleet, f"timetable.fleets[{index}]"

    def of_trip(self, trip: Trip, place: str) -> list[int]:
        """Those that may run it, in rising order."""
        is_measured = trip.max_length is not None or has_entries(trip.seats)
        if not has_entries(trip.fleets):
            return [self._number(trip.fleet, f"{place}.fleet", is_measured)]
        if trip.fleet:
            raise invalid(f"{place}.fleets", "takes the place of fleet; give only one of the two")
        names = columns.texts(trip.fleets, f"{place}.fleets")
        columns.check_unique(names, place + ".fleets[{}]")
        must_be_listed = is_measured or bool(self._listed)
        return sorted(self._number(name, f"{place}.fleets[{each}]", must_be_listed) for each, name in enumerate(names))

    def _number(self, name: Any, place: str, must_be_listed: bool) -> int:
        if _read_name(name, place) not in self._listed:
            if must_be_listed:
                raise invalid(place, f"is {quoted(name)}, but timetable.fleets has no such fleet")
            self._unlisted = self._unlisted or (name, place)
        return self.numbers.setdefault(name, len(self.numbers))

    def finish(self, timetable: Timetable) -> None:
        """Number the listed fleets that run no trip. Beside a fleet that is not listed, one is likely misspelt."""
        idle = [name for name in self._listed if name not in self.numbers]
        unused = [name for name in idle if all(vehicle.fleet != name for vehicle in timetable.vehicles)]
        if unused and self._unlisted:
            name, place = self._unlisted
            complaint = f"is {quoted(name)}, which is not in timetable.fleets, and nothing uses {quoted(unused[0])}"
            raise invalid(place, f"{complaint}; list every fleet, or correct the name")
        for name in idle:
            self.numbers[name] = len(self.numbers)

    def known(self, name: Any, place: str) -> int:
        """The fleet that a slot, a vehicle or an end names."""
        if _read_name(name, place) not in self.numbers:
            raise invalid(place, f"is {quoted(name)}, but neither timetable.fleets nor a trip has such a fleet")
        return self.numbers[name]
