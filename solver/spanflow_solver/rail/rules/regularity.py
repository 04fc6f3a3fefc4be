"""Each unit pays `costs.irregularTurn` for its turn, unless that has several days and is made on all of them.

A train that runs only once in the cycle pays nothing. In a dated plan, nor does a unit after its last run.
"""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import Primitive, Successors, TurnCharge, TurnGroups
from spanflow_solver.rail.timetable import Costs, Timetable
from spanflow_solver.solution import Array

LEAST_DAYS = 2  # of a regular turn: one day alone repeats nothing


def regularity(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    cost = columns.not_negative((timetable.costs or Costs()).irregular_turn, "timetable.costs.irregularTurn")
    days = instance.schedule.trains.days
    charged = 1 * (days >= LEAST_DAYS)[instance.schedule.runs.train]

    def groups(start: Array, onward: Array) -> TurnGroups:
        is_charged = instance.by_activity(charged)[start] > 0
        is_last = is_charged & (onward >= instance.runs)
        pair, run, other = instance.days_of(start[is_charged], onward[is_charged])
        size = np.bincount(pair)
        repeats = size[pair] >= LEAST_DAYS
        size = size[size >= LEAST_DAYS]
        regular = TurnGroups.single(run[repeats], other[repeats])._replace(size=size, discount=size)
        return regular | TurnGroups.single(start[is_last], onward[is_last])

    successors = Successors(LEAST_DAYS, 0 * days, 0 * days)
    yield TurnCharge("irregular_turns", "regular", cost, groups, charged, successors=successors, flag="irregular")
