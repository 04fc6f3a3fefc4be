"""Small solves that between them use every kernel, so that no caller waits for one to compile or load."""

import numpy as np

from spanflow_solver.problem import Basis, Network, Options, Problem
from spanflow_solver.solving import solve


def _ring(nodes: int = 80, amount: float = 3, cost: float = 1) -> Network:
    node, supply = np.arange(nodes), np.zeros(nodes)
    supply[[0, nodes // 2]] = amount, -amount
    tail, head = np.r_[node, node], np.r_[node + 1, node + 2] % nodes
    return Network(supply, tail, head, cost * (1 + tail % 3), np.full(2 * nodes, 2), np.r_[1, np.zeros(2 * nodes - 1)])


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    first = solve(Problem(_ring()))
    solve(Problem(_ring(amount=10 / 3, cost=2**0.5)), first.basis)
    solve(Problem(Network([1e9 / 3, -1e9 / 3, 1e-3 / 3, -1e-3 / 3], [0, 2], [1, 3], [1, 1])))
    solve(Problem(_ring(amount=9)), Basis(tree=[0, 5]))
    solve(Problem(Network([0], [0], [0], [-1])))
    solve(Problem(Network([0], [0], [0], [-1], [1])), options=Options(pivot_limit=0))
