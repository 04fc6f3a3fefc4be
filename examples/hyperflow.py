"""Three turns, any two of which are cheaper together. The linear optimum takes halves; trains cannot."""

import spanflow

network = spanflow.Network(supply=[1, 1, 1, -1, -1, -1], tail=[0, 1, 2], head=[3, 4, 5], cost=[4, 4, 4])
problem = spanflow.Problem(
    network, hyperarcs=spanflow.Hyperarcs(size=[2, 2, 2], arcs=[0, 1, 1, 2, 0, 2], cost=[5, 5, 5])
)
for options in (spanflow.Options(), spanflow.Options(integer=True)):
    solution = spanflow.solve(problem, options=options)
    print(solution.status, solution.objective, solution.hyperflow)
