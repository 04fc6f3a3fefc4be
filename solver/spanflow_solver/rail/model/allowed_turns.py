"""The turns that the rules force or forbid."""

import numpy as np

from spanflow_solver.rail.schedule.connections import Connections
from spanflow_solver.solution import Array


class AllowedTurns:
    """Every turn that the connections make possible is allowed, until a rule adds to `forced` or `forbidden`."""

    def __init__(self, connections: Connections) -> None:
        self.connections = connections
        self.forced: dict[int, list[int]] = {}  # by run: the onward run of each unit that has one
        self.forbidden: dict[int, set[int]] = {}  # by run: onward trips

    @property
    def restricted_runs(self) -> list[int]:
        return list(self.forced | self.forbidden)

    def forbids(self, run: Array, onward: Array) -> Array:
        """Whether each turn from run to run is forbidden."""
        schedule = self.connections.schedule
        trips = len(schedule.trip_ids)
        keys = [arriving * trips + trip for arriving, each in self.forbidden.items() for trip in each]
        return np.isin(run * trips + schedule.runs.trip[onward], keys)
