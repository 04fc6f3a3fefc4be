"""Rotations for a week, cold and after a change."""

import dataclasses
import re
import statistics
from datetime import date

import numpy as np

from bench.measure import header, row, seconds
from spanflow_solver import Costs, Options, Timetable, Trip, plan_rotations
from spanflow_solver.formats.gtfs import Station, estimate_empty_runs, read_gtfs
from spanflow_solver.rail.timetable import clock_text, seconds_of
from testkit import instances, timetables
from testkit.documents import library_timetable, rotation_documents
from testkit.replay import replay

VEHICLE = 100_000
IRREGULAR = 600
CHAIN = 50


def _german_week(arguments):
    if arguments.feeds:
        week = read_gtfs(arguments.feeds / "db-fernverkehr-2019.zip", date(2019, 5, 6), fleet_by="none")
        trips, stations = week.timetable.trips, week.stations
    else:
        trains, places = instances.generated_trains(60)
        trips = [
            Trip(str(key), *key[:2], clock_text(60 * key[2]), clock_text(60 * key[3]), sorted(days))
            for key, days in trains.items()
        ]
        stations = [Station(name, *place) for name, place in places.items()]
    return Timetable(trips, 7, 20, estimate_empty_runs(stations, cost_per_km=20), Costs(VEHICLE))


def weeks(arguments):
    """Each with the price of a changed turn that suits it."""
    yield "German week", _german_week(arguments), 2000
    if not arguments.feeds:
        yield "generated city", library_timetable(timetables.city(40)), 50
    for name, feed in {"HART": "hart.zip", "New York": "nyc-subway.zip"}.items() if arguments.feeds else ():
        week = read_gtfs(arguments.feeds / feed, turn_minutes=5)
        empty_runs = estimate_empty_runs(week.stations)
        yield name, dataclasses.replace(week.timetable, empty_runs=empty_runs, costs=Costs(VEHICLE)), 50


def _later(trip, minutes, **changes):
    later = {name: clock_text(seconds_of(getattr(trip, name)) + 60 * minutes) for name in ("departure", "arrival")}
    return dataclasses.replace(trip, **later, **changes)


CHANGES = {
    "cancelled": lambda trip, seed: [],
    "retimed": lambda trip, seed: [_later(trip, 15)],
    "added": lambda trip, seed: [trip, _later(trip, 25, id=f"{trip.id}+{seed}")],
}


def edited(timetable, change, seed, count=3):
    """The timetable with some trips changed, and how many runs those have."""
    linked = {name for turn in timetable.forced_turns for name in (turn.arriving, turn.departing)}
    frequent = [index for index, trip in enumerate(timetable.trips) if len(trip.days) > 4 and trip.id not in linked]
    chosen = set(np.random.default_rng(seed).choice(frequent, count, replace=False))
    trips = (change(trip, seed) if index in chosen else [trip] for index, trip in enumerate(timetable.trips))
    runs = sum(len(timetable.trips[index].days) for index in chosen)
    return dataclasses.replace(timetable, trips=[trip for each in trips for trip in each]), runs


def _plan(timetable, earlier=None, limit=60, gap=0):
    basis, previous = (earlier.basis, earlier.rotations) if earlier else (None, ())
    plan = plan_rotations(timetable, basis, Options(limit, relative_gap=gap), previous=previous)
    replay(*rotation_documents(timetable, plan, previous))
    return plan


def _priced(timetable, **costs):
    return dataclasses.replace(timetable, costs=Costs(VEHICLE, **costs))


def _time(*plans):
    return statistics.median(plan.stats.solve_seconds for plan in plans)


def _gap(*plans):
    return f"{statistics.median((plan.objective - plan.bound) / plan.objective for plan in plans):.3%}"


def _replans(name, timetable, first, cold, change, repeats, **limits):
    edits = [edited(timetable, CHANGES[change], seed) for seed in range(11, 11 + repeats)]
    plans = [_plan(each, first, **limits) for each, _ in edits]
    changed = statistics.median(len(plan.changed_turns) / runs for plan, (_, runs) in zip(plans, edits, strict=True))
    return name, change, seconds(_time(*plans)), f"{_time(*plans) / _time(cold):.2f}", _gap(*plans), f"{changed:.1f}"


def _chain(name, timetable, plan, cold):
    """One trip at a time is cancelled, retimed or added, each time from the answer before."""
    plans, changed = [], []
    for seed in range(CHAIN):
        timetable, runs = edited(timetable, list(CHANGES.values())[seed % len(CHANGES)], seed, 1)
        plans.append(plan := _plan(timetable, plan))
        changed.append(len(plan.changed_turns) / runs)
    figures = seconds(_time(*plans)), f"{_time(*plans) / _time(cold):.2f}", _gap(*plans)
    return name, f"chain of {CHAIN}", *figures, f"{statistics.median(changed):.1f}"


def run(arguments):
    repeats = 1 if arguments.quick else 3
    replans = []
    header("week", "plan", "time", "vehicles", "regular turns", "gap to its bound")
    for name, timetable, price in weeks(arguments):
        if not re.search(arguments.only, name):
            continue
        regular = _priced(timetable, irregular_turn=IRREGULAR)
        plain = min((_plan(timetable) for _ in range(repeats)), key=_time)
        close = _plan(regular, limit=30, gap=0.001)
        colds = {"plain": plain, "regular, to 0.1% or 30 s": close}
        colds["regular, in 10 times the plain time"] = _plan(regular, limit=10 * _time(plain), gap=0.002)
        for kind, plan in colds.items():
            row(name, kind, seconds(_time(plan)), plan.vehicles, f"{plan.regular_share:.1%}", _gap(plan))
        calm = _priced(timetable, changed_turn=price)
        replans.append(_replans(name, timetable, plain, plain, "cancelled", repeats))
        replans += [_replans(f"{name}, {price} a change", calm, plain, plain, each, repeats) for each in CHANGES]
        if not arguments.quick and len(timetable.trips) < 10_000:
            replans.append(_chain(f"{name}, {price} a change", calm, plain, plain))
        replans.append(_replans(f"{name}, regular", regular, close, close, "cancelled", repeats, limit=30, gap=0.001))
    header("re-plan", "three trips", "time", "of the cold time", "gap", "changed turns for each run")
    for cells in replans:
        row(*cells)
