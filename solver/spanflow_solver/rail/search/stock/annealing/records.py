"""The arrays of records on which the annealing works. A plan is a successor for each *place* that a unit fills."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.stock.activities import STAND
from spanflow_solver.solution import Array

NONE = -1
WAYPOINT = STAND + 1  # a kind of place, at which one link ends and the next begins
KEPT, FORCED, FORBIDDEN = range(3)
COST, WEAR, BREACH = range(3)  # the entries of the tally
MOST_CHANGES = 5  # in one move


def _record(whole: str, real: str = "") -> np.dtype[np.void]:
    return np.dtype([*((name, np.int64) for name in whole.split()), *((name, np.float64) for name in real.split())])


# Room for one unit in an activity. `next` is NONE while it is empty, and in an END or the FINISH. The `link` leads
# there, in a `gap` from `ready` to that place's start; `cost` and `vehicles` are those of the place and that way.
# `onward` is the activity that its turn has been counted for, and `moves` whether a vehicle has been.
# Runs that could form a cycle of no time have an `order` from 1, and may follow each other at once only in that order.
PLACE = _record(
    "next link gap vehicles previous fleet onward moves "
    "kind activity origin destination start arrival ready is_optional order",
    "cost km seconds own_cost",
)
# A new successor for a `place`.
CHANGE = _record("next link gap vehicles place", "cost")
# Its places are `first` to `stop`, and its entries among the turn rules `first_rule` to `stop_rule`.
ACTIVITY = _record("units least most may_cancel first stop first_rule stop_rule train day needed is_charged")
TURN_RULE = _record("kind onward value")  # the fleet that made a KEPT turn, or the units of a FORCED one
LINK = _record("seconds last_start destination moves", "cost km")
FLEET = _record("vehicles is_limited", "vehicle_cost km_cost max_vehicles max_km max_seconds")
# `night` is the first, and none is at or after `last_night`. `first_stand` and `nights` number the stands, as in
# `Nights`. `sharpness` is 1 if a regular turn saves only as a whole.
SETTINGS = _record(
    "cycle is_dated night last_night first_stand nights horizon has_turns vehicles",
    "most_vehicles irregular coupling changed sharpness temperature weight most_gain",
)


class World(NamedTuple):
    """A plan and all that it is judged by. `tally` has its cost, its km and hours over limits, and other breaches."""

    places: Array
    activities: Array
    turn_rules: Array
    links: Array
    first_link: Array  # by origin times stations plus destination
    fleets: Array
    may_take: Array  # activities by fleets
    run_on: Array  # trains by days
    near: Array  # by station: others, the cheapest to reach first
    settings: Array  # one record
    tally: Array
    move: Array  # scratch, of CHANGE
    seen: Array  # scratch


class Index(NamedTuple):
    """The places by their station and start, then all visits, then all ends; and those worth a closer look."""

    first: Array
    place: Array
    start: Array
    hot: Array
