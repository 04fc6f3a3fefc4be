"""Timetables as tables of trips, with their stations, fleets and vehicles: CSV files, or the sheets of a workbook."""

from datetime import date
from typing import Any

from spanflow_solver.formats.plans.legs import legs_csv
from spanflow_solver.formats.tabular.headers import Columns
from spanflow_solver.formats.text import FileName, Text
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat
from spanflow_solver.formats.trip_tables.dates import DateOrder
from spanflow_solver.formats.trip_tables.fleets import FleetTable, note_missing_km
from spanflow_solver.formats.trip_tables.horizons import Horizon
from spanflow_solver.formats.trip_tables.opening import open_tables
from spanflow_solver.formats.trip_tables.stations import StationNames, read_empty_runs, read_stations
from spanflow_solver.formats.trip_tables.trip_rows import read_trip_rows
from spanflow_solver.formats.trip_tables.vehicles import add_vehicle_tables
from spanflow_solver.rail.timetable import Timetable

__all__ = ["legs_csv", "read_dated_trips", "read_trips"]


def read_trips(
    trips: FileName | Text,
    empty_runs: FileName | Text | None = None,
    *,
    cycle_days: int = 7,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Timetable:
    """The timetable that `read_dated_trips` reads, which has the other options."""
    return read_dated_trips(trips, empty_runs, cycle_days=cycle_days, encoding=encoding, decimal=decimal, **options)[0]


def read_dated_trips(
    trips: FileName | Text,
    empty_runs: FileName | Text | None = None,
    *,
    stations: FileName | Text | None = None,
    fleets: FileName | Text | None = None,
    slots: FileName | Text | None = None,
    vehicles: FileName | Text | None = None,
    ends: FileName | Text | None = None,
    cycle_days: int = 7,
    first_day: date | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    times: TimeFormat | None = None,
    days_from: int | None = None,
    date_order: DateOrder | None = None,
) -> tuple[Timetable, date | None]:
    """Read a table of trips, and the date of day 0: `first_day`, or else what the trips' dates say, if they have any.

    A workbook's other sheets may hold the other tables. With `vehicles` the timetable is that of a dated plan.
    `columns` names headers outright, by role; "empty_runs.origin" is a role of that table. `times` says what plain
    numbers mean, `days_from` whether days count from 0 or 1, and `date_order` what 01/02 means.
    """
    paths = {"trips": trips, "empty_runs": empty_runs, "stations": stations, "fleets": fleets}
    paths |= {"slots": slots, "vehicles": vehicles, "ends": ends}
    tables = open_tables(paths, encoding, decimal, columns or {}, cycle_days)
    horizon = Horizon(cycle_days, first_day, "vehicles" in tables, times, days_from, date_order)
    names = StationNames()
    fleet_table = FleetTable(tables.get("fleets"))
    timetable = Timetable(read_trip_rows(tables["trips"], names, fleet_table, horizon), cycle_days)
    timetable.fleets = fleet_table.fleets()
    if "empty_runs" in tables:
        timetable.empty_runs = read_empty_runs(tables["empty_runs"], names, times)
    tables["trips"].warn_of_twins(names.added, "stations")
    names.keep_those_of(timetable)
    if "stations" in tables:
        timetable.stations = read_stations(tables["stations"], names, times)
    add_vehicle_tables(timetable, tables, names, horizon)
    note_missing_km(timetable, tables)
    return timetable, horizon.first_day
