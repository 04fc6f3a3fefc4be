"""Choosing formations by a dive with PDHG: fix those that lead most clearly, take more steps, and so on.

A bonus for the formations that already lead draws whole stretches of runs one way together.
"""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Point
from spanflow_solver.engines.interface import Approximation
from spanflow_solver.rail.graph.choices import NO_COLUMN
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.parameters import Bounding, Diving
from spanflow_solver.solution import Array


def dive(
    formulation: Formulation, start: Point, near: Array | None, random: np.random.Generator, context: Context
) -> tuple[Array, Array]:
    """Units, runs by fleets, and the flow on each turn group.

    `start` is near the linear optimum, and `near` has formations to lean towards.
    """
    model = formulation.model
    listed = formulation.choices
    choices = np.r_[listed.column, listed.cancelled[listed.cancelled != NO_COLUMN]]
    _, run = np.unique(model.tail[choices], return_inverse=True)
    weight = Diving.weight * formulation.priced_vehicle(start.price)
    cost_per_run = abs(float(model.cost @ start.flow)) / formulation.instance.runs
    base = model.cost.copy()
    base[choices] += Diving.noise * cost_per_run * random.normal(size=len(choices))
    if near is not None:
        base[listed.column[(listed.units == near[listed.run]).all(axis=1)]] -= Diving.pull * cost_per_run
    lower = model.lower.copy()
    capacity = model.capacity.copy()
    steps = Approximation(model, *start, weight, context)
    steps.change(base, lower, capacity)
    for _ in range(Diving.settling_rounds):
        steps.advance(Bounding.steps, weight)
    for number in range(Diving.most_rounds + 1):
        share = steps.flow[choices]
        order = np.lexsort((-share, run))
        leading = order[np.unique(run[order], return_index=True)[1]]
        undecided = np.flatnonzero(share[leading] < Diving.decided)
        if len(undecided) <= Diving.few_undecided * len(leading) or number == Diving.most_rounds or context.expired():
            break
        fixed = undecided[np.argsort(-share[leading[undecided]])[: math.ceil(Diving.share * len(undecided))]]
        capacity[choices[np.isin(run, fixed)]] = 0
        lower[choices[leading[fixed]]] = capacity[choices[leading[fixed]]] = 1
        cost = base.copy()
        cost[choices] -= min(Diving.first_bonus * Diving.bonus_growth**number, Diving.last_bonus) * cost_per_run * share
        steps.change(cost, lower, capacity)
        steps.advance(Bounding.steps, weight)

    # Where the chosen variable lists no formation, the flow's own is rounded.
    units = np.rint(formulation.units_of(steps.flow)).astype(np.int64)
    is_chosen = np.isin(listed.column, choices[leading]) & listed.units.any(axis=1)
    units[listed.run[is_chosen]] = listed.units[is_chosen]
    units[np.isin(listed.cancelled, choices[leading])] = 0
    return formulation.formations.nearest(units), steps.flow[formulation.groups.column]
