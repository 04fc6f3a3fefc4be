"""The names of stations, the table of their rules, and that of the empty runs between them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table, fold
from spanflow_solver.formats.trip_tables import amounts, durations
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat
from spanflow_solver.rail.timetable import EmptyRun, Station, Timetable


class StationNames:
    """Names that differ only in case or spacing are one station, spelt as it first was.

    A feed's stations also go by the ids in `by_stop`, and by the pairs of a name and a station in `aliases`.
    """

    def __init__(self, by_stop: Mapping[str, str] | None = None, aliases: Iterable[tuple[str, str]] = ()) -> None:
        self._by_stop = by_stop or {}
        self._by_name: dict[str, set[str]] = defaultdict(set)
        for name, station in aliases:
            self._by_name[fold(name)].add(station)
        self.added: list[str] = []

    def find(self, table: Table, row: int, name: str) -> str | None:
        if name in self._by_stop:
            return self._by_stop[name]
        stations = self._by_name.get(fold(name), set())
        if len(stations) > 1:
            raise table.error(row, f"{len(stations)} stations are called {quoted(name)}; write its stop_id instead")
        return next(iter(stations), None)

    def add(self, table: Table, role: str) -> list[str]:
        """The stations of a column that may name new ones."""
        stations = []
        for row, name in enumerate(table.texts(role, required=True)):
            station = self.find(table, row, name)
            if station is None:
                self._by_name[fold(name)].add(name)
                self.added.append(name)
            stations.append(station or name)
        return stations

    def keep_those_of(self, timetable: Timetable) -> None:
        """Forget the stations that only rows which were left out had named."""
        served = {end for trip in timetable.trips for end in (trip.origin, trip.destination)}
        served |= {end for run in timetable.empty_runs for end in (run.origin, run.destination)}
        for name in set(self.added) - served:
            self._by_name.pop(fold(name), None)

    def known(self, table: Table, *, required: bool = True) -> list[str]:
        """The column of stations, to each of which something must run."""
        stations = []
        for row, name in enumerate(table.texts("station", required)):
            station = self.find(table, row, name) if name else ""
            if station is None:
                raise table.error(row, f"no trip or empty run starts or ends at {quoted(name)}; --empty-runs adds some")
            stations.append(station)
        return stations


def read_empty_runs(table: Table, names: StationNames, times: TimeFormat | None) -> list[EmptyRun]:
    """One whose cost is infinite cannot be made, and is left out."""
    table.settle_decimal_mark(["minutes", "cost", "km"])
    costs = table.numbers("cost", 0, may_be_infinite=True).tolist()
    ends = names.add(table, "origin"), names.add(table, "destination")
    rows = zip(*ends, durations.minutes(table, "minutes", times), costs, amounts.amounts(table, "km"), strict=True)
    return [run for row in rows if (run := EmptyRun(*row)).cost < math.inf]


def read_stations(table: Table, names: StationNames, times: TimeFormat | None) -> list[Station]:
    """A list of all of a railway's stations will do: those that nothing runs to are left out."""
    amounts.tidy(table, "station", ["turn_minutes", "overnight"], has_total=False)
    listed = table.positions("station", "station")
    turns = durations.turn_minutes(table, times)
    rules = zip(listed, turns, amounts.counts(table, "overnight", is_limit=True), strict=True)
    stations = []
    row_of: dict[str, int] = {}
    unknown = []
    for row, (name, minutes, room) in enumerate(rules):
        station = names.find(table, row, name)
        if station is None:
            unknown.append(name)
        elif row_of.setdefault(station, row) != row:
            other = table.source.place(table.lines[row_of[station]])
            raise table.error(row, f"the station {quoted(station)} is also on {other}")
        else:
            stations.append(Station(station, minutes, room))
    if unknown:
        table.source.warn(f"no trip or empty run has {len(unknown)} of the stations, such as {quoted(unknown[0])}")
    return stations
