"""Min-cost flow against LEMON, OR-Tools and HiGHS."""

import math

import numpy as np

from bench import peers
from bench.chart import draw_ratios
from bench.measure import geometric_mean, header, race, row, same, seconds, times, working_memory
from spanflow_solver import Network, Problem, solve
from spanflow_solver.formats.dimacs import read_dimacs
from testkit import instances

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
    for family, *size in GENERATED[:: 3 if arguments.quick else 1]:
        yield f"{family}({', '.join(map(str, size))})", Network(**instances.FAMILIES[family](*size)["network"])
    for path in arguments.dimacs:
        if (network := read_dimacs(path).network).balance != "EXACT":
            raise SystemExit(f"{path.name} is a maximum flow problem, which the peers here do not take")
        yield path.name, network


def run(arguments):
    header("instance", "arcs", "Spanflow", "LEMON simplex", "LEMON scaling", "OR-Tools", "HiGHS", "against the best")
    ratios = {}
    for name, network in networks(arguments):
        columns, offset = plain_columns(network)
        (ours,), (solution,) = race(lambda n=network: solve(Problem(n)), seconds=1.5)
        limit = max(4.0, 4 * ours)
        results = [
            peers.lemon("lmcf", columns, limit),
            peers.lemon("lmcf_cost_scaling", columns, limit),
            peers.or_tools(arguments.ortools, columns, limit),
        ]
        # HiGHS is far behind on networks, so it only gets until twice the best time is up.
        highs_limit = max(1.0, 2 * min(limit, *(took for took, _ in results)))
        results.append(peers.highs_simplex(columns, highs_limit))
        same(solution.objective, *(objective + offset for _, objective in results if objective is not None))
        ratios[name] = min(limit, *(took for took, _ in results)) / ours
        cells = [
            seconds(took) if took < math.inf else f"> {seconds(most)}"
            for (took, _), most in zip(results, [limit] * 3 + [highs_limit], strict=True)
        ]
        row(name, len(columns["tail"]), seconds(ours), *cells, times(ratios[name]))
    print(f"\nGeometric mean: {times(geometric_mean(list(ratios.values())))}")
    for name, *size in (("netgen", 17, 8), ("grid", 512), ("transport", 1000)):
        request = instances.FAMILIES[name](*size)
        print(f"Working memory on {name}: {working_memory(request) / len(request['network']['tail']):.0f} bytes an arc")
    if arguments.chart:
        arguments.chart.write_text(draw_ratios("Speed against the fastest peer on each network", ratios))
