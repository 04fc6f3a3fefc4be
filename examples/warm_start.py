"""Re-solving on a server after an edit:  python warm_start.py 127.0.0.1:50051"""

import sys

import spanflow

with spanflow.Client(*sys.argv[1:], timeout=30) as client:
    series = client.series()
    for barges in (3, 2, 0):
        network = spanflow.Network(
            [4, 0, -4], [0, 1, 0], [1, 2, 2], [1, 1.5, 5], [barges, 9, 9], arc_ids=["barge", "rail", "road"]
        )
        solution = series.solve(spanflow.Problem(network))
        print(solution.objective, solution.warm_start)
