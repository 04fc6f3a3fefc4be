"""The planner at its edges: rules that cannot bind, tight limits, time limits and sizes."""

import dataclasses
import json
import multiprocessing
import re
import statistics
import time

from bench.measure import header, row, seconds
from spanflow_solver import Options, Station, plan_rotations
from spanflow_solver.warmup import warm_up
from testkit import timetables
from testkit.documents import library_timetable, rotation_documents
from testkit.planted import planted
from testkit.servers import resident
from testkit.stock_replay import replay

PLANTED = 50  # timetables of each kind
FIRST_SEED = 1000  # beyond those of the tests


def _plan(timetable, limit=None, gap=0):
    started = time.perf_counter()
    plan = plan_rotations(timetable, options=Options(limit, relative_gap=gap))
    took = time.perf_counter() - started
    if plan.rotations:
        replay(*rotation_documents(timetable, plan))
    return plan, took


def _figures(plan, took):
    if plan.objective is None:
        return seconds(took), "none", "–"
    return seconds(took), f"{plan.objective:,.10g}", f"{1 - plan.bound / plan.objective:.2%}"


def _idle_rules():
    city = timetables.city(3) | {"costs": {"vehicle": 100_000, "irregularTurn": 600}}
    usual = library_timetable(city)
    header("a regular city", "time", "plan", "gap")
    for name, timetable in {
        "as it is": usual,
        "with room for 1,000 at a station": dataclasses.replace(usual, stations=[Station("S0", overnight=1000)]),
        "with a cap of 1,000 vehicles": dataclasses.replace(usual, max_vehicles=1000),
        "with a price on km": library_timetable(
            city | {"fleets": [{"id": "", "kmCost": 2}], "trips": [each | {"km": 9} for each in city["trips"]]}
        ),
    }.items():
        row(name, *_figures(*_plan(timetable, 20, 0.001)))


def _planted(count):
    header("km and hours to spare", "timetables", "with a plan in 5 s", "median time", "longest")
    for spare in (0.1, 0):
        plans = [_plan(library_timetable(planted(FIRST_SEED + seed, spare)[0]), 5, 1) for seed in range(count)]
        times = [took for plan, took in plans if plan.rotations]
        row(f"{spare:.0%}", count, len(times), seconds(statistics.median(times)), seconds(max(times)))


def _requests(folder):
    header("request", "limit", "time", "plan", "gap")
    for path in sorted(folder.glob("*.json")):
        request = json.loads(path.read_text())
        limit = float(request.get("options", {}).get("timeLimit", "20s")[:-1])
        row(path.stem, f"{limit:g} s", *_figures(*_plan(library_timetable(request["timetable"]), limit)))


def _copies(count):
    """So many cities that share no station, so that the work should grow in proportion."""
    warm_up()
    cities = [timetables.city(40, seed) for seed in range(count)]

    def renamed(table):
        names = ("id", "origin", "destination")
        return [
            each | {name: f"{number}{each[name]}" for name in names if name in each}
            for number, city in enumerate(cities)
            for each in city[table]
        ]

    return _measured(cities[0] | {"trips": renamed("trips"), "emptyRuns": renamed("emptyRuns")})


def _days(days):
    warm_up()
    city = timetables.city(40)
    trips = [each | {"days": [day for day in range(days) if day % 7 in each["days"]]} for each in city["trips"]]
    return _measured(city | {"cycleDays": days, "trips": trips})


def _measured(document):
    timetable = library_timetable(document)
    before = resident()
    started = time.perf_counter()
    assert plan_rotations(timetable).status == "OPTIMAL"
    return (
        sum(len(each["days"]) for each in document["trips"]),
        time.perf_counter() - started,
        resident("VmHWM") - before,
    )


def _sizes():
    header("plain timetable", "runs", "time", "for each run", "memory for each run")
    for name, job, size in (
        ("a city's week", _copies, 1),
        ("ten cities", _copies, 10),
        ("a city's 366 days", _days, 366),
    ):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            runs, took, memory = pool.apply(job, (size,))
        row(name, runs, seconds(took), f"{1e6 * took / runs:.0f} µs", f"{memory / runs / 1000:.1f} kB")


def run(arguments):
    if re.search(arguments.only, "idle"):
        _idle_rules()
    if re.search(arguments.only, "planted"):
        _planted(PLANTED // 5 if arguments.quick else PLANTED)
    if arguments.requests and re.search(arguments.only, "requests"):
        _requests(arguments.requests)
    if re.search(arguments.only, "sizes"):
        _sizes()
