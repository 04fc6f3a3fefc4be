"""Min-cost flow against LEMON, OR-Tools and HiGHS, and on matrices against POT, SciPy and lap too."""

import re
import statistics

import numpy as np

from bench import peers
from bench.chart import draw_ratios
from bench.measure import cell, geometric_mean, header, race, row, same, speed_up, times, working_memory
from spanflow import from_matrix
from spanflow_solver import Network, Problem, solve
from spanflow_solver.formats.dimacs import read_dimacs
from testkit import applications, instances

GENERATED = [
    ("netgen", 14, 8),
    ("netgen", 16, 8),
    ("netgen", 18, 8),
    ("netgen", 12, 64),
    ("netgen", 14, 128),
    ("grid", 256),
    ("grid", 512),
    ("torus", 13),
    ("torus", 15),
    ("transport", 1000),
    ("assignment", 1000),
]
APPLIED = [
    ("lot_sizing", 40_000),
    ("few_units", 17),
    ("ranked_choices", 30_000),
    ("time_expanded", 100, 300),
    ("tracking", 1000),
    ("maximum_flow", 15),
    ("images", 32),
    ("clouds", 1200),
    ("products", 1000),
]
PATIENCE = 8  # times our time, after which a peer is stopped; but not within a second


def plain_columns(network):
    """An equal problem that every peer takes, and the cost that it leaves out.

    It has whole numbers, finite capacities, no lower bounds and, for pylmcf's sake, no negative costs.
    """
    supply, tail, head, cost = (
        np.asarray(column, np.int64) for column in (network.supply, network.tail, network.head, network.cost)
    )
    lower = np.zeros(len(tail)) if network.lower is None else network.lower
    room = network.capacity - lower
    room = np.minimum(room, abs(supply).sum() + abs(lower).sum() + room[np.isfinite(room)].sum())
    fixed, turned = lower + np.where(cost < 0, room, 0), cost < 0
    supply = supply + np.bincount(head, fixed, len(supply)) - np.bincount(tail, fixed, len(supply))
    columns = {"supply": supply, "tail": np.where(turned, head, tail), "head": np.where(turned, tail, head)}
    columns |= {"capacity": room, "cost": abs(cost)}
    return {name: column.astype(np.int64) for name, column in columns.items()}, int(fixed.astype(np.int64) @ cost)


def networks(arguments):
    for source, families in ((instances, GENERATED), (applications, APPLIED)):
        for family, *size in families[:: 3 if arguments.quick else 1]:
            if re.search(arguments.only, name := f"{family}({', '.join(map(str, size))})"):
                made = getattr(source, family)(*size)
                yield name, Network(**(made if isinstance(made, dict) else applications.from_costs(made))["network"])
    for path in arguments.dimacs:
        if (network := read_dimacs(path).network).balance != "EXACT":
            raise SystemExit(f"{path.name} is a maximum flow problem, which the peers here do not take")
        yield path.name, network


def _as_matrix(columns):
    """The costs, supplies and demands of a complete bipartite network whose capacities cannot bind; or None."""
    supply = columns["supply"]
    rows = np.count_nonzero(supply > 0)
    tail, head = columns["tail"], columns["head"]
    if len(tail) != rows * (len(supply) - rows) or not np.array_equal(
        tail * (len(supply) - rows) + head - rows, np.arange(len(tail))
    ):
        return None
    is_free = (columns["capacity"] >= np.minimum(supply[tail], -supply[head])).all()
    return (columns["cost"].reshape(rows, -1).astype(float), supply[:rows], -supply[rows:]) if is_free else None


def _ours(network, matrix):
    """From a matrix of doubles where some peers get one, and else from arrays of arcs."""
    (runs,), (solution,) = race(lambda: solve(from_matrix(*matrix) if matrix else Problem(network)))
    return runs, solution


def _growth():
    problems = [Problem(Network(**instances.netgen(size, 8)["network"])) for size in (20, 17)]
    (large, small), _ = race(*(lambda p=problem: solve(p) for problem in problems))
    ratio = statistics.median(large) / statistics.median(small)
    print(f"Growth: netgen(17, 8) {cell(small)}, netgen(20, 8) {cell(large)}, {ratio:.1f}×")


def run(arguments):
    names = "LEMON simplex", "LEMON scaling", "OR-Tools", "HiGHS", "best of POT, SciPy, lap"
    header("instance", "arcs", "Spanflow", *names, "against the best")
    ratios = {}
    for name, network in networks(arguments):
        columns, offset = plain_columns(network)
        matrix = _as_matrix(columns)
        runs, solution = _ours(network, matrix)
        limit = max(1.0, PATIENCE * statistics.median(runs))
        results = [
            peers.lemon("lmcf", columns, len(runs), limit),
            peers.lemon("lmcf_cost_scaling", columns, len(runs), limit),
            peers.or_tools(arguments.ortools, columns, len(runs), limit),
            peers.highs_simplex(columns, len(runs), limit),
        ]
        cells = [*(cell(took, limit) for took, _ in results), "–"]
        if matrix:
            dense = peers.on_a_matrix(*matrix, len(runs), limit)
            fastest = min(dense, key=lambda peer: statistics.median(dense[peer][0]))
            cells[-1] = f"{cell(dense[fastest][0], limit)} ({fastest})"
            results += dense.values()
        objectives = [objective + offset for _, objective in results if objective is not None]
        same(solution.objective, *objectives)
        ratios[name], verdict = speed_up(runs, min((took for took, _ in results), key=statistics.median), limit)
        row(name, len(columns["tail"]), cell(runs), *cells, verdict)
    if ratios:
        print(f"\nGeometric mean: {times(geometric_mean(list(ratios.values())))}")
    if re.search(arguments.only, "growth"):
        _growth()
    for name, *size in () if arguments.only else (("netgen", 17, 8), ("grid", 512), ("transport", 1000)):
        request = instances.FAMILIES[name](*size)
        print(f"Working memory on {name}: {working_memory(request) / len(request['network']['tail']):.0f} bytes an arc")
    if arguments.chart:
        arguments.chart.write_text(draw_ratios("Speed against the fastest peer on each network", ratios))
