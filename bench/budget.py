"""One budget, against HiGHS and against our own plain solve."""

from bench.measure import geometric_mean, header, race, row, same, seconds, times, working_memory
from spanflow_solver import solve
from testkit import instances
from testkit.instances import problem_of
from testkit.oracle import highs

PATIENCE = 40  # times our time, after which a quick run stops HiGHS on the large instances


def fastest_highs(request, methods=("simplex", "ipm"), first_limit=600.0):
    """The faster of the dual simplex and the interior point method. The second gets no longer than the first took."""
    best = None
    for method in methods:
        runs = [highs(request, solver=method, time_limit=best.seconds if best else first_limit)]
        runs += [highs(request, solver=method) for _ in range(3 if runs[0].seconds < 0.2 else 0)]
        for result in runs:
            if result.status == "OPTIMAL" and (best is None or result.seconds < best.seconds):
                best, result.method = result, method
    return best


def measure(log_nodes, density, is_cut_short):
    request = instances.budget(log_nodes, density)
    problem, plain, moved = problem_of(request), problem_of({"network": request["network"]}), problem_of(request)
    moved.budgets[0].limit = round(1.01 * moved.budgets[0].limit)
    basis = solve(problem).basis
    calls = (lambda: solve(problem), lambda: solve(plain), lambda: solve(moved, basis))
    (ours, plain_time, warm), (solution, _, resolved) = race(*calls, rounds=2, seconds=1)
    same(resolved.objective, solve(moved).objective)
    limit = PATIENCE * ours if is_cut_short else 600.0
    if peer := fastest_highs(request, first_limit=limit):
        same(solution.objective, peer.objective)
    took, sign = (peer.seconds, "") if peer else (limit, "> ")
    against = sign + seconds(took), sign + times(took / ours)
    row(f"2^{log_nodes}", density, seconds(ours), *against, times(ours / plain_time), times(ours / warm))
    return took / ours


def run(arguments):
    header("nodes", "arcs a node", "Spanflow", "HiGHS", "speed-up", "over plain solve", "1% re-solve, faster")
    ratios = [
        measure(size, density, size >= 12 and arguments.quick) for size in range(8, 16) for density in (8, 16, 32)
    ]
    print(f"\nGeometric mean: {times(geometric_mean(ratios))}")
    print(f"Working memory on the largest: {working_memory(instances.budget(15, 32)) / 1e6:.0f} MB")
