"""Two goods on one network. Each has its own copy of it, and a constraint holds what they carry over the bridge."""

import spanflow

# Each lane's ends, and what a tonne of each good costs on it.
LANES = {
    "bridge": ("mine", "port", {"coal": 1, "ore": 1}),
    "road": ("mine", "yard", {"coal": 1, "ore": 2}),
    "ferry": ("yard", "port", {"coal": 3, "ore": 7}),
}
TONNES = {"coal": 7, "ore": 4}

arcs = [
    {"id": f"{good} {lane}", "from": f"{good} at {start}", "to": f"{good} at {end}", "cost": cost[good]}
    for good in TONNES
    for lane, (start, end, cost) in LANES.items()
]
supply = {f"{good} at {node}": sign * TONNES[good] for good in TONNES for node, sign in (("mine", 1), ("port", -1))}
problem = spanflow.from_tables(arcs, supply)
problem.constraints = spanflow.Constraints(size=[2], columns=["coal bridge", "ore bridge"], upper=6, ids=["bridge"])

solution = spanflow.solve(problem)
print(solution.status, f"{solution.objective:g}")
print(f"bridge carries {solution.constraint_used[0]:g}; one more tonne would save {solution.constraint_price[0]:g}")

problem.constraints.upper = 8
again = spanflow.solve(problem, solution.basis)
print(again.warm_start, f"{again.objective:g}")
