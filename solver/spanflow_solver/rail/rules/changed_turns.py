"""Each unit pays `costs.changedTurn` for a turn that no unit of its fleet made in the previous plan.

A vehicle that runs nothing makes no turn, and nor does a last run that leads to no end.
"""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import END, FINISH, START, Primitive, TurnCharge, TurnGroups
from spanflow_solver.rail.timetable import Costs, Timetable
from spanflow_solver.solution import Array


def changed_turns(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    cost = columns.not_negative((timetable.costs or Costs()).changed_turn, "timetable.costs.changedTurn")
    if not (cost and instance.previous.is_given):
        return
    kind = instance.activities.kind

    def is_free(start: Array, onward: Array) -> Array:
        return np.asarray((kind[onward] == FINISH) | ((kind[start] == START) & (kind[onward] == END)))

    kept = instance.previous.kept
    kept = kept[:, np.unique(instance.turn_key(*kept), return_index=True)[1]]
    kept = kept[:, ~is_free(kept[0], kept[1])]

    def groups(start: Array, onward: Array) -> TurnGroups:
        free = is_free(start, onward)
        return TurnGroups.single(kept[0], kept[1], fleet=kept[2]) | TurnGroups.single(start[free], onward[free])

    yield TurnCharge("changed_turns", "kept", cost, groups, by_unit=1 * (kind <= START), turns=kept[:2])
