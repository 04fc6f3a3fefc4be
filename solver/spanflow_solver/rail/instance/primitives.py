"""All that a rule can say. The graph, the annealing and the evaluation each read these, and know no rule by name.

An array *by activity* may stop short: the runs come first, and what it lacks counts as 0.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.errors import InvalidArgumentError
from spanflow_solver.solution import Array

# The kinds of activity. A dated plan leads each vehicle from its START to an END, or else to the one FINISH.
RUN, START, END, FINISH, VISIT, STAND = range(6)
KIND_NAMES = "run", "vehicle", "end", "finish", "visit", "stand"
NO_ACTIVITY = -1
VEHICLES = -1  # in place of an activity, where units are counted: a fleet's vehicles
ANYWHERE = -1  # as a station
ANY_FLEET = -1
NO_ROW = -1
SLACK = 1e-7  # by which a sum of decimals may seem to pass a limit
NOTHING = np.zeros(0)


class Activities(NamedTuple):
    """Things that units do at a set time and place, in columns. One value may stand for a whole column."""

    name: Array  # of its trip, vehicle, end, slot or station
    kind: Any
    day: Any
    origin: Any
    destination: Any
    start: Any  # in seconds from the start of the cycle, as are the next two
    arrival: Any
    ready: Any
    room: Any  # activities by fleets: the most units of each
    least: Any = 0  # units of all fleets together; a run needs them unless it is cancelled
    most: Any = np.inf


class Measure(NamedTuple):
    """Something that the units of a run add up to, such as seats or length, and that must lie within a range."""

    size: Array  # of one unit, by fleet
    least: Array  # by trip, as is the next
    most: Array


class Cancellations(NamedTuple):
    """Runs that may go without units, and then pay only this."""

    cost: Array  # by run; infinite for one that must be made


class Night(NamedTuple):
    """The time of day at which units are counted where they stand. It adds a STAND for each station and day."""

    time: int


class Charge(NamedTuple):
    """What each unit pays. With a `rate` by fleet, the other fields are amounts that are paid at that rate."""

    kind: str  # the field of `CostsByKind` that reports it
    vehicle: float = 0.0
    activity: Array = NOTHING
    empty_run: Array = NOTHING
    rate: Array | None = None


class TurnGroups(NamedTuple):
    """Sets of turns that earn a discount each time that all of them are made: hyperarcs.

    A turn leads from a run or a START to the unit's next run, END or FINISH. Visits may lie within it.
    """

    size: Array  # by group, as is the next
    discount: Array  # as a multiple of the cost
    start: Array  # by member, one group after another, as are the rest
    onward: Array
    units: Array  # that must make the turn, for each time
    fleet: Array  # that they must be of, or ANY_FLEET

    @classmethod
    def single(
        cls, start: Array, onward: Array, discount: Any = 1, units: Any = 1, fleet: Any = ANY_FLEET
    ) -> "TurnGroups":
        """Groups of one turn each."""
        return cls._make(np.broadcast_to(each, len(start)) for each in (1, discount, start, onward, units, fleet))

    def __or__(self, other: "TurnGroups") -> "TurnGroups":
        return TurnGroups(*map(np.concatenate, zip(self, other, strict=True)))


class Successors(NamedTuple):
    """A turn from train A to train B can earn a discount if it has `least_days` days, and `size[A] <= room[B]`."""

    least_days: int
    size: Array  # int64, by train
    room: Array


class TurnCharge(NamedTuple):
    """A charge on turns, and the groups of turns that get it back. No plan may get back more than it pays."""

    kind: str  # the field of `CostsByKind` that reports it
    adjective: str  # for the turns of its groups, in names and messages
    cost: float
    groups: Callable[[Array, Array], TurnGroups]  # at least all that have one of some distinct turns
    by_unit: Array = NOTHING  # by activity: how often each unit pays for its turn after that
    by_run: Array = NOTHING  # how often a run pays unless it is cancelled; its groups get back no more than that
    successors: Successors | None = None  # where any near train may do
    turns: Array = np.zeros((2, 0), np.int64)  # where only these do: starts and onward activities
    flag: str = ""  # the field of `Leg` that says that the turn after it is paid for


class FixedTurns(NamedTuple):
    """Turns between runs that must be made, unless either run is cancelled, and turns that must not."""

    forced: Array  # a row for each unit: its run and its onward run
    forbidden: Array  # a row for each run and onward trip


class Capacity(NamedTuple):
    """Side rows, each with the most units that some activities have together."""

    name: str
    activity: Array  # each at most once; VEHICLES may be one
    row: Array  # for each of those and each fleet: the row that its units count in, or NO_ROW. It is broadcast.
    most: Array  # by row, as is the next
    ids: Sequence[str]  # that outlast edits of the timetable
    violation: Callable[[int, int], str]  # from a row and its units, a clause that says what is wrong
    limit: str = ""  # for rows that hold all vehicles, a clause that says how many they allow


class Resource(NamedTuple):
    """Something that legs use up and visits reset. Each vehicle keeps to its fleet's limit between two visits."""

    unit: str  # as messages name it
    field: str  # that has its limit
    limit: Array  # by fleet
    activity: Array = NOTHING  # for a START, what is used up already; for an END, what must be left
    empty_run: Array = NOTHING
    per_second: float = 0.0
    scale: float = 1.0  # how much of it one unit is
    leg_field: str = ""  # the field of `Leg` that reports its level


class OwnLimit(NamedTuple):
    """A limit that the timetable does not set. It restricts the bound, and where it leaves no plan it is an error."""

    restriction: str  # what holds of the plans within it, as a clause
    error: InvalidArgumentError
    vehicles: int = 0  # with fewer than these, no plan can be kept out by it


class Note(NamedTuple):
    """A sentence on what the timetable means but may not have been meant to."""

    text: str


Primitive = (
    Activities
    | Measure
    | Cancellations
    | Night
    | Charge
    | TurnCharge
    | FixedTurns
    | Capacity
    | Resource
    | OwnLimit
    | Note
)
