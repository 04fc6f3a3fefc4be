"""Hyperflow on rotation problems, against HiGHS."""

import copy
import math
import statistics

import numpy as np

from bench.measure import cell, header, race, row, same, seconds, speed_up, working_memory
from bench.peers import fastest_highs, run_highs
from spanflow_solver import solve
from testkit import instances
from testkit.instances import problem_of

PATIENCE = 30  # times our time, after which HiGHS's exact methods are stopped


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
        (took,), (warm,) = race(lambda e=edited: solve(problem_of(e), first.basis))
        peer_took, peer = run_highs(edited, "simplex", len(took), math.inf, peer_basis)
        same(warm.objective, peer.objective)
        ours += took
        theirs += peer_took
    return [seconds(statistics.median(each)) for each in (ours, theirs)]


def _first_order(request, objective, repeats, limit):
    """HiGHS's PDLP, which ends at a relative error of 1e-7 and without a basis."""
    took, result = run_highs(request, "pdlp", repeats, limit)
    if result and not math.isclose(result.objective, objective, rel_tol=1e-5):
        raise AssertionError(f"the objectives differ: {result.objective} and {objective}")
    return took


def run(arguments):
    warm = "five closed", "HiGHS from its basis", "1% of costs", "HiGHS from its basis"
    header("instance", "nodes", "hyperarcs", "cold", "HiGHS", "its PDLP", "against the best", "memory", *warm)
    for name, request in rotations(arguments):
        (ours,), (first,) = race(lambda r=request: solve(problem_of(r)))
        limit = max(PATIENCE * statistics.median(ours), 10)
        exact, peer, method = fastest_highs(request, len(ours), limit, ("ipm", "simplex"))
        limit = min(limit, 1.2 * statistics.median(exact))
        rough = _first_order(request, first.objective, len(ours), limit)
        edits = ["–"] * len(warm)
        if peer:
            same(first.objective, peer.objective)
            basis = peer.solver.getBasis()
            edits = [each for edit in (_close_five, _change_costs) for each in _after(edit, request, first, basis)]
        size = len(request["network"]["supply"]), len(first.hyperflow)
        _, verdict = speed_up(ours, min(exact, rough, key=statistics.median), limit)
        against = f"{cell(exact, limit)} ({method})", cell(rough, limit), verdict
        row(name, *size, cell(ours), *against, f"{working_memory(request) / 1e6:.0f} MB", *edits)
    header("generated lines", "nodes", "arcs", "hyperarcs", "cold", "memory")
    for lines in (90, 270, 900)[: 1 if arguments.quick else 3]:
        request = instances.generated_rotation(lines, 4, 0)
        first = solve(problem_of(request))
        size = len(request["network"]["supply"]), len(first.flow), len(first.hyperflow)
        row(lines, *size, seconds(first.stats.solve_seconds), f"{working_memory(request) / 1e6:.0f} MB")
