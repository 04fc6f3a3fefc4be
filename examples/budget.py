"""A cheap, dirty route and a dear, clean one, under a cap on emissions; then the cost of every cap."""

import spanflow

network = spanflow.Network(supply=[5, -5], tail=[0, 0], head=[1, 1], cost=[2, 7])
problem = spanflow.Problem(network, [spanflow.Budget(fee=[4, 1], limit=12)])
solution = spanflow.solve(problem)
print(solution.status, solution.objective_exact, f"one more tonne would save {solution.budget_price[0]:.2f}")
print([(point.fee, point.cost) for point in spanflow.frontier(problem).points])
