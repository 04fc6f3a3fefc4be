"""A cheap, dirty route and a dear, clean one, under a cap on emissions; then the cost of every cap."""

from spanflow_solver import Budget, Network, Problem, frontier, solve

problem = Problem(Network(supply=[5, -5], tail=[0, 0], head=[1, 1], cost=[2, 7]), [Budget(fee=[4, 1], limit=12)])
solution = solve(problem)
print(solution.status, solution.objective_exact, f"one more tonne would save {solution.budget_price[0]:.2f}")
print([(point.fee, point.cost) for point in frontier(problem).points])
