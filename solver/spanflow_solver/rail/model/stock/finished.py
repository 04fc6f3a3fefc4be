"""A finished plan of units, as the rules see it when they recount its costs and look for what it breaks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.timetable import Leg
from spanflow_solver.solution import Array

EMPTY = -1  # the kind of an empty run


class Movement(NamedTuple):
    """An activity or one empty run."""

    kind: int
    origin: int
    destination: int
    start: int
    arrival: int
    km: float
    seconds: float = 0.0  # as in `Activities`
    leg: Leg | None = None


@dataclass(eq=False)
class FinishedStock:
    stock: Stock
    duties: list[Duty]
    movements: list[list[Movement]]  # by duty
    units: Array  # activities by fleets
    turns: Array  # a row for each unit's: its two activities and its fleet. Also those to the FINISH.

    @property
    def is_cancelled(self) -> Array:
        """By run."""
        return np.asarray(~self.units[: self.stock.runs].any(axis=1) & np.isfinite(self.stock.cancel_cost))
