"""One budget, against HiGHS and against our own plain solve."""

import statistics

from bench.measure import cell, geometric_mean, header, race, row, same, speed_up, times, working_memory
from bench.peers import fastest_highs
from spanflow_solver import solve
from testkit import instances
from testkit.instances import problem_of

PATIENCE = 40  # times our time, after which a quick run stops HiGHS on the large instances


def measure(log_nodes, density, is_cut_short):
    request = instances.budget(log_nodes, density)
    problem, plain, moved = problem_of(request), problem_of({"network": request["network"]}), problem_of(request)
    moved.budgets[0].limit = round(1.01 * moved.budgets[0].limit)
    basis = solve(problem).basis
    calls = (lambda: solve(problem), lambda: solve(plain), lambda: solve(moved, basis))
    runs, (solution, _, resolved) = race(*calls)
    ours, plain_time, warm = map(statistics.median, runs)
    same(resolved.objective, solve(moved).objective)
    limit = PATIENCE * ours if is_cut_short else 600.0
    theirs, peer, _ = fastest_highs(request, len(runs[0]), limit)
    if peer:
        same(solution.objective, peer.objective)
    ratio, verdict = speed_up(runs[0], theirs, limit)
    against = cell(theirs, limit), verdict
    row(f"2^{log_nodes}", density, cell(runs[0]), *against, times(ours / plain_time), times(ours / warm))
    return ratio


def run(arguments):
    header("nodes", "arcs a node", "Spanflow", "HiGHS", "speed-up", "over plain solve", "1% re-solve, faster")
    ratios = [
        measure(size, density, size >= 12 and arguments.quick) for size in range(8, 16) for density in (8, 16, 32)
    ]
    print(f"\nGeometric mean: {times(geometric_mean(ratios))}")
    print(f"Working memory on the largest: {working_memory(instances.budget(15, 32)) / 1e6:.0f} MB")
