"""Gaps: the savings that a plan can earn, but that no bundle of position-to-position turns gives it.

Junctions close them in a small timetable. In a large one, each kind of gap is a proviso on the bound.
"""

import numpy as np

from spanflow_solver.rail.model.bundles import Bundles, TurnDays
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.solution import Array

SAME_PLACES = (
    "a regular turn keeps each unit's place in its train, has its coupled units side by side, "
    "and is coupled on all its days or none"
)
NOT_FORCED = "no turn counts as regular if it joins a run that has both a forced turn and room for several units"
NEEDED_PLACES = "the coupled units that turn to a run are no more than it needs"
NO_STAND_INS = "a unit that makes a forced turn is one that its run needs"
FIRST_DEPARTURE = "a regular or coupled turn makes the first departure that it can"


def find_gaps(
    schedule: Schedule, positions: Positions, days: TurnDays, bundles: Bundles, is_capped: Array
) -> dict[str, Array]:
    """For each proviso that can matter: the pairs of trains for which it can, as `Schedule.pair_of` numbers them.

    `is_capped` marks the bundles' turns for which the cap on vehicles has ruled out a cheaper link.
    """
    run = positions.run[bundles.position]
    onward = positions.run[bundles.onward]
    is_regular = bundles.is_regular.repeat(bundles.size)
    is_split = positions.count > 1
    is_split_by_rule = is_split & np.isin(np.arange(len(is_split)), list(positions.rules.forced))
    is_split_by_coupling = is_split & (schedule.trains.units[schedule.runs.train] > 1) & (schedule.coupling_cost > 0)

    def pairs(is_gap: Array) -> Array:
        return schedule.pair_of(run[is_gap], onward[is_gap])

    gaps = {
        SAME_PLACES: pairs(is_regular & (is_split_by_coupling[run] | is_split_by_coupling[onward])),
        NOT_FORCED: pairs(is_regular & (is_split_by_rule[run] | is_split_by_rule[onward])),
        FIRST_DEPARTURE: pairs(is_capped),
    }
    if schedule.coupling_cost:
        can_couple = schedule.can_couple(days.run, days.onward) & ~positions.rules.forbids(days.run, days.onward)
        run = days.run[can_couple]
        onward = days.onward[can_couple]
        gaps[NEEDED_PLACES] = pairs(_may_ride_as_spare(schedule, run, onward))
        gaps[NO_STAND_INS] = _with_stand_ins(schedule, positions, run, onward)
    return {proviso: np.unique(found) for proviso, found in gaps.items() if len(found)}


def _may_ride_as_spare(schedule: Schedule, run: Array, onward: Array) -> Array:
    """Whether each coupled turn may find the needed places taken by other coupled units, and still have room."""
    needed, most = (units[schedule.runs.train] for units in (schedule.trains.units, schedule.trains.max_units))
    offered = np.bincount(onward, needed[run], len(needed))
    is_crowded = (offered > needed) & (most > needed)
    return np.asarray(is_crowded[onward] & (most[onward] >= needed[run] + 2))  # the others are two or more


def _with_stand_ins(schedule: Schedule, positions: Positions, run: Array, onward: Array) -> Array:
    """The coupled turns in which spare units can replace those that are forced elsewhere, and those forced turns."""
    spare = (schedule.trains.max_units - schedule.trains.units)[schedule.runs.train]
    elsewhere = np.zeros(len(run), np.int64)
    for turn in np.flatnonzero(np.isin(run, list(positions.rules.forced))):
        elsewhere[turn] = sum(other != onward[turn] for other in positions.rules.forced[run[turn]])
    is_gap = (elsewhere > 0) & (elsewhere <= spare[run])
    is_replaced = (positions.forced != NO_RUN) & np.isin(positions.run, run[is_gap])
    coupled = schedule.pair_of(run[is_gap], onward[is_gap])
    return np.concatenate((coupled, schedule.pair_of(positions.run[is_replaced], positions.forced[is_replaced])))
