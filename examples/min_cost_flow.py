"""The cheapest way to ship four loads from a mill to a port."""

import spanflow

network = spanflow.Network(supply=[4, 0, -4], tail=[0, 1, 0], head=[1, 2, 2], cost=[1, 1.5, 5], capacity=[3, 9, 9])
solution = spanflow.solve(spanflow.Problem(network))
print(solution.status, solution.objective_exact, solution.flow)
