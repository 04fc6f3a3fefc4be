"""Re-solving on a server after an edit:  python warm_start.py 127.0.0.1:50051"""

import sys

from spanflow_service.client import Client
from spanflow_solver import Network, Problem

with Client(*sys.argv[1:], timeout=30) as client:
    series = client.series()
    for barges in (3, 2, 0):
        network = Network(
            [4, 0, -4], [0, 1, 0], [1, 2, 2], [1, 1.5, 5], [barges, 9, 9], arc_ids=["barge", "rail", "road"]
        )
        solution = series.solve(Problem(network))
        print(solution.objective, solution.warm_start)
