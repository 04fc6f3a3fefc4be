"""Choosing formations by a dive with PDHG: fix those that lead most clearly, take more steps, and so on.

At first a run is held only to one of its least formations, so that further units may still ride along.
A bonus for the formations that already lead draws whole stretches of runs one way together. Where turns repeat,
the other days of a run's train have a say too.
"""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Point
from spanflow_solver.engines.interface import Approximation
from spanflow_solver.kernels.indexing import matches, ranks_among_equals
from spanflow_solver.rail.graph.choices import NO_COLUMN
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.names import Keys
from spanflow_solver.rail.parameters import Diving, TimeShare
from spanflow_solver.rail.search.bounding import LinearBound
from spanflow_solver.rail.search.keys import NOT_FOUND, find
from spanflow_solver.rail.search.pacing import paced
from spanflow_solver.solution import Array


def dive(
    formulation: Formulation, linear: LinearBound, near: Array | None, random: np.random.Generator, context: Context
) -> tuple[Array, Array]:
    """Units, runs by fleets, and the flow on each turn group.

    It starts from the point of `linear`, whose model may lack the nights. `near` has formations to lean towards.
    """
    assert linear.point is not None
    is_same = formulation is linear.formulation
    start = linear.point if is_same else _carried_over(linear.point, linear.formulation, formulation)
    model = formulation.model
    listed = formulation.choices
    choices = np.r_[listed.column, listed.cancelled[listed.cancelled != NO_COLUMN]]
    _, run = np.unique(model.tail[choices], return_inverse=True)
    train = formulation.instance.schedule.runs.train[formulation.formations.has_choice][run]
    _, alike = np.unique(ranks_among_equals(run) * len(formulation.formations.has_choice) + train, return_inverse=True)
    by_train = Diving.by_train * (formulation.groups.size.max(initial=0) > 1)
    wider, pair = matches(listed.row, formulation.formations.contents[0])
    least = wider - listed.row[wider] + formulation.formations.contents[1, pair]
    wider, least = (np.r_[each, len(listed.row) : len(choices)] for each in (wider, least))
    weight = Diving.weight * formulation.priced_vehicle(start.price)
    cost_per_run = abs(float(model.cost @ start.flow)) / formulation.instance.runs
    base = model.cost.copy()
    base[choices] += Diving.noise * cost_per_run * random.normal(size=len(choices))
    if near is not None:
        base[listed.column[(listed.units == near[listed.run]).all(axis=1)]] -= Diving.pull * cost_per_run
    capacity = model.capacity.copy()
    steps = Approximation(model, *start, weight, context)
    steps.change(base, model.lower, capacity)
    settling = Diving.settling_rounds + Diving.settling_nights * (not is_same)
    done = -1
    for number in paced(settling + Diving.most_rounds, TimeShare.diving, formulation.instance, context):
        number -= settling
        if number < 0:
            steps.advance(Diving.steps, weight)
            continue
        flow = steps.flow[choices]
        share = flow + by_train * ((np.bincount(alike, flow) / np.bincount(alike))[alike] - flow)
        flow, share = (np.bincount(least, each[wider], len(choices)) for each in (flow, share))
        leading = _leading(run, np.where(capacity[choices] > 0, share, -1))
        undecided = leading[flow[leading] < Diving.decided]
        if len(undecided) <= Diving.few_undecided * len(leading):
            if least is wider:
                break
            least = wider = np.arange(len(choices))  # from now on, the further units are settled too
            continue
        count = math.ceil((1 - (1 - Diving.share) ** (number - done)) * len(undecided))
        done = number
        fixed = undecided[np.argsort(-share[undecided])[:count]]
        capacity[choices[np.setdiff1d(np.flatnonzero(np.isin(run, run[fixed])), wider[np.isin(least, fixed)])]] = 0
        bonus = np.zeros(model.columns)
        np.maximum.at(bonus, choices[wider], share[least])
        bonus *= min(Diving.first_bonus * Diving.bonus_growth**number, Diving.last_bonus) * cost_per_run
        steps.change(base - bonus, model.lower, capacity)
        steps.advance(Diving.steps, weight)

    # Where the chosen variable lists no formation, the flow's own is rounded.
    leading = _leading(run, steps.flow[choices])
    units = np.rint(formulation.units_of(steps.flow)).astype(np.int64)
    is_chosen = np.isin(listed.column, choices[leading]) & listed.units.any(axis=1)
    units[listed.run[is_chosen]] = listed.units[is_chosen]
    units[np.isin(listed.cancelled, choices[leading])] = 0
    return formulation.formations.nearest(units), steps.flow[formulation.groups.column]


def _leading(run: Array, share: Array) -> Array:
    """For each run: the choice with the most flow."""
    order = np.lexsort((-share, run))
    return np.asarray(order[np.unique(run[order], return_index=True)[1]])


def _carried_over(point: Point, old: Formulation, new: Formulation) -> Point:
    """By the names of columns, nodes and rows. A new node gets the potential of the one before it on its timeline."""
    keys = Keys(old.instance)
    columns, nodes, rows = zip(
        *(
            (each.column_names(keys, np.arange(each.model.columns)), each.node_names(keys), each.row_names(keys))
            for each in (new, old)
        ),
        strict=True,
    )
    node = find(*nodes)
    node = node[np.maximum.accumulate(np.arange(len(node)) * (node != NOT_FOUND))]
    flow = np.clip(np.append(point.flow, 0)[find(*columns)], new.model.lower, new.model.capacity)
    return Point(flow, point.potential[node], np.append(point.price, 0)[find(*rows)])
