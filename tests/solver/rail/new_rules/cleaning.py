"""A resource: a unit is cleaned at each visit, and makes only so many trips between two."""

import numpy as np

from spanflow_solver.rail.instance.primitives import Resource


def cleaning(most):
    def rule(_timetable, instance):
        yield Resource("trips", "maxTrips", np.full(instance.fleets, 1.0 * most), np.ones(instance.runs))

    return rule
