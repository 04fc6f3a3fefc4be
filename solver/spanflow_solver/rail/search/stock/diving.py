"""Choosing formations by a dive with gradient steps: fix those that lead most clearly, take more steps, and so on.

A bonus for the formations that already lead draws whole stretches of runs one way together.
"""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Point
from spanflow_solver.engines.interface import Approximation
from spanflow_solver.rail.model.stock.model import StockModel
from spanflow_solver.rail.search.stock.bounding import STEPS
from spanflow_solver.solution import Array

WEIGHT = 0.35  # of the steps, as a share of a vehicle's cost
SHARE = 0.2  # of the undecided runs are fixed in each round
DECIDED = 0.9
MOST_ROUNDS = 60
FEW_UNDECIDED = 0.008  # of all runs. The last ones are dear to settle, and exchanges do that better.
SETTLING_ROUNDS = 3  # before any is fixed
BONUS_GROWTH = 1.05
# As shares of the cost for each run.
FIRST_BONUS, LAST_BONUS = 0.06, 0.3
PULL = 0.12  # towards a known plan
NOISE = 0.004  # so that no two dives are alike


def dive(
    relaxation: StockModel, start: Point, near: Array | None, random: np.random.Generator, context: Context
) -> Array:
    """Units, runs by fleets. `start` is near the linear optimum, and `near` has formations to lean towards."""
    model = relaxation.model
    listed = relaxation.listed
    choices = relaxation.choices
    _, run = np.unique(model.tail[choices], return_inverse=True)
    weight = WEIGHT * relaxation.priced_vehicle(start.price)
    cost_per_run = abs(float(model.cost @ start.flow)) / relaxation.stock.runs
    base = model.cost.copy()
    base[choices] += NOISE * cost_per_run * random.normal(size=len(choices))
    if near is not None:
        base[listed.column[(listed.units == near[listed.run]).all(axis=1)]] -= PULL * cost_per_run
    lower = model.lower.copy()
    capacity = model.capacity.copy()
    steps = Approximation(model, *start, weight, context)
    steps.change(base, lower, capacity)
    for _ in range(SETTLING_ROUNDS):
        steps.advance(STEPS, weight)
    for number in range(MOST_ROUNDS + 1):
        share = steps.flow[choices]
        order = np.lexsort((-share, run))
        leading = order[np.unique(run[order], return_index=True)[1]]
        undecided = np.flatnonzero(share[leading] < DECIDED)
        if len(undecided) <= FEW_UNDECIDED * len(leading) or number == MOST_ROUNDS or context.expired():
            break
        fixed = undecided[np.argsort(-share[leading[undecided]])[: math.ceil(SHARE * len(undecided))]]
        capacity[choices[np.isin(run, fixed)]] = 0
        lower[choices[leading[fixed]]] = capacity[choices[leading[fixed]]] = 1
        cost = base.copy()
        cost[choices] -= min(FIRST_BONUS * BONUS_GROWTH**number, LAST_BONUS) * cost_per_run * share
        steps.change(cost, lower, capacity)
        steps.advance(STEPS, weight)
    return relaxation.formations_of(choices[leading], steps.flow)
