"""How a plan differs from the previous one."""

import numpy as np

from spanflow_solver.kernels.indexing import distinct, occurrences
from spanflow_solver.rail.instance.previous import Name
from spanflow_solver.rail.instance.primitives import END, FINISH, RUN, START
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.timetable import ChangedTurn, Leg
from spanflow_solver.solution import Array


def changed_turns(evaluation: Evaluation) -> list[ChangedTurn]:
    """The runs of both plans whose units now go on to something else, and the vehicles that start otherwise."""
    instance = evaluation.instance
    previous = instance.previous
    if not len(previous.start):
        return []
    activities = instance.activities
    gone = list(previous.gone)
    count = len(activities.name) + len(gone)  # so that those which are gone, with their negative numbers, come last
    kind = np.r_[activities.kind, np.array([each[0] for each in reversed(gone)], np.int64)]
    start, onward, _, _ = evaluation.turns
    onward = np.where((kind[start] == START) & (kind[onward] == END), instance.finish, onward)  # that is no turn
    before, after = (
        np.sort((one * count + other % count)[(kind[other] != FINISH) & (one >= 0)])
        for one, other in ((previous.start, previous.onward), (start, onward))
    )
    turns = distinct(np.r_[before, after])
    changed = distinct(turns[occurrences(turns, before) != occurrences(turns, after)] // count)
    changed = changed[(np.isin(changed, start) & np.isin(changed, previous.start)) | (kind[changed] == START)]

    def name(activity: int) -> Name:
        if activity >= len(activities.name):
            return gone[count - 1 - activity]
        return int(kind[activity]), activities.name[activity], int(activities.day[activity])

    def following(turns: Array, activity: int) -> list[Name]:
        first, stop = turns.searchsorted((activity * count, (activity + 1) * count))
        return sorted(name(each % count) for each in turns[first:stop].tolist())

    in_order = sorted(changed.tolist(), key=lambda activity: name(activity)[1:])
    return [_change(name(each), following(before, each), following(after, each)) for each in in_order]


def _change(start: Name, before: list[Name], after: list[Name]) -> ChangedTurn:
    change = ChangedTurn(vehicle=start[1]) if start[0] == START else ChangedTurn(*start[1:])
    for names, legs, ends in ((before, change.before, change.ends_before), (after, change.after, change.ends_after)):
        legs += [Leg(trip, None, day) for kind, trip, day in names if kind == RUN]
        ends += [end for kind, end, _ in names if kind == END]
    return change
