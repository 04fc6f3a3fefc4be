"""Hyperflow on rotation problems, against HiGHS."""

import copy
import statistics

import numpy as np

from bench.budget import fastest_highs
from bench.measure import header, race, row, same, seconds, times, working_memory
from spanflow_solver import solve
from testkit import instances
from testkit.instances import problem_of
from testkit.oracle import highs


def rotations(arguments):
    """The instances by name."""
    yield "generated(60)", instances.generated_rotation(60)
    if arguments.feeds:
        caltrain, germany = arguments.feeds / "caltrain-2018.zip", arguments.feeds / "db-fernverkehr-2019.zip"
        yield "small", instances.rotation(caltrain, 20180604)
        yield "medium", instances.rotation(germany, 20190506, 4, 0)
        yield "large", instances.rotation(germany, 20190506)
        if not arguments.quick:
            yield "medium, 2019-09-09", instances.rotation(germany, 20190909, 4, 0)
            yield "large, 2019-09-09", instances.rotation(germany, 20190909)


def _close_five(rng, hyperarcs, hyperflow):
    hyperarcs["capacity"] = np.full(len(hyperflow), np.inf)
    hyperarcs["capacity"][rng.choice(np.flatnonzero(hyperflow > 0.01), 5, replace=False)] = 0


def _change_costs(rng, hyperarcs, hyperflow):
    chosen = rng.choice(len(hyperflow), len(hyperflow) // 100, replace=False)
    hyperarcs["cost"][chosen] = hyperarcs["cost"][chosen] * rng.uniform(0.9, 1.1, len(chosen))


def _after(edit, request, first, peer_basis):
    """The median seconds of our warm start, and of HiGHS from its own basis."""
    ours, theirs = [], []
    for seed in range(3):
        edit(np.random.default_rng(seed), (edited := copy.deepcopy(request))["hyperarcs"], first.hyperflow)
        (took,), (warm,) = race(lambda e=edited: solve(problem_of(e), first.basis), rounds=2, seconds=1)
        peer = highs(edited, peer_basis, solver="simplex")
        same(warm.objective, peer.objective)
        ours.append(took)
        theirs.append(peer.seconds)
    return [seconds(statistics.median(each)) for each in (ours, theirs)]


def run(arguments):
    warm = "five closed", "HiGHS from its basis", "1% of costs", "HiGHS from its basis"
    header("instance", "nodes", "hyperarcs", "cold", "HiGHS", "speed-up", "memory", *warm)
    for name, request in rotations(arguments):
        (cold,), (first,) = race(lambda r=request: solve(problem_of(r)), rounds=2)
        peer = fastest_highs(request, ("ipm", "simplex"))
        same(first.objective, peer.objective)
        edits = [
            cell
            for edit in (_close_five, _change_costs)
            for cell in _after(edit, request, first, peer.solver.getBasis())
        ]
        size = len(request["network"]["supply"]), len(first.hyperflow)
        against = f"{seconds(peer.seconds)} ({peer.method})", times(peer.seconds / cold)
        row(name, *size, seconds(cold), *against, f"{working_memory(request) / 1e6:.0f} MB", *edits)
    header("generated lines", "nodes", "arcs", "hyperarcs", "cold", "memory")
    for lines in (90, 270, 900)[: 1 if arguments.quick else 3]:
        request = instances.generated_rotation(lines, 4, 0)
        first = solve(problem_of(request))
        size = len(request["network"]["supply"]), len(first.flow), len(first.hyperflow)
        row(lines, *size, seconds(first.stats.solve_seconds), f"{working_memory(request) / 1e6:.0f} MB")
