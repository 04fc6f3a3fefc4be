"""Rows that ask for enough visits. A limit on a resource is no flow rule, so the search sees to each vehicle."""

import math
from typing import Any

import numpy as np

from spanflow_solver.kernels.indexing import distinct
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.graph.names import Names
from spanflow_solver.rail.graph.rows import ROOM, Draft, Terms
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import SLACK, START, VISIT, Resource
from spanflow_solver.rail.parameters import Most
from spanflow_solver.solution import Array

SHARE_DIGITS = 4  # to which a run's share of a limit is rounded down


def add_visit_rows(draft: Draft, formations: Formations) -> None:
    instance = draft.instance
    activities = instance.activities
    visits = np.flatnonzero(activities.kind == VISIT)
    units = draft.units(visits)
    draft.add_rows(
        lambda namer: namer.activity[visits], activities.least[visits], activities.most[visits], units, kind=ROOM
    )
    for resource in instance.resources:
        for fleet in np.flatnonzero(np.isfinite(resource.limit)).tolist():
            visiting = units.column[draft.arcs.fleet[units.column] == fleet]
            _add_rows_for_runs(draft, formations, resource, fleet, visiting)
            if resource.per_second and not instance.schedule.is_dated:
                _add_row_for_time(draft, resource, fleet, visiting)


def _name(what: str, resource: Resource, fleet: int) -> Names:
    return lambda namer: namer.join(f"{what} {resource.unit}", namer.fleet[[fleet]])


def _needed(instance: Instance, resource: Resource, fleets: Array, units: Array) -> float:
    """The visits that some fleets need for so many units on each run. A dated plan's vehicles have some in hand."""
    limit = resource.limit[fleets].max() + SLACK
    vehicles = (instance.activities.kind == START) & instance.activities.room[:, fleets].any(axis=1)
    in_hand = np.maximum(1 - resource.activity[vehicles] / limit, 0).sum()
    return float(units @ resource.activity[: instance.runs] / limit - in_hand - SLACK)


def _add_rows_for_runs(draft: Draft, formations: Formations, resource: Resource, fleet: int, visiting: Array) -> None:
    """Each visit allows so much of the resource to be used on runs."""
    instance = draft.instance
    is_own = formations.room[: instance.runs, fleet] > 0
    is_sure = is_own & ~formations.has_choice & np.isinf(instance.cancel_cost)
    sure = formations.least[: instance.runs] * is_sure
    needed = _needed(instance, resource, np.array([fleet]), sure)
    least = max(math.ceil(needed), int(sure.any() and not instance.schedule.is_dated))
    visits = Terms(0 * visiting, visiting)
    draft.add_rows(_name("visits for", resource, fleet), np.array([least]), np.inf, visits)
    runs = np.flatnonzero(is_own & ~is_sure & (resource.activity[: instance.runs] > 0))
    if len(runs):
        units = draft.units(runs, np.full(len(runs), fleet))
        share = _rounded_down(resource.activity[runs][units.row] / (resource.limit[fleet] + SLACK))
        used = Terms(0 * units.row, units.column, -share)
        draft.add_rows(_name("visits for chosen", resource, fleet), _rounded_down([needed]), np.inf, visits, used)


def _add_row_for_time(draft: Draft, resource: Resource, fleet: int, visiting: Array) -> None:
    """The visits, each with the time that it allows, last as long as the cycles of all vehicles."""
    allowed = (resource.limit[fleet] + SLACK) / resource.per_second + draft.arcs.seconds[visiting]
    cycles = -_rounded_down(-np.minimum(allowed / draft.instance.schedule.cycle, Most.legs))
    owner, counted, vehicles = draft.vehicles()
    own = owner == fleet
    terms = Terms(0 * visiting, visiting, cycles), Terms(0 * counted[own], counted[own], -vehicles[own])
    draft.add_rows(_name("visits in time for", resource, fleet), np.zeros(1), np.inf, *terms)


def least_visit_cost(instance: Instance, formations: Formations) -> float:
    """What every plan pays for visits, for the bound of a model that has none."""
    activities = instance.activities
    visits = np.flatnonzero((activities.kind == VISIT) & activities.room.any(axis=1))
    if not len(visits):
        return 0.0
    cost = np.where(activities.room[visits] > 0, instance.activity_cost[visits], np.inf).min(axis=1)
    count = 0
    for group in distinct(formations.group):
        fleets = np.flatnonzero(formations.group == group)
        is_sure = formations.room[: instance.runs, fleets].any(axis=1) & np.isinf(instance.cancel_cost)
        units = formations.least[: instance.runs] * is_sure
        limited = [each for each in instance.resources if np.isfinite(each.limit[fleets]).all()]
        least = int(bool(limited) and units.any() and not instance.schedule.is_dated)
        count += max([least, *(math.ceil(_needed(instance, each, fleets, units)) for each in limited)])
    required = activities.least[visits]
    return float(required @ cost + max(count - required.sum(), 0) * cost.min())


def _rounded_down(share: Any) -> Array:
    return np.asarray(np.floor(np.multiply(share, 10**SHARE_DIGITS)) / 10**SHARE_DIGITS)
