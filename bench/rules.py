"""Pivots taken by each rule and start."""

from bench.measure import header, row, same
from spanflow_solver import Options, PivotRule, Start, solve
from testkit import instances
from testkit.instances import problem_of


def run(_arguments):
    requests = {
        "netgen(10, 8)": instances.netgen(10, 8),
        "grid(32)": instances.grid(32),
        "assignment(100)": instances.assignment(100),
    } | {f"zadeh({size})": instances.zadeh(size) for size in (8, 12, 16)}
    header("instance", "start", *PivotRule)
    for name, request in requests.items():
        for start in (Start.BIG_M, Start.TWO_PHASE):
            solutions = [
                solve(problem_of(request), options=Options(pivot_rule=rule, start=start)) for rule in PivotRule
            ]
            same(*(solution.objective for solution in solutions))
            row(name, start, *(solution.stats.pivots for solution in solutions))
