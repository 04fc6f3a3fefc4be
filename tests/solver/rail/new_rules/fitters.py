"""A capacity: all workshops together have fitters for only so many visits a day."""

import numpy as np

from spanflow_solver.rail.instance.primitives import VISIT, Capacity


def fitters(most):
    def rule(_timetable, instance):
        visits = np.flatnonzero(instance.activities.kind == VISIT)
        days = instance.schedule.days

        def violation(day, units):
            return f"{units} units are in workshops on day {day}, but there are fitters for {most}"

        rows = instance.activities.day[visits, None]
        yield Capacity("fitters", visits, rows, np.full(days, 1.0 * most), list(map(str, range(days))), violation)

    return rule
