"""The moments at which stations count the units that stand there."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.indexing import spread
from spanflow_solver.rail.timetable import DAY
from spanflow_solver.solution import Array


class Nights(NamedTuple):
    """Night k is at `time + k·DAY`. A unit counts at a station if by then it is there or on its way, and stays on."""

    time: int
    days: int  # in a dated plan, on to its last activity
    is_dated: bool
    first_activity: int  # standing at station s in night k is this activity, plus `s·days + k`

    def passed(self, since: Array, until: Array) -> Array:
        """How many nights each of some stays has."""
        stop = -((self.time - until) // DAY)
        stop = np.minimum(stop, self.days) if self.is_dated else stop
        return np.asarray(np.maximum(stop + (self.time - since) // DAY, 0))

    def after_last(self, since: Array, until: Array) -> Array:
        """The second after the last night of each stay, or else its start."""
        passed = self.passed(since, until)
        return np.where(passed > 0, since + (self.time - since) % DAY + (passed - 1) * DAY + 1, since)

    def stands(self, station: Array, since: Array, until: Array) -> tuple[Array, Array]:
        """For each night of some stays: the stay, and the activity of standing there."""
        first = -((self.time - since) // DAY)
        stay, rank = spread(self.passed(since, until))
        return stay, self.first_activity + station[stay] * self.days + (first[stay] + rank) % self.days

    def moment(self, night: int) -> int:
        return self.time + night * DAY
