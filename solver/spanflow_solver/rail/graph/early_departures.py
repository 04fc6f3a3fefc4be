"""Runs that leave so soon after the night that all their units must have counted at their station."""

import numpy as np

from spanflow_solver.kernels.indexing import matches
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import ANYWHERE, NO_ROW, RUN, START, VISIT
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array


def most_after_night(instance: Instance) -> Array:
    """By run: the most units that the room at night allows it, which is infinite for all others.

    Models without nights know this much of them, so that they do not choose a formation that has nowhere to stand.
    """
    nights = instance.nights
    most = np.full(instance.runs, np.inf)
    if nights is None:
        return most
    activities = instance.activities
    empty = instance.schedule.empty_runs
    origin, start = activities.origin[: instance.runs], activities.start[: instance.runs]
    since_night = (start - nights.time - 1) % DAY + 1

    # No unit can get there in the meantime: by an empty run, by a trip or a visit on any day, or as a new vehicle.
    soonest = np.full(len(instance.schedule.stations), DAY + 1)
    np.minimum.at(soonest, empty.destination, empty.seconds)
    brings = np.flatnonzero(np.isin(activities.kind, (RUN, START, VISIT)))
    arrives = (activities.arrival[brings] - nights.time) % DAY
    is_anywhere = activities.destination[brings] == ANYWHERE
    np.minimum.at(soonest, activities.destination[brings[~is_anywhere]], arrives[~is_anywhere])
    soonest = np.minimum(soonest, arrives[is_anywhere].min(initial=DAY + 1))

    runs = np.flatnonzero((since_night < soonest[origin]) & ((start >= since_night) | (not nights.is_dated)))
    stay, stand = nights.stands(origin[runs], (start - since_night)[runs], (start - since_night)[runs] + 1)
    for capacity in instance.capacities:
        run, place = matches(stand, capacity.activity)
        rows = capacity.row[place]
        is_shared = (rows == rows[:, :1]).all(axis=1) & (rows[:, 0] != NO_ROW)
        np.minimum.at(most, runs[stay[run[is_shared]]], capacity.most[rows[is_shared, 0]])
    return most
