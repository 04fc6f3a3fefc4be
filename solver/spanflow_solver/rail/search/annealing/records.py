"""The arrays of records on which the annealing works. A plan is a successor for each *place* that a unit fills."""

from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.solution import Array

NONE = -1
DISCOUNT, FORCED, FORBIDDEN = range(3)  # the kinds of group
COST, PENALTY, OVERUSE, WALKED = range(4)  # the entries of the tally; the last counts the places that were walked past
MOST_CHANGES = 26  # in one move
# These are arguments of routines. As plain literals, each value would have its routine compiled once more.
ADD: Any = np.int64(1)
NO_PLACE: Any = np.int64(NONE)
WITH_NIGHTS: Any = np.True_
WITHOUT_NIGHTS: Any = np.False_


def _record(whole: str, real: str = "") -> np.dtype[np.void]:
    return np.dtype([*((name, np.int64) for name in whole.split()), *((name, np.float64) for name in real.split())])


# Room for one unit in an activity. `next` is NONE while it is empty, and in an END or the FINISH. The unit gets there
# in a `gap` from `ready`: by a `link` to where it stands, and by a `late_link` after the last night.
# `cost` and `vehicles` are those of the place and that way. `onward` is the activity that its turn is counted for.
# It `is_optional` with 2; with 1, it may be emptied only where the settings say that the search `drops_runs`.
# Runs that could form a cycle of no time have an `order` from 1, and may follow each other at once only in that order.
PLACE = _record(
    "next fleet link late_link gap vehicles previous onward kind activity origin destination start arrival ready "
    "is_optional order",
    "cost",
)
# A new successor and fleet for a `place`. Its way may pass the night at the station `via`.
CHANGE = _record("next fleet link late_link gap vehicles place via", "cost")
# Its places are `first` to `stop`, and the members of groups that start at it `first_member` to `stop_member`.
ACTIVITY = _record("units least most may_cancel trip first stop first_member stop_member", "cancel_cost misfit weight")
MEMBER = _record("onward fleet units group made")  # `made` is by how many units
# Its members are `first` to `stop` among `World.grouped`. `value` is what it earns now, or by how much it is violated.
TURN_GROUP = _record("kind first stop pool started", "saving value weight")
POOL = _record("", "earned room")
ROW = _record("taken", "most weight")
LINK = _record("seconds last_start destination moves")
# `night` is the first, and none is at or after `last_night`. `first_stand` and `nights` number the stands, as in
# `Nights`. `sharpness` is 1 if a group earns only as a whole. `weight` is the price of one of PENALTY or OVERUSE.
SETTINGS = _record(
    "cycle is_dated night last_night first_stand nights stops_when_valid drops_runs holds_vehicles",
    "sharpness temperature weight overuse_weight most_gain",
)


class World(NamedTuple):
    """A plan and all that it is judged by. The `tally` has its cost, its weighted violations, and its overuse."""

    places: Array
    activities: Array
    units: Array  # activities by fleets, as are the next two
    room: Array
    cost: Array
    size: Array  # fleets by measures
    lower: Array  # trips by measures, as is the next
    upper: Array
    links: Array
    first_link: Array  # by origin times stations plus destination
    link_cost: Array  # links by fleets
    vehicle_cost: Array  # by fleet
    limits: Array  # fleets by resources
    use: Array  # activities by resources
    link_use: Array
    per_second: Array  # by resource
    rows: Array
    row_of: Array  # capacities by activities, and last the vehicles, by fleets
    members: Array  # by their start, and then by `onward`
    groups: Array
    grouped: Array
    pools: Array
    yards: Array  # by station: others with room at night, the cheapest to reach first
    settings: Array  # one record
    tally: Array
    move: Array  # scratch, of CHANGE
    seen: Array  # scratch


class Index(NamedTuple):
    """The places by their station and start, then all visits, then all ends; and those worth a closer look."""

    first: Array
    place: Array
    start: Array
    near: Array  # by station: others, the cheapest to reach first
    hot: Array
