"""Side constraints, several budgets, and hyperflows with no timetable behind them, against HiGHS."""

import copy
import statistics

import numpy as np

from bench.measure import cell, geometric_mean, header, race, row, same, seconds, speed_up, times
from bench.peers import fastest_highs
from spanflow_solver import solve
from testkit import instances
from testkit.instances import problem_of

PATIENCE = 10  # times our time, after which each of HiGHS's methods is stopped
CHANGED_SHARE = 0.01  # of the rows, before a re-solve


def _with_constraints(arguments):
    """The instances by name."""
    for size in ((8, 16), (9, 32), (10, 32))[: 1 if arguments.quick else 3]:
        yield f"commodities{size}", instances.commodities(*size)
    files = sorted(arguments.depots.glob("*.inp.gz"), key=lambda file: file.stat().st_size) if arguments.depots else []
    for file in files[: 1 if arguments.quick else None]:
        yield f"depots {file.name.removesuffix('.inp.gz')}", instances.depots(file)


def _with_budgets():
    for count, share in ((2, 1), (10, 1), (200, 0.01)):
        yield f"{count} budgets, fees on {share:.0%} of the arcs", instances.budgets(12, count, share)


def _with_hyperarcs():
    yield "bundles(12)", instances.bundles(12)
    yield "hyperassignment(2000)", instances.hyperassignment(2000)


def _compare(named_requests):
    """One table. Where HiGHS is stopped, its time and the speed-up are lower bounds."""
    header("instance", "nodes", "Spanflow", "HiGHS", "speed-up")
    ratios, any_sign = [], ""
    for name, request in named_requests:
        problem = problem_of(request)
        (ours,), (solution,) = race(lambda p=problem: solve(p))
        limit = PATIENCE * statistics.median(ours)
        theirs, peer, method = fastest_highs(request, len(ours), limit)
        if peer:
            same(solution.objective, peer.objective)
        ratio, verdict = speed_up(ours, theirs, limit)
        ratios.append(ratio)
        any_sign = any_sign if peer else "> "
        row(name, len(request["network"]["supply"]), cell(ours), f"{cell(theirs, limit)} ({method})", verdict)
    print(f"\nGeometric mean: {any_sign}{times(geometric_mean(ratios))}")


def _resolve(size):
    """Move a share of the shared capacities by up to a fifth, and solve from the old basis and from cold."""
    request = instances.commodities(*size)
    basis = solve(problem_of(request)).basis
    timings = []
    for seed in range(5):
        rng, edited = np.random.default_rng(seed), copy.deepcopy(request)
        upper = edited["constraints"]["upper"]
        chosen = rng.choice(len(upper), round(CHANGED_SHARE * len(upper)), replace=False)
        upper[chosen] = np.rint(upper[chosen] * rng.uniform(0.8, 1.2, len(chosen)))
        problem = problem_of(edited)
        took, (cold, warm) = race(lambda p=problem: solve(p), lambda p=problem: solve(p, basis))
        same(cold.objective, warm.objective)
        timings.append([statistics.median(runs) for runs in took])
    cold, warm = map(statistics.median, zip(*timings, strict=True))
    row(f"commodities{size}", seconds(cold), seconds(warm), times(cold / warm))


def run(arguments):
    print(f"\nBoth solvers run on one thread. HiGHS is stopped at {PATIENCE} times our time.")
    _compare(_with_constraints(arguments))
    _compare(_with_budgets())
    _compare(_with_hyperarcs())
    header(f"{CHANGED_SHARE:.0%} of the rows changed", "cold", "re-solve", "speed-up")
    for size in ((8, 16), (9, 32))[: 1 if arguments.quick else 2]:
        _resolve(size)
