"""The table of trips."""

from collections.abc import Sequence

from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.tabular.totals import is_label
from spanflow_solver.formats.trip_tables import amounts, durations
from spanflow_solver.formats.trip_tables.fleets import FleetTable, with_fleets
from spanflow_solver.formats.trip_tables.horizons import Horizon, read_timing
from spanflow_solver.formats.trip_tables.merging import merged
from spanflow_solver.formats.trip_tables.stations import StationNames
from spanflow_solver.rail.timetable import Trip


def read_trip_rows(table: Table, stations: StationNames, fleets: FleetTable, horizon: Horizon) -> list[Trip]:
    table.drop(_rows_without_trips(table), "no trip")
    if not len(table):
        raise table.source.error(None, "there are no rows below the header")
    table.settle_decimal_mark(["km", "max_length", "cancel_cost"])
    timing = read_timing(table, "departure", "arrival", horizon, "trips")
    rows = _with_any_fleet(table, fleets.needs(table), fleets.names.ids)
    by_field: dict[str, Sequence[object]] = {
        "id": table.texts("id", required=True),
        "origin": stations.add(table, "origin"),
        "destination": stations.add(table, "destination"),
        "departure": timing.starts,
        "arrival": timing.ends,
        "name": table.texts("name"),
        "turn_minutes": durations.turn_minutes(table, horizon.times),
        "km": amounts.amounts(table, "km"),
    }
    for field, values in by_field.items():
        for trip, value in zip(rows, values, strict=True):
            setattr(trip, field, value)
    trips = merged(table, rows, timing.days, "trip")
    if not trips:
        raise table.source.error(
            None, f"no trip runs in the {horizon.cycle_days} days from {horizon.first_day or 'Monday'}"
        )
    return trips


def _rows_without_trips(table: Table) -> list[int]:
    """Rows of totals or units: they have no stations and no times, and at most a label."""
    details = zip(*(table.raw(role) for role in ("origin", "destination", "departure", "arrival")), strict=True)
    rows = enumerate(zip(table.raw("id"), details, strict=True))
    return [row for row, (name, cells) in rows if not "".join(cells).strip() and (not name.strip() or is_label(name))]


def _with_any_fleet(table: Table, trips: list[Trip], listed: list[str]) -> list[Trip]:
    """Where there is a table of fleets, a trip that names none takes any of them."""
    open_rows = [row for row, trip in enumerate(trips) if listed and not trip.fleet and not trip.fleets]
    for row in open_rows:
        trips[row] = with_fleets(trips[row], listed)
    if open_rows and len(listed) > 1:
        first = table.source.place(table.lines[open_rows[0]])
        table.source.warn(f"{len(open_rows)} trips name no fleet, the first on {first}; any mix of fleets may run them")
    return trips
