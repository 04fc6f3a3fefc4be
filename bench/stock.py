"""Mixed fleets, overnight room, maintenance and dated plans."""

import dataclasses
import json
import re
import statistics
import time

import numpy as np

from bench.measure import header, row, seconds
from spanflow_solver import Costs, Options, Station, plan_rotations, remainder
from spanflow_solver.formats import gtfs
from spanflow_solver.rail.timetable import DAY, MOMENT_DIGITS, clock_text, seconds_of
from testkit import railways
from testkit.documents import library_timetable, rotation_documents
from testkit.stock_replay import replay

WEEKS = {
    "mixed": 60,
    "mixed regular": 60,
    "mixed sidings regular": 60,
    "maintenance": 60,
    "mixed maintenance sidings regular": 120,
}
BUS = 3  # as a route type
REPLAN_GAP = 0.02
CHANGE_COST = 5  # against 100 for a vehicle


def _plan(timetable, limit, gap=0, basis=None, previous=()):
    """The plan, which has been replayed, and the time of the first."""
    times = []
    started = time.perf_counter()

    def note(progress):
        if progress.objective is not None:
            times.append(time.perf_counter() - started)

    plan = plan_rotations(timetable, basis, Options(limit, relative_gap=gap), previous=previous, progress=note)
    replay(*rotation_documents(timetable, plan, previous))
    return plan, times[0]


def _gap(plan):
    return (plan.objective - plan.bound) / plan.objective


def _report(name, timetable, limit):
    plan, first = _plan(timetable, limit)
    times = f"{limit} s", seconds(first), seconds(plan.stats.solve_seconds)
    row(name, *times, f"{plan.objective:,.10g}", f"{plan.bound:,.10g}", f"{_gap(plan):.2%}", plan.vehicles)
    return plan


def week(arguments, rules):
    if arguments.feeds:
        request = railways.week(arguments.feeds / "db-fernverkehr-2019.zip", "20190506", *rules.split())
    else:
        request = railways.generated_week(60, *rules.split())
    return library_timetable(request["timetable"])


def _buses_with_a_garage(feed):
    """A week of buses with no room at any terminus, and a garage in their midst.

    The feed counts the airport's people mover as a bus. It turns right through the night, so it is left out.
    """
    buses = gtfs.read_gtfs(feed, route_types=[BUS], turn_minutes=5)
    middle = np.mean([(each.latitude, each.longitude) for each in buses.stations], axis=0)
    return dataclasses.replace(
        buses.timetable,
        trips=[trip for trip in buses.timetable.trips if "SkyConnect" not in trip.origin],
        empty_runs=gtfs.estimate_empty_runs([*buses.stations, gtfs.Station("Garage", *middle)]),
        stations=[Station(each.name, overnight=0) for each in buses.stations],
        costs=Costs(100_000),
    )


def _without_five_trains(timetable, seed):
    frequent = [index for index, trip in enumerate(timetable.trips) if len(trip.days) > 4]
    chosen = set(np.random.default_rng(seed).choice(frequent, 5, replace=False))
    return dataclasses.replace(
        timetable, trips=[trip for index, trip in enumerate(timetable.trips) if index not in chosen]
    )


def _one_vehicle_lost(timetable, plan, seed):
    """At a random moment, a vehicle with work to do cannot move for a day. Runs may be cancelled."""
    rng = np.random.default_rng(seed)
    rest = remainder(timetable, plan, clock_text(60 * rng.integers(2 * 1440, (timetable.cycle_days - 5) * 1440)))
    lost = rng.choice([rotation.vehicle for rotation in rest.previous if len(rotation.legs) > 5])
    for vehicle in rest.timetable.vehicles:
        if vehicle.id == lost:
            vehicle.available = clock_text(seconds_of(vehicle.available, MOMENT_DIGITS) + DAY)
            vehicle.hours_since_maintenance += 24
    for trip in rest.timetable.trips:
        trip.cancel_cost = 1000
    rest.timetable.costs = Costs(timetable.costs.vehicle, changed_turn=CHANGE_COST)
    return rest


def _replans(name, cold, plans):
    changed = [len(plan.changed_turns) for plan in plans]
    warm = statistics.median(plan.stats.solve_seconds for plan in plans)
    gap = f"{statistics.median(map(_gap, plans)):.2%}"
    return name, cold, seconds(warm), gap, f"{statistics.median(changed):.0f} ({min(changed)} to {max(changed)})"


def run(arguments):
    replans = []
    header("timetable", "limit", "first plan", "time", "plan", "bound", "gap", "vehicles")
    for path in sorted(arguments.timetables.glob("*.json")) if arguments.timetables else ():
        timetable = library_timetable(json.loads(path.read_text())["timetable"])
        if timetable.fleets and re.search(arguments.only, path.stem):
            plan = _report(path.stem, timetable, 10)
            if timetable.vehicles and timetable.cycle_days > 14:
                rests = [_one_vehicle_lost(timetable, plan, seed) for seed in range(9)]
                plans = [_plan(rest.timetable, 2, 0, plan.basis, rest.previous)[0] for rest in rests]
                replans.append(_replans(f"{path.stem}, a vehicle lost for a day; limit 2 s", "", plans))
    for rules, limit in WEEKS.items():
        if re.search(arguments.only, rules):
            _report(f"week, {rules}", week(arguments, rules), limit // 4 if arguments.quick else limit)
    if arguments.feeds and re.search(arguments.only, "garage"):
        plan = _report("HART's buses, with a garage", _buses_with_a_garage(arguments.feeds / "hart.zip"), 60)
        assert {use.station for use in plan.overnight} == {"Garage"}
    if re.search(arguments.only, "re-plans"):
        timetable = week(arguments, "mixed")
        first, _ = _plan(timetable, 60, REPLAN_GAP)
        edits = [_without_five_trains(timetable, seed) for seed in range(11, 16)]
        cold = seconds(first.stats.solve_seconds)
        for name, costs in (
            ("", timetable.costs),
            (", 2000 a change", Costs(timetable.costs.vehicle, changed_turn=2000)),
        ):
            priced = [dataclasses.replace(edited, costs=costs) for edited in edits]
            plans = [_plan(edited, 20, REPLAN_GAP, first.basis, first.rotations)[0] for edited in priced]
            replans.append(_replans(f"week, mixed, five trains cancelled{name}; to {REPLAN_GAP:.0%}", cold, plans))
    header("re-plan", "cold", "warm", "gap", "changed turns")
    for cells in replans:
        row(*cells)
