"""Rotations for a week, cold and after a change."""

import dataclasses
import statistics
from datetime import date

import numpy as np

from bench.measure import header, row, seconds, times
from spanflow_solver import Costs, Options, Timetable, Trip, plan_rotations
from spanflow_solver.formats.gtfs import Station, estimate_empty_runs, read_gtfs
from spanflow_solver.rail.timetable import clock_text, seconds_of
from testkit import instances

GAPS = 0.01, 0.001


def _week(arguments):
    if arguments.feeds:
        week = read_gtfs(arguments.feeds / "db-fernverkehr-2019.zip", date(2019, 5, 6), fleet_by="none")
        return week.timetable.trips, week.stations
    trains, places = instances.generated_trains(60)
    trips = [
        Trip(str(key), *key[:2], clock_text(60 * key[2]), clock_text(60 * key[3]), sorted(days))
        for key, days in trains.items()
    ]
    return trips, [Station(name, *place) for name, place in places.items()]


def _delayed(trip):
    later = {name: clock_text(seconds_of(getattr(trip, name)) + 900) for name in ("departure", "arrival")}
    return [dataclasses.replace(trip, **later)]


CHANGES = {"cancelled": lambda _: [], "15 min later": _delayed}


def _edited(timetable, change, seed):
    frequent = [index for index, trip in enumerate(timetable.trips) if len(trip.days) > 4]
    chosen = set(np.random.default_rng(seed).choice(frequent, 5, replace=False))
    trips = (change(trip) if index in chosen else [trip] for index, trip in enumerate(timetable.trips))
    return dataclasses.replace(timetable, trips=[trip for each in trips for trip in each])


def _gap(plan):
    return (plan.objective - plan.bound) / plan.objective


def _report(name, plan):
    row(name, seconds(plan.stats.solve_seconds), plan.vehicles, f"{plan.regular_share:.0%}", f"{_gap(plan):.3%}")


def _compare(name, asked, colds, warms):
    ratios = [cold.stats.solve_seconds / warm.stats.solve_seconds for cold, warm in zip(colds, warms, strict=True)]
    cells = [name, asked]
    for plans in (colds, warms):
        cells.append(seconds(statistics.median(plan.stats.solve_seconds for plan in plans)))
        cells.append(f"{statistics.median(map(_gap, plans)):.3%}")
    changed = round(statistics.median(len(plan.changed_turns) for plan in warms))
    row(*cells, times(statistics.median(ratios)), times(min(ratios)), changed)


def run(arguments):
    trips, stations = _week(arguments)
    header("plan", "time", "vehicles", "regular turns", "gap to its bound")
    _report("least fleet", plan_rotations(Timetable(trips, 7, 20, estimate_empty_runs(stations, cost_per_km=0))))
    timetable = Timetable(trips, 7, 20, estimate_empty_runs(stations, cost_per_km=20), Costs(100_000, 600))
    _report("with regularity", first := plan_rotations(timetable, options=Options(20 if arguments.quick else 60)))

    def replan(edited, gap):
        return plan_rotations(edited, first.basis, Options(20, relative_gap=gap), previous=first.rotations)

    header("five trains", "gap asked for", "cold", "its gap", "warm", "its gap", "faster", "least", "turns changed")
    for name, change in CHANGES.items():
        edits = [_edited(timetable, change, seed) for seed in range(11, 14 if arguments.quick else 18)]
        for gap in GAPS:
            colds = [plan_rotations(edited, None, Options(20, relative_gap=gap)) for edited in edits]
            _compare(name, f"{gap:.1%}", colds, [replan(edited, gap) for edited in edits])
        matched = [replan(edited, _gap(cold)) for edited, cold in zip(edits, colds, strict=True)]
        _compare(name, "the cold plan's", colds, matched)
