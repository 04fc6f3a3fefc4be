"""The table of fleets, and the cells of other tables that name fleets or ask for their seats."""

import re
from collections.abc import Iterable
from dataclasses import replace

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table, fold
from spanflow_solver.formats.trip_tables import amounts
from spanflow_solver.formats.trip_tables.amounts import ALL_CLASSES, SEAT_COLUMNS
from spanflow_solver.rail.timetable import Fleet, Timetable, Trip

MOST_NAMED = 8
_OF_A_FLEET = "length", "vehicle_cost", "km_cost", "max_vehicles", "max_km", "max_hours"
NEEDS_NUMBERS = "units", "max_units", "max_length", "cancel_cost", *SEAT_COLUMNS
# A cell is split at each of these in turn, and only as far as it takes to find known fleets: "BR 425/426" may be one.
_SEPARATORS = r"[;|]", r",", r"\+|&| (?:or|oder|ou) ", r"/", r" "


class FleetNames:
    """The fleets that cells may name, in any case. Unless they are `closed`, a cell may bring in another."""

    def __init__(self, ids: Iterable[str], *, closed: bool) -> None:
        self.ids = list(dict.fromkeys(ids))
        self._closed = closed
        self._by_name = {fold(name): name for name in self.ids} | {name: name for name in self.ids}

    def find(self, name: str) -> str | None:
        return self._by_name.get(name, self._by_name.get(amounts.plain_id(fold(name))))

    def single(self, table: Table) -> list[str]:
        """Each row's fleet; "" for an empty cell."""
        return [self._named(table, row, cell) if cell else "" for row, cell in enumerate(table.texts("fleet"))]

    def several(self, table: Table) -> list[list[str]]:
        """Each row's fleets; none for an empty cell."""
        known: dict[tuple[str, str], list[str]] = {("", ""): []}
        cells = list(zip(table.texts("fleet"), table.texts("fleets"), strict=True))
        for row, (one, many) in enumerate(cells):
            if one and many:
                raise table.error(row, "both the fleet and the fleets are given; empty one of them")
            if (one, many) not in known:
                known[one, many] = list(dict.fromkeys(self._listed(table, row, one, many)))
        return [known[each] for each in cells]

    def _listed(self, table: Table, row: int, one: str, many: str) -> list[str]:
        if self._closed:
            return [self._named(table, row, name) for name in self._split(one or many, 0)]
        names = [one] if one else filter(None, map(str.strip, re.split("[;|,]", many)))
        return [self._named(table, row, name) for name in names]

    def _split(self, text: str, level: int) -> list[str]:
        if self.find(text) is not None or level == len(_SEPARATORS):
            return [text]
        parts = filter(None, map(str.strip, re.split(_SEPARATORS[level], text)))
        names = [name for part in parts for name in self._split(part, level + 1)]
        is_one_unknown = level == len(_SEPARATORS) - 1 and None in map(self.find, names)
        return [text] if is_one_unknown or not names else names

    def _named(self, table: Table, row: int, name: str) -> str:
        found = self.find(name)
        if found is None and self._closed:
            raise table.error(row, f"there is no fleet {quoted(name)}; the fleets are {listing(self.ids)}")
        return name if found is None else found


def listing(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:MOST_NAMED])) + ", ..." * (len(names) > MOST_NAMED)


class FleetTable:
    """The fleets of a table; or, without one, whatever fleets the trips name."""

    def __init__(self, table: Table | None) -> None:
        self._table = table
        self._classes: list[int] = []
        if table is None:
            self.names = FleetNames((), closed=False)
            return
        amounts.tidy(table, "id", [*_OF_A_FLEET, *SEAT_COLUMNS])
        if not len(table):
            raise table.source.error(None, "there are no rows below the header")
        self.names = FleetNames(amounts.ids(table, "fleet"), closed=True)
        self._seats = {kind: [each or 0 for each in column] for kind, column in amounts.seats(table).items()}
        self._classes = list(self._seats)
        if self._seats and ALL_CLASSES not in self._seats:
            self._seats[ALL_CLASSES] = list(map(sum, zip(*self._seats.values(), strict=True)))

    def fleets(self) -> list[Fleet]:
        """With their seats in the classes that `needs` found."""
        table = self._table
        if table is None:
            return []
        by_field = (
            self.names.ids,
            [[self._seats[kind][row] for kind in self._classes] for row in range(len(table))],
            amounts.amounts(table, "length"),
            amounts.optional_amounts(table, "vehicle_cost"),
            amounts.amounts(table, "km_cost"),
            amounts.counts(table, "max_vehicles", is_limit=True),
            amounts.limits(table, "max_km"),
            amounts.limits(table, "max_hours"),
        )
        return [Fleet(*row) for row in zip(*by_field, strict=True)]

    def needs(self, table: Table) -> list[Trip]:
        """For each row, a trip that has only what its train needs. An empty cell names no fleet."""
        units = [1 if each is None else each for each in amounts.counts(table, "units")]
        columns = (
            units,
            amounts.counts(table, "max_units"),
            self.names.several(table),
            self._needed_seats(table),
            self._max_lengths(table),
            amounts.optional_amounts(table, "cancel_cost"),
        )
        trips = []
        for row, (least, most, fleets, seats, length, cost) in enumerate(zip(*columns, strict=True)):
            if most is not None and most < least:
                raise table.error(row, f"{quoted(table.texts('max_units')[row])} cannot be the number of max units")
            most = least if most is None and not seats else most
            trip = Trip(units=least, max_units=most, seats=seats, max_length=length, cancel_cost=cost)
            trips.append(with_fleets(trip, fleets) if fleets else trip)
        return trips

    def _needed_seats(self, table: Table) -> list[tuple[int, ...]]:
        needed = {kind: column for kind, column in amounts.seats(table).items() if column.count(None) < len(column)}
        if not needed:
            return [()] * len(table)
        for kind, column in needed.items():
            if self._table is None or kind not in self._seats:
                what = "seats" if kind == ALL_CLASSES else f"seats of class {kind}"
                row = next(row for row, each in enumerate(column) if each is not None)
                raise table.error(row, f"this asks for {what}, but {self._lack()}")
        self._classes = list(needed)
        rows = zip(*needed.values(), strict=True)
        return [() if set(row) == {None} else tuple(each or 0 for each in row) for row in rows]

    def _max_lengths(self, table: Table) -> list[float | None]:
        lengths = amounts.limits(table, "max_length")
        row = next((row for row, each in enumerate(lengths) if each is not None), None)
        if row is not None and (self._table is None or "length" not in self._table):
            raise table.error(row, f"this limits the length, but {self._lack()}")
        return lengths

    def _lack(self) -> str:
        if self._table is None:
            return "there is no table of fleets; --fleets gives one"
        return f"{self._table.source.name} has no such column"


def with_fleets(trip: Trip, fleets: list[str]) -> Trip:
    return replace(trip, fleet=fleets[0], fleets=()) if len(fleets) == 1 else replace(trip, fleet="", fleets=fleets)


def fleets_of(trip: Trip) -> list[str]:
    return list(trip.fleets) or [trip.fleet]


def note_missing_km(timetable: Timetable, tables: dict[str, Table]) -> None:
    """A cost or a limit by the km would pass over the rows that have none."""
    if not any(fleet.km_cost or fleet.max_km is not None for fleet in timetable.fleets):
        return
    for table in filter(None, map(tables.get, ("trips", "empty_runs"))):
        if blank := table.texts("km").count(""):
            table.source.warn(f"{blank} rows have no km, and count as 0 for the fleets' costs and limits")
