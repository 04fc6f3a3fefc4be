"""A run with a `cancelCost` may go without units, and then pays only that."""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import Cancellations, Primitive
from spanflow_solver.rail.timetable import Timetable


def cancellations(_: Timetable, instance: Instance) -> Iterator[Primitive]:
    schedule = instance.schedule
    if np.isfinite(schedule.cancel_cost).any():
        yield Cancellations(schedule.cancel_cost[schedule.runs.trip])
