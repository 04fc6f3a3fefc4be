"""Whole vehicles, against HiGHS at the same moments."""

import math
import multiprocessing
import re
import statistics
import time

from bench.hyper import rotations
from bench.measure import header, row, seconds
from spanflow_solver import Options, solve
from testkit import instances
from testkit.instances import problem_of
from testkit.oracle import highs

MOMENTS = (10, 60)  # seconds; the last is the limit
# The best published plans, as listed in MDVSP.jl.
BEST_KNOWN = {
    "m4n500s0": 1289114,
    "m4n500s1": 1241618,
    "m8n500s1": 1276919,
    "m4n1000s4": 2519191,
    "m8n1000s0": 2422112,
}


def _run_highs(request, pipe):
    def watch(solver):
        def report(event):
            pipe.send((time.perf_counter() - started, event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))

        solver.cbMipImprovingSolution.subscribe(report)
        solver.cbMipInterrupt.subscribe(report)
        pipe.send(None)
        started = time.perf_counter()

    result = highs(request | {"options": {"integer": True}}, prepare=watch, threads=1, time_limit=float(MOMENTS[-1]))
    if result.status == "OPTIMAL":
        pipe.send((result.seconds, result.objective, result.objective))
    pipe.send(None)


def _peer(request):
    """HiGHS's plans and bounds as they come, so that none is lost when it overruns its limit and is ended."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_run_highs, args=(request, theirs))
    child.start()
    ours.recv()
    deadline, reports = time.perf_counter() + MOMENTS[-1], []
    while ours.poll(max(deadline - time.perf_counter(), 0)) and (report := ours.recv()):
        reports.append(report)
    child.kill()
    child.join()
    return reports


def _ours(request):
    reports = []
    last = solve(problem_of(request), options=Options(MOMENTS[-1], integer=True), progress=reports.append)
    timed = [(each.seconds, each.objective, each.bound) for each in reports]
    timed.append((min(last.stats.solve_seconds, MOMENTS[-1]), last.objective, last.bound))
    return [
        (at, math.inf if plan is None else plan, -math.inf if bound is None else bound) for at, plan, bound in timed
    ]


def _cells(reports, reference):
    """The time of the first plan, and the plan and the bound at each moment."""

    def share(value):
        return f"{100 * (value / reference - 1):+.4f}" if math.isfinite(value) and value > 0 else "none"

    first = next((seconds(at) for at, plan, _ in reports if math.isfinite(plan)), "none")
    so_far = [[report for report in reports if report[0] <= moment] or [(0, math.inf, -math.inf)] for moment in MOMENTS]
    return first, *(f"{share(min(r[1] for r in each))} / {share(max(r[2] for r in each))}" for each in so_far)


def _instances(arguments):
    """By name, with the best known plan if there is one."""
    for file in sorted(arguments.depots.glob("*.inp.gz")) if arguments.depots else []:
        name = file.name.removesuffix(".inp.gz")
        for form in ("constraints", "hyperarcs"):
            yield f"{name}, {form}", instances.depots(file, form), BEST_KNOWN.get(name)
    yield "commodities(9, 32)", instances.commodities(9, 32), None
    for name, request in rotations(arguments):
        yield name, request, None


def run(arguments):
    print("\nPlan / bound, in percent above the best known plan, or else above the linear optimum.")
    columns = "first plan", *(f"at {moment} s" for moment in MOMENTS)
    header("instance", "linear solve", *columns, *(f"HiGHS: {column}" for column in columns))
    gaps = []
    for name, request, best_known in _instances(arguments):
        if not re.search(arguments.only, name):
            continue
        linear = solve(problem_of(request))
        reference = best_known or linear.objective
        ours = _ours(request)
        gaps += [ours[-1][1] / reference - 1] * bool(best_known)
        # For a general solver, the hyperarc form of a depot file is only a roundabout way to the same rows.
        peer = ["–"] * len(columns) if name.endswith("hyperarcs") else _cells(_peer(request), reference)
        row(name, seconds(linear.stats.solve_seconds), *_cells(ours, reference), *peer)
    if gaps:
        print(f"\nAbove the best known: {statistics.mean(gaps):.4%} in the mean, and {max(gaps):.4%} at most.")
