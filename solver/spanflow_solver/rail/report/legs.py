"""A plan in the public types: rotations of legs, and what its evaluation says of them."""

from itertools import pairwise, repeat
from typing import Any

import numpy as np

from spanflow_solver.rail.instance.primitives import END, RUN, STAND, START, VEHICLES, VISIT, Resource, TurnCharge
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.report.changes import changed_turns
from spanflow_solver.rail.timetable import (
    DAY,
    CancelledRun,
    CostsByKind,
    FleetUse,
    Leg,
    OvernightUse,
    Rotation,
    RotationPlan,
)
from spanflow_solver.solution import Array

LEVEL_DIGITS = 6


def describe(evaluation: Evaluation) -> RotationPlan:
    """All of the answer that depends on the plan alone."""
    instance = evaluation.instance
    activities = instance.activities
    answer = RotationPlan(objective=evaluation.objective, costs=CostsByKind(**evaluation.costs))
    fields = _leg_fields(evaluation)
    between_runs = np.maximum(evaluation.turns.start, evaluation.turns.onward) < instance.runs
    answer.regular_share = 1 - int(fields["irregular"].sum()) / max(int(between_runs.sum()), 1)
    answer.rotations = _rotations(evaluation, fields)
    vehicles = dict(zip(instance.schedule.fleets, evaluation.units[VEHICLES].tolist(), strict=True))
    answer.fleets = [FleetUse(*each) for each in sorted(vehicles.items())]
    answer.vehicles = sum(vehicles.values())
    answer.empty_runs = int(np.count_nonzero(~evaluation.is_activity))
    answer.changed_turns = changed_turns(evaluation)

    def names(some: Array) -> list[list[Any]]:
        return [activities.name[some].tolist(), activities.day[some].tolist()]

    answer.cancelled_runs = list(map(CancelledRun, *names(np.flatnonzero(evaluation.is_cancelled))))
    units = evaluation.units[:VEHICLES].sum(axis=1)
    stands = np.flatnonzero((activities.kind == STAND) & (units > 0))
    answer.overnight = [OvernightUse(*use) for use in sorted(zip(*names(stands), units[stands].tolist(), strict=True))]
    return answer


def _leg_fields(evaluation: Evaluation) -> dict[str, Array]:
    """By step. A field that is missing is None throughout."""
    instance = evaluation.instance
    schedule = instance.schedule
    steps = evaluation.steps
    name = instance.activities.name[steps.activity]
    day = steps.start // DAY if schedule.is_dated else steps.start // DAY % schedule.days
    fields = {
        "trip": _where(evaluation.kind == RUN, name),
        "empty_run": _where(~evaluation.is_activity, steps.empty_run),
        "day": np.where(evaluation.is_activity, instance.activities.day[steps.activity], day),
        "start": steps.start / 60,
        "end": evaluation.arrival / 60,
        "irregular": np.zeros(len(day), bool),
        "slot": _where(evaluation.kind == VISIT, name),
    }
    for charge in instance.all_of(TurnCharge):
        if charge.flag:
            fields[charge.flag][evaluation.turns.step] = evaluation.pays(charge)
    for resource in instance.all_of(Resource):
        if resource.leg_field and len(day):
            levels = np.round(evaluation.levels(resource), LEVEL_DIGITS) / resource.scale
            fields[resource.leg_field] = _where(~np.isnan(levels), levels)
    return fields


def _where(is_given: Array, values: Array) -> Array:
    column = np.full(len(values), None)
    column[is_given] = values[is_given]
    return column


def _rotations(evaluation: Evaluation, fields: dict[str, Array]) -> list[Rotation]:
    instance = evaluation.instance
    plan = evaluation.plan
    is_leg = (evaluation.kind < START) | (evaluation.kind == VISIT)
    values = (fields[name][is_leg].tolist() if name in fields else repeat(None) for name in Leg.__dataclass_fields__)
    legs = list(map(Leg, *values))
    first_leg = np.r_[0, np.cumsum(is_leg)][plan.first].tolist()
    fleets = np.array(list(instance.schedule.fleets), object)[plan.fleet].tolist()
    ends = plan.first[:-1], plan.first[1:] - 1
    vehicle, end = (
        np.where(evaluation.kind[step] == kind, instance.activities.name[plan.steps.activity[step]], "").tolist()
        for step, kind in zip(ends, (START, END), strict=True)
    )
    own_legs = (legs[first:stop] for first, stop in pairwise(first_leg))
    return [
        each for each in map(Rotation, plan.vehicles.tolist(), own_legs, fleets, vehicle, end) if each.legs or each.end
    ]
