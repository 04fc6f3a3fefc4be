"""The small tables about a plan, which the command prints and the diagram shows."""

from collections import Counter, defaultdict
from typing import NamedTuple

from spanflow_solver.formats.plans.facts import DayName, formation_text, formations, has_fleet_rules, night_of
from spanflow_solver.rail.timetable import Fleet, Leg, Rotation, RotationPlan, Timetable


class Listing(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]  # the most telling come first, as the command prints only a few
    numeric_from: int  # the first column of numbers


def plan_listings(timetable: Timetable, plan: RotationPlan, day_name: DayName) -> list[Listing]:
    """Those that have something to say."""
    if not has_fleet_rules(timetable):
        return [_fleets(timetable, plan)] if len(plan.fleets) > 1 else []
    listings = (
        _fleets(timetable, plan),
        _formations(plan),
        _cancelled(plan, day_name),
        _nights(timetable, plan),
        _maintenance(timetable, plan),
        _vehicles(timetable, plan),
    )
    return [listing for listing in listings if listing.rows]


def _amount(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}".removesuffix(".0")


def _without_blank_columns(listing: Listing) -> Listing:
    kept = [column for column in range(len(listing.header)) if any(row[column] for row in listing.rows)]
    header, *rows = ([row[column] for column in kept] for row in (listing.header, *listing.rows))
    return Listing(listing.title, header, rows, sum(column < listing.numeric_from for column in kept))


def _fleets(timetable: Timetable, plan: RotationPlan) -> Listing:
    """A fleet's size is its cap, or in a dated plan the vehicles that it has, if those are fewer."""
    used = {fleet.id: 0 for fleet in timetable.fleets} | {use.fleet: use.vehicles for use in plan.fleets}
    sizes = {fleet.id: fleet.max_vehicles for fleet in timetable.fleets if fleet.max_vehicles is not None}
    for fleet, count in Counter(vehicle.fleet for vehicle in timetable.vehicles).items():
        sizes[fleet] = min(count, sizes.get(fleet, count))
    rows = [[fleet or "no name", str(count), _amount(sizes.get(fleet))] for fleet, count in used.items() if any(used)]
    return _without_blank_columns(Listing("Fleets", ["Fleet", "Vehicles", "Of"], rows, 1))


def _formations(plan: RotationPlan) -> Listing:
    runs = Counter(formations(plan).values())
    is_plain = len(runs) == 1 and sum(units for _, units in next(iter(runs))) == 1
    rows = [[formation_text(formation), str(count)] for formation, count in runs.most_common() if not is_plain]
    return Listing("Formations", ["Formation", "Runs"], rows, 1)


def _cancelled(plan: RotationPlan, day_name: DayName) -> Listing:
    days = defaultdict(list)
    for run in plan.cancelled_runs:
        days[run.trip].append(run.day)
    rows = [[trip, ", ".join(map(day_name, sorted(own)))] for trip, own in days.items()]
    return Listing("Cancelled runs", ["Cancelled trip", "On"], rows, 2)


def _nights(timetable: Timetable, plan: RotationPlan) -> Listing:
    """The stations with the least room to spare come first, and those without a limit last."""
    room = {station.id: station.overnight for station in timetable.stations if station.overnight is not None}
    units: dict[str, dict[int, int]] = {station: {} for station in room}
    for use in plan.overnight:
        units.setdefault(use.station, {})[use.day] = use.units
    days = range(max([timetable.cycle_days or 7, *(use.day + 1 for use in plan.overnight)]))
    most = {station: max(nights.values(), default=0) for station, nights in units.items()}
    order = sorted(units, key=lambda station: (room.get(station, float("inf")) - most[station], -most[station]))
    width = len(str(max(most.values(), default=0)))
    rows = []
    for station in order:
        by_day = " ".join(f"{units[station].get(day, 0):{width}}" for day in days)
        rows.append([station, str(room.get(station, "")), str(most[station]), by_day])
    return Listing("Nights", [f"Station at {night_of(timetable)}", "Room", "Most", "Units by day"], rows, 1)


def _maintenance(timetable: Timetable, plan: RotationPlan) -> Listing:
    """For each fleet, how far and how long any vehicle goes without a visit."""
    rules = {fleet.id: fleet for fleet in timetable.fleets}
    legs: dict[str, list[Leg]] = defaultdict(list)
    for rotation in plan.rotations:
        legs[rotation.fleet] += [leg for leg in rotation.legs if leg.slot or leg.km_since_maintenance is not None]
    rows = []
    for name, own in legs.items():
        fleet = rules.get(name, Fleet())
        km = max((leg.km_since_maintenance or 0 for leg in own), default=None)
        hours = max((leg.hours_since_maintenance or 0 for leg in own), default=None)
        visits = sum(leg.slot is not None for leg in own)
        if own:
            rows.append([name, str(visits), *map(_amount, (km, fleet.max_km, hours, fleet.max_hours))])
    header = ["Fleet", "Visits", "Most km between", "Limit", "Most hours between", "Limit"]
    return _without_blank_columns(Listing("Maintenance", header, rows, 1))


def _vehicles(timetable: Timetable, plan: RotationPlan) -> Listing:
    """Those of a dated plan, with their km and hours after their last leg."""
    rotations = {rotation.vehicle: rotation for rotation in plan.rotations}
    has_slots = bool(timetable.maintenance_slots)
    rows = []
    for vehicle in timetable.vehicles:
        rotation = rotations.get(vehicle.id, Rotation())
        trips = sum(leg.trip is not None for leg in rotation.legs)
        visits = sum(leg.slot is not None for leg in rotation.legs)
        wear = _wear_after(rotation.legs[-1]) if rotation.legs else (None, None)
        counts = str(trips), str(visits) if has_slots else ""
        rows.append([vehicle.id, vehicle.fleet, vehicle.station, rotation.end, *counts, *map(_amount, wear)])
    header = ["Vehicle", "Fleet", "From", "End", "Trips", "Visits", "Km since", "Hours since"]
    return _without_blank_columns(Listing("Vehicles", header, rows, 4))


def _wear_after(leg: Leg) -> tuple[float | None, float | None]:
    """A visit's own km and hours are those at its start."""
    return (0, 0) if leg.slot is not None else (leg.km_since_maintenance, leg.hours_since_maintenance)
