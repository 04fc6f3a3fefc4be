"""The tables that say what a feed cannot: fleets, demand, yards, workshops and vehicles."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from spanflow_solver.formats.feed.demand import all_fleets, with_demand
from spanflow_solver.formats.tabular.headers import Columns
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.text import FileName, Text
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat
from spanflow_solver.formats.trip_tables.dates import DateOrder
from spanflow_solver.formats.trip_tables.fleets import FleetTable, listing, note_missing_km
from spanflow_solver.formats.trip_tables.horizons import WEEK, Horizon
from spanflow_solver.formats.trip_tables.opening import open_tables
from spanflow_solver.formats.trip_tables.stations import StationNames, read_empty_runs, read_stations
from spanflow_solver.formats.trip_tables.vehicles import add_vehicle_tables
from spanflow_solver.rail.timetable import Timetable

_KINDS = "empty_runs", "stations", "fleets", "demand", "slots", "vehicles", "ends"


@dataclass(kw_only=True)
class FeedTables:
    """Each is a CSV file or a workbook. The other fields are as in `read_dated_trips`."""

    empty_runs: FileName | Text | None = None
    stations: FileName | Text | None = None
    fleets: FileName | Text | None = None
    demand: FileName | Text | None = None
    slots: FileName | Text | None = None
    vehicles: FileName | Text | None = None
    ends: FileName | Text | None = None
    decimal: str | None = None
    columns: Columns | None = None
    times: TimeFormat | None = None
    days_from: int | None = None
    date_order: DateOrder | None = None


class AddedTables:
    """They are opened before the feed is read, so that a wrong header is found at once."""

    def __init__(self, given: FeedTables, encoding: str | None) -> None:
        self._given = given
        paths = {kind: getattr(given, kind) for kind in _KINDS}
        self._tables: dict[str, Table] = open_tables(paths, encoding, given.decimal, given.columns or {}, WEEK)
        self._fleets = FleetTable(self._tables.get("fleets"))

    def __bool__(self) -> bool:
        return bool(self._tables)

    @property
    def need_km(self) -> bool:
        """For a cost or a limit, or to say how far each vehicle is from its last visit."""
        fleets = self._fleets.fleets()
        return "slots" in self._tables or any(fleet.km_cost or fleet.max_km is not None for fleet in fleets)

    def add_needs(self, timetable: Timetable, routes: list[str], route_names: Mapping[str, tuple[str, ...]]) -> None:
        """`routes` has the route of each trip."""
        trips = list(timetable.trips)
        if "demand" in self._tables:
            trips = with_demand(trips, routes, route_names, self._tables["demand"], self._fleets)
        if "fleets" in self._tables:
            timetable.fleets = all_fleets(trips, self._tables["fleets"], self._fleets)
        timetable.trips = trips

    def add_places(self, timetable: Timetable, names: StationNames, first_day: date) -> None:
        """All that names a station. This comes after the needs, as slots and vehicles name fleets too."""
        tables = self._tables
        given = self._given
        if "empty_runs" in tables:
            timetable.empty_runs = read_empty_runs(tables["empty_runs"], names, given.times)
            if names.added:
                note = f"no trip starts or ends at these, so only the listed runs reach them: {listing(names.added)}"
                tables["empty_runs"].source.warn(note)
            names.keep_those_of(timetable)
        if "stations" in tables:
            timetable.stations = read_stations(tables["stations"], names, given.times)
        horizon = Horizon(WEEK, first_day, "vehicles" in tables, given.times, given.days_from, given.date_order)
        add_vehicle_tables(timetable, tables, names, horizon)
        note_missing_km(timetable, tables)
