"""Times OR-Tools on the network in a .npz file. It runs in an environment of its own, as it pins an older protobuf."""

import json
import signal
import sys
import time

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

with np.load(sys.argv[1]) as saved:
    supply, tail, head, capacity, cost = (saved[name] for name in ("supply", "tail", "head", "capacity", "cost"))
runs = []
for _ in range(int(sys.argv[2])):
    signal.setitimer(signal.ITIMER_REAL, float(sys.argv[3]))  # which ends this process
    started, solver = time.perf_counter(), SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(tail, head, capacity, cost)
    solver.set_nodes_supplies(np.arange(len(supply)), supply)
    if solver.solve() != solver.OPTIMAL:
        sys.exit("OR-Tools found no optimum")
    flow = solver.flows(arcs)
    runs.append(time.perf_counter() - started)
print(json.dumps([runs, int(flow @ cost)]))
