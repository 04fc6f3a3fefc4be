"""Two threads against one."""

import math
import re
import statistics
import time

from bench.measure import cell, header, race, row, same, seconds, times
from bench.stock import week
from spanflow_solver import Options, plan_rotations, solve
from testkit import instances
from testkit.instances import problem_of

LIMIT = 30  # seconds of each search
SEEDS = range(3)


def _linear(arguments):
    for lines in (90, 900)[: 1 if arguments.quick else 2]:
        yield f"generated({lines}) lines", lambda n=lines: instances.generated_rotation(n, 4, 0)
    yield "two fleets of 60 lines", lambda: instances.side_by_side([instances.generated_rotation(n) for n in (59, 61)])


def _searches(arguments):
    """By name, a call that takes options and a progress callback."""
    if arguments.feeds:
        large = problem_of(instances.rotation(arguments.feeds / "db-fernverkehr-2019.zip", 20190506))
        yield "large", lambda **more: solve(large, **more)
    if arguments.depots:
        depots = problem_of(instances.depots(arguments.depots / "m8n500s1.inp.gz"))
        yield "m8n500s1", lambda **more: solve(depots, **more)
    maintained = week(arguments, "maintenance")
    yield "week, maintenance", lambda **more: plan_rotations(maintained, **more)


def _gaps(search, threads, seed):
    """The seconds and the gap at each report."""
    reports, started = [], time.perf_counter()

    def note(state):
        if state.objective is not None and state.bound is not None:
            reports.append((time.perf_counter() - started, 1 - state.bound / state.objective))

    note(search(options=Options(LIMIT, integer=True, relative_gap=0, seed=seed, threads=threads), progress=note))
    return reports


def _compare(search, seed):
    """The last gap on each side, and when each first had the wider of the two."""
    sides = [_gaps(search, threads, seed) for threads in (1, 2)]
    last = [reports[-1][1] if reports else math.inf for reports in sides]
    return *last, *(next((at for at, gap in reports if gap <= max(last)), math.inf) for reports in sides)


def run(arguments):
    header("linear solve", "one thread", "two", "speed-up")
    for name, make in _linear(arguments):
        if re.search(arguments.only, name):
            problem = problem_of(make())
            (one, two), solutions = race(*(lambda p=problem, n=n: solve(p, options=Options(threads=n)) for n in (1, 2)))
            same(*(solution.objective for solution in solutions))
            row(name, cell(one), cell(two), times(statistics.median(one) / statistics.median(two)))
    header("search", f"gap at {LIMIT} s, one thread", "two", "time to the wider gap, one thread", "two", "share")
    for name, search in _searches(arguments):
        if re.search(arguments.only, name):
            runs = [_compare(search, seed) for seed in SEEDS[: 1 if arguments.quick else None]]
            shares = sorted(two / one for *_, one, two in runs)
            middle = [statistics.median(column) for column in zip(*runs, strict=True)]
            share = f"{statistics.median(shares):.2f} ({shares[0]:.2f} to {shares[-1]:.2f})"
            row(name, *(f"{gap:.4%}" for gap in middle[:2]), *map(seconds, middle[2:]), share)
