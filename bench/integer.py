"""Whole vehicles, against HiGHS at equal time limits."""

import math
import multiprocessing

from bench.hyper import rotations
from bench.measure import header, row, seconds
from spanflow_solver import Options, solve
from testkit.instances import problem_of
from testkit.oracle import highs

LIMITS = {"small": 60, "medium": 20, "large": 60, "generated(60)": 60}


def _highs(request, limit):
    result = highs(request | {"options": {"integer": True}}, time_limit=float(limit))
    return result.status, result.objective, result.seconds


def _describe(status, objective, took, linear):
    plan = f"{objective:,.0f} (+{100 * (objective / linear - 1):.3f}%)" if math.isfinite(objective) else "no plan"
    return plan + (f", proven in {seconds(took)}" if status == "OPTIMAL" else "")


def run(arguments):
    header("instance", "limit", "linear solve", "first plan", "after 10 s", "Spanflow", "HiGHS")
    for name, request in rotations(arguments):
        limit, linear, reports = LIMITS[name.split(",")[0]], solve(problem_of(request)), []
        ours = solve(problem_of(request), options=Options(limit, integer=True), progress=reports.append)
        plans = [report for report in reports if report.objective is not None]
        early = min((report.objective for report in plans if report.seconds <= 10), default=math.inf)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                peer = _describe(*pool.apply_async(_highs, (request, limit)).get(limit + 10), linear.objective)
            except multiprocessing.TimeoutError:
                peer = "no answer 10 s past the limit"
        final = _describe(ours.status, ours.objective, ours.stats.solve_seconds, linear.objective)
        first = seconds(linear.stats.solve_seconds), seconds(plans[0].seconds)
        row(name, f"{limit} s", *first, f"+{100 * (early / linear.objective - 1):.2f}%", final, peer)
