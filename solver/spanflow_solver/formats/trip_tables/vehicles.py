"""The tables about single vehicles: their slots in a workshop, where they stand, and where they must end."""

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.trip_tables import amounts
from spanflow_solver.formats.trip_tables.fleets import FleetNames, fleets_of, listing
from spanflow_solver.formats.trip_tables.horizons import Horizon, read_moments, read_timing
from spanflow_solver.formats.trip_tables.merging import merged
from spanflow_solver.formats.trip_tables.stations import StationNames
from spanflow_solver.rail.timetable import End, MaintenanceSlot, Timetable, Vehicle, clock_text


def add_vehicle_tables(
    timetable: Timetable, tables: dict[str, Table], stations: StationNames, horizon: Horizon
) -> None:
    """Add the slots, vehicles and ends to a timetable that has its trips, empty runs and fleets."""
    ids = [fleet.id for fleet in timetable.fleets] or [name for trip in timetable.trips for name in fleets_of(trip)]
    fleets = FleetNames(ids, closed=True)
    if "slots" in tables:
        timetable.maintenance_slots = _read_slots(tables["slots"], stations, fleets, horizon)
    if "vehicles" in tables:
        timetable.vehicles = _read_vehicles(tables["vehicles"], stations, fleets, horizon)
    if "ends" in tables:
        if "vehicles" not in tables:
            raise tables["ends"].source.error(None, "ends belong to a dated plan, which needs --vehicles")
        timetable.ends = _read_ends(tables["ends"], stations, fleets, horizon)


def _label(table: Table) -> str:
    """The column in which a row of totals would say so."""
    return "id" if "id" in table else "station"


def _read_slots(table: Table, stations: StationNames, fleets: FleetNames, horizon: Horizon) -> list[MaintenanceSlot]:
    amounts.tidy(table, _label(table), ["units", "capacity", "cost"], ["start", "end"])
    if not len(table):
        return []
    timing = read_timing(table, "start", "end", horizon, "slots")
    columns = (
        table.texts("id"),
        stations.known(table),
        timing.starts,
        timing.ends,
        [each or 0 for each in amounts.counts(table, "units")],
        amounts.counts(table, "capacity"),
        amounts.amounts(table, "cost"),
        fleets.several(table),
    )
    slots = []
    for row, (name, station, start, end, least, most, cost, served) in enumerate(zip(*columns, strict=True)):
        if start == end:
            raise table.error(row, "the slot ends when it starts; write a whole day as in 06:00 to 30:00")
        if most is not None and most < least:
            raise table.error(row, f"the slot needs {least} units, but its capacity is {most}")
        most = least if most is None and least > 1 else most
        slots.append(MaintenanceSlot(name or f"{station} {start}", station, start, end, (), least, most, cost, served))
    return merged(table, slots, timing.days, "slot")


def _read_vehicles(table: Table, stations: StationNames, fleets: FleetNames, horizon: Horizon) -> list[Vehicle]:
    amounts.tidy(table, "id", ["km_since_maintenance", "hours_since_maintenance"], ["available"])
    if not len(table):
        raise table.source.error(None, "there are no rows below the header")
    columns = (
        amounts.ids(table, "vehicle"),
        fleets.single(table),
        stations.known(table, required=False),
        read_moments(table, "available", horizon, blank="00:00"),
        amounts.amounts(table, "km_since_maintenance"),
        amounts.amounts(table, "hours_since_maintenance"),
    )
    vehicles = []
    for row, (name, fleet, station, available, km, hours) in enumerate(zip(*columns, strict=True)):
        if not fleet and "" not in fleets.ids:
            if len(fleets.ids) > 1:
                raise table.error(row, f"the vehicle {quoted(name)} needs one of the fleets {listing(fleets.ids)}")
            fleet = fleets.ids[0]
        waited = max(-available, 0)  # before day 0, while its hours went on
        vehicles.append(Vehicle(name, fleet, station, clock_text(available + waited), km, hours + waited / 3600))
    return vehicles


def _read_ends(table: Table, stations: StationNames, fleets: FleetNames, horizon: Horizon) -> list[End]:
    amounts.tidy(table, _label(table), ["km_ahead", "hours_ahead"], ["by"])
    if not len(table):
        return []
    times = read_moments(table, "by", horizon)
    if min(times) < 0:
        raise table.error(times.index(min(times)), f"this is before the plan starts, on {horizon.first_day}")
    places = stations.known(table)
    by_field = (
        amounts.ids(table, "end") if "id" in table else _numbered(places),
        places,
        map(clock_text, times),
        [fleet or None for fleet in fleets.single(table)],
        amounts.amounts(table, "km_ahead"),
        amounts.amounts(table, "hours_ahead"),
    )
    return [End(*row) for row in zip(*by_field, strict=True)]


def _numbered(stations: list[str]) -> list[str]:
    """Ids that outlast changes to the rows of other stations, so that a re-plan knows its ends again."""
    seen: dict[str, int] = {}
    ids = []
    for station in stations:
        seen[station] = seen.get(station, 0) + 1
        ids.append(f"{station} {seen[station]}")
    return ids
