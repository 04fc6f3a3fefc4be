"""Min-cost flow against LEMON, OR-Tools and HiGHS, and on matrices against POT, SciPy and lap too."""

import math
import re
import statistics
import time

import numpy as np

from bench import peers
from bench.chart import draw_ratios
from bench.measure import geometric_mean, header, row, same, seconds, times, working_memory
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
REPEATS = 5
SLOW_REPEATS = 3  # where we take over a second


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
    return (columns["cost"].reshape(rows, -1), supply[:rows], -supply[rows:]) if is_free else None


def _ours(network):
    runs = []
    while len(runs) < (SLOW_REPEATS if runs and runs[0] > 1 else REPEATS):
        started = time.perf_counter()
        solution = solve(Problem(network))
        runs.append(time.perf_counter() - started)
    return runs, solution


def _cell(runs, limit):
    """The median, and half the range as a share of it."""
    middle = statistics.median(runs)
    return (
        f"> {seconds(limit)}"
        if middle == math.inf
        else f"{seconds(middle)} ±{(max(runs) - min(runs)) / 2 / middle:.0%}"
    )


def run(arguments):
    names = "LEMON simplex", "LEMON scaling", "OR-Tools", "HiGHS", "best of POT, SciPy, lap"
    header("instance", "arcs", "Spanflow", *names, "against the best")
    ratios = {}
    for name, network in networks(arguments):
        columns, offset = plain_columns(network)
        runs, solution = _ours(network)
        ours = statistics.median(runs)
        limit = max(1.0, 4 * ours)
        results = [
            peers.lemon("lmcf", columns, len(runs), limit),
            peers.lemon("lmcf_cost_scaling", columns, len(runs), limit),
            peers.or_tools(arguments.ortools, columns, len(runs), limit),
            peers.highs_simplex(columns, len(runs), limit),
        ]
        cells = [*(_cell(took, limit) for took, _ in results), "–"]
        if matrix := _as_matrix(columns):
            dense = peers.on_a_matrix(*matrix, len(runs), limit)
            fastest = min(dense, key=lambda peer: statistics.median(dense[peer][0]))
            cells[-1] = f"{_cell(dense[fastest][0], limit)} ({fastest})"
            results += dense.values()
        objectives = [objective + offset for _, objective in results if objective is not None]
        same(solution.objective, *objectives)
        ratios[name] = min(limit, *(statistics.median(took) for took, _ in results)) / ours
        verdict = times(ratios[name]) if objectives else f"> {times(ratios[name])}, not cross-checked"
        row(name, len(columns["tail"]), _cell(runs, limit), *cells, verdict)
    print(f"\nGeometric mean: {times(geometric_mean(list(ratios.values())))}")
    for name, *size in () if arguments.only else (("netgen", 17, 8), ("grid", 512), ("transport", 1000)):
        request = instances.FAMILIES[name](*size)
        print(f"Working memory on {name}: {working_memory(request) / len(request['network']['tail']):.0f} bytes an arc")
    if arguments.chart:
        arguments.chart.write_text(draw_ratios("Speed against the fastest peer on each network", ratios))
