"""Each needed unit of a run that needs several pays `costs.coupling`, unless they stay coupled.

They do if that many units turn, on one of the days of the turn, to one run that needs as many or more. In a dated plan,
a unit does not pay after its last run.
"""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import Primitive, Successors, TurnCharge, TurnGroups
from spanflow_solver.rail.timetable import Costs, Timetable
from spanflow_solver.solution import Array

LEAST_UNITS = 2  # that can be coupled


def coupling(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    cost = columns.not_negative((timetable.costs or Costs()).coupling, "timetable.costs.coupling")
    units = instance.schedule.trains.units
    needed = units[instance.schedule.runs.train]
    charged = needed * (needed >= LEAST_UNITS)

    def groups(start: Array, onward: Array) -> TurnGroups:
        is_charged = instance.by_activity(charged)[start] > 0
        is_last = is_charged & (onward >= instance.runs)
        _, run, other = instance.days_of(start[is_charged], onward[is_charged])
        run, other = (each[needed[other] >= needed[run]] for each in (run, other))
        together = TurnGroups.single(run, other, discount=needed[run], units=needed[run])
        return together | TurnGroups.single(start[is_last], onward[is_last])

    too_many = units.max() + 1  # for any train, so that one with nothing to couple has no successor
    successors = Successors(least_days=1, size=np.where(units >= LEAST_UNITS, units, too_many), room=units)
    yield TurnCharge("coupling", "coupled", cost, groups, by_run=charged, successors=successors)
