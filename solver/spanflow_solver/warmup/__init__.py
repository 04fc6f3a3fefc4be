"""Small solves that between them use every kernel, so that no caller waits for one to compile or load."""

from dataclasses import replace

import numpy as np

from spanflow_solver.api.solving import solve
from spanflow_solver.api.validation import validate
from spanflow_solver.core.context import Context
from spanflow_solver.core.program import build_program
from spanflow_solver.engines.interface import Approximation
from spanflow_solver.engines.network.starts.busy_part import LEAST_NODES
from spanflow_solver.integer.heuristics.neighbourhoods import Neighbourhoods
from spanflow_solver.integer.problem.detours import detours
from spanflow_solver.integer.problem.propagation import Propagator
from spanflow_solver.problem import Basis, Budget, Hyperarcs, Network, Options, Problem
from spanflow_solver.rail.planning import plan_rotations
from spanflow_solver.rail.timetable import Costs, Fleet, Timetable, Trip, Vehicle


def _ring(nodes: int = 80, amount: float = 3, cost: float = 1, reach: int = 2) -> Network:
    node = np.arange(nodes)
    supply = np.zeros(nodes)
    supply[[0, nodes // 2]] = amount, -amount
    tail, head = np.tile(node, reach), (node + np.arange(1, reach + 1)[:, None]).ravel() % nodes
    return Network(supply, tail, head, cost * (1 + tail % 3), np.full(len(tail), 2), np.eye(1, len(tail))[0])


def _round_a_triangle() -> None:
    """The integer search's kernels, without starting a process for branch-and-cut."""
    pairs = Hyperarcs([2, 2, 2], [0, 1, 1, 2, 0, 2], [2, 2, 2])
    problem = Problem(Network([1, 1, 1, -1, -1, -1], [0, 1, 2], [3, 4, 5], [3, 3, 3]), hyperarcs=pairs)
    solve(problem, options=Options(integer=True, relative_gap=1))
    model = validate(problem).model
    program = build_program(model)[0]
    Neighbourhoods(program, model.columns, 0).choose(model.cost, model.cost, model.cost, 2)
    Propagator(program, Context.starting_now(Options())).tighten((model.lower, model.capacity))
    detours(model, model.cost, model.cost)


def _share_steps() -> None:
    model = validate(Problem(_ring(500, reach=170))).model
    context = Context.starting_now(Options(threads=2))
    Approximation(model, np.ones(model.arcs), np.zeros(model.nodes), np.empty(0), 1, context).advance(1)


def _scale_costs() -> None:
    """A ring among enough idle nodes to start by cost scaling, and then on the busy part."""
    ring = _ring()
    solve(Problem(replace(ring, supply=np.r_[ring.supply, np.zeros(LEAST_NODES)])))


def _plan_a_shuttle() -> None:
    trips = [Trip("out", "A", "B", "7:00", "8:00"), Trip("back", "B", "A", "9:00", "10:00")]
    timetable = Timetable(trips, 2, costs=Costs(9, 1))
    options = Options(relative_gap=1)
    first = plan_rotations(timetable, options=options)
    plan_rotations(timetable, first.basis, options)
    plan_rotations(Timetable(trips, 3), previous=first.rotations)


def _maintain_a_shuttle() -> None:
    """One vehicle could run both trips but for its km, which takes the annealing to mend."""
    trips = [Trip("out", "A", "B", "7:00", "8:00", km=60), Trip("back", "B", "A", "9:00", "10:00", km=60)]
    vehicles = [Vehicle("worn", station="A", km_since_maintenance=30), Vehicle("new", station="A")]
    timetable = Timetable(trips, 1, fleets=[Fleet(max_km=100)], vehicles=vehicles)
    plan_rotations(timetable, options=Options(relative_gap=1))


def warm_up_small_networks() -> None:
    """The few kernels that a small plain network needs."""
    solve(Problem(_ring()))


def _networks() -> None:
    first = solve(Problem(_ring()))
    solve(Problem(_ring(amount=10 / 3, cost=2**0.5)), first.basis)
    solve(Problem(Network([1e9 / 3, -1e9 / 3, 1e-3 / 3, -1e-3 / 3], [0, 2], [1, 3], [1, 1])))
    solve(Problem(_ring(amount=9)), Basis(tree=[0, 5]))
    solve(Problem(Network([0], [0], [0], [-1])))
    solve(Problem(_ring(500, reach=110)))
    _scale_costs()
    solve(Problem(Network([0], [0], [0], [-1], [1])), options=Options(pivot_limit=0))


def _matrices() -> None:
    side = np.arange(240)
    tail, head = np.divmod(np.arange(len(side) ** 2), len(side))
    solve(Problem(Network(np.repeat([1, -1], len(side)), tail, head + len(side), np.outer(side, side).ravel())))


def _budgets() -> None:
    dense = _ring(200, reach=110)
    fee = np.arange(22_000) % 7
    solve(Problem(dense, [Budget(fee, 8)]), solve(Problem(dense, [Budget(fee, 9)])).basis)
    budgeted = Problem(Network([3, -3], [0, 0], [1, 1], [1, 4]), [Budget([2, 0], 3)])
    solve(budgeted, replace(solve(budgeted).basis or Basis(), tree=[0, 1], extra=()))


def _hyperflows() -> None:
    pairs = Hyperarcs([2] * 100, np.arange(400)[::2], np.ones(100))
    solve(Problem(_ring(500), [Budget(np.ones(1000), 900)], pairs))
    solve(Problem(_ring(500, amount=9), [], pairs), options=Options(start="BIG_M"))
    solve(Problem(_ring(500), [], pairs), options=Options(start="BIG_M"))
    _round_a_triangle()
    _share_steps()


# Parts that share few kernels, so that processes can compile them side by side. The longest is first.
PARTS = [_hyperflows, _networks, _maintain_a_shuttle, _budgets, _plan_a_shuttle, _matrices]


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    for part in PARTS:
        part()
