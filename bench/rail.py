"""Rotations for a week, cold and after a change."""

import dataclasses
from datetime import date

import numpy as np

from bench import instances
from bench.measure import header, row, seconds, times
from spanflow_solver import Costs, Options, Timetable, Trip, plan_rotations
from spanflow_solver.formats.gtfs import Station, estimate_empty_runs, read_gtfs
from spanflow_solver.rail.schedule import seconds_of
from spanflow_solver.rail.timetable import clock_text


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


def _gap(plan):
    return (plan.objective - plan.bound) / plan.objective


def _report(name, plan, more="–"):
    row(name, seconds(plan.stats.solve_seconds), plan.vehicles, f"{plan.regular_share:.0%}", f"{_gap(plan):.3%}", more)


def run(arguments):
    trips, stations = _week(arguments)
    header("plan", "time", "vehicles", "regular turns", "gap to its bound", "against cold")
    _report("least fleet", plan_rotations(Timetable(trips, 7, 20, estimate_empty_runs(stations, cost_per_km=0))))
    timetable = Timetable(trips, 7, 20, estimate_empty_runs(stations, cost_per_km=20), Costs(100_000, 600))
    _report("with regularity", first := plan_rotations(timetable, options=Options(20 if arguments.quick else 60)))
    chosen = set(np.random.default_rng(1).choice([index for index, trip in enumerate(trips) if len(trip.days) > 4], 5))
    for name, change in {"five trains cancelled": lambda _: [], "five trains 15 min later": _delayed}.items():
        changed = [each for index, trip in enumerate(trips) for each in (change(trip) if index in chosen else [trip])]
        edited, options = (
            dataclasses.replace(timetable, trips=changed),
            Options(60, relative_gap=max(2 * _gap(first), 0.002)),
        )
        cold, warm = (
            plan_rotations(edited, None, options),
            plan_rotations(edited, first.basis, options, previous=first.rotations),
        )
        speed = times(cold.stats.solve_seconds / warm.stats.solve_seconds)
        _report(f"{name}, cold", cold)
        _report(f"{name}, warm", warm, f"{speed} as fast; {len(warm.changed_turns)} turns changed")
