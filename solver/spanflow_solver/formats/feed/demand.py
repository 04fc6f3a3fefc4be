"""What the trips of each route need: the table that a planner adds to a feed."""

from collections.abc import Mapping
from dataclasses import replace

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table, fold
from spanflow_solver.formats.trip_tables import amounts
from spanflow_solver.formats.trip_tables.fleets import NEEDS_NUMBERS, FleetTable, fleets_of, listing, with_fleets
from spanflow_solver.rail.timetable import Fleet, Trip

OTHER_ROUTES = "*"


def with_demand(
    trips: list[Trip], routes: list[str], names: Mapping[str, tuple[str, ...]], table: Table, fleets: FleetTable
) -> list[Trip]:
    """`routes` has each trip's route, and `names` the names of every route of the feed, by id."""
    amounts.tidy(table, "route", NEEDS_NUMBERS)
    row_of, fallback = _rows_of_routes(table, names)
    needs = fleets.needs(table)
    result = []
    without = {}
    for trip, route in zip(trips, routes, strict=True):
        row = row_of.get(route, fallback)
        if row is None:
            without[route] = next(filter(None, names[route]), route)
            result.append(trip)
            continue
        need = needs[row]
        if need.fleet or need.fleets:
            allowed = fleets_of(need)
        elif fleets.names.ids and fleets.names.find(trip.fleet) is None:
            allowed = fleets.names.ids
        else:
            allowed = [trip.fleet]
        fields = {name: getattr(need, name) for name in ("units", "max_units", "seats", "max_length", "cancel_cost")}
        result.append(with_fleets(replace(trip, **fields), allowed))
    if without:
        named = listing(list(without.values()))
        table.source.warn(f"{len(without)} routes have no row, and keep one unit of the feed's own fleet: {named}")
    return result


def _rows_of_routes(table: Table, names: Mapping[str, tuple[str, ...]]) -> tuple[dict[str, int], int | None]:
    """The row of each route, and that of all others. A route's id wins over a name, which several may share."""
    listed = table.positions("route", "route")
    by_name: dict[str, list[str]] = {}
    for route, own in names.items():
        for name in {fold(name) for name in (route, *own) if name}:
            by_name.setdefault(name, []).append(route)
    row_of: dict[str, int] = {}
    for name, row in listed.items():
        if name in names or name == OTHER_ROUTES:
            continue
        if fold(name) not in by_name:
            raise table.error(row, f"the feed has no route with the id or name {quoted(name)}")
        for route in by_name[fold(name)]:
            if route not in listed and row_of.setdefault(route, row) != row:
                other = table.source.place(table.lines[row_of[route]])
                raise table.error(row, f"the route {quoted(route)} is also on {other}, under another name")
    return row_of | {name: row for name, row in listed.items() if name in names}, listed.get(OTHER_ROUTES)


def all_fleets(trips: list[Trip], table: Table, fleets: FleetTable) -> list[Fleet]:
    """Those of the table, and a plain one for each of the feed's own that still has trips."""
    for trip in trips:
        if not trip.fleets:
            trip.fleet = fleets.names.find(trip.fleet) or trip.fleet
    in_use = {name for trip in trips for name in fleets_of(trip)}
    own = sorted(in_use - set(fleets.names.ids))
    if len(own) == len(in_use):
        fix = "--demand says which routes they run"
        raise table.source.error(None, f"no trip has any of these fleets, as the feed's own are {listing(own)}; {fix}")
    if own:
        table.source.warn(f"these fleets of the feed are not listed, and get no rules of their own: {listing(own)}")
    return [*fleets.fleets(), *map(Fleet, own)]
