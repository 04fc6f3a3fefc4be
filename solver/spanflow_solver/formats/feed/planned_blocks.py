"""A plan as GTFS blocks: the trips that one vehicle runs on one service day."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Container

import numpy as np

from spanflow_solver.errors import invalid, quoted
from spanflow_solver.rail.timetable import DAY, RotationPlan, Timetable, seconds_of

WEEK_DAYS = 7


def check_fits_blocks(timetable: Timetable) -> None:
    """Refuse, before it is planned, a timetable whose plan a feed might not hold."""
    if timetable.vehicles:
        raise invalid("--gtfs", "writes blocks that repeat each week, but a plan with --vehicles is dated; use --csv")
    for trip in timetable.trips:
        has_no_limit = trip.max_units is None and np.size(trip.seats) > 0
        if has_no_limit or max(trip.units or 1, trip.max_units or 1) > 1:
            fix = "give its route a max units of 1 in --demand, or use --csv"
            raise invalid("--gtfs", f"gives a trip one block, but {quoted(trip.id)} may take several units; {fix}")


def planned_blocks(timetable: Timetable, plan: RotationPlan, taken: Container[str]) -> dict[tuple[str, int], str]:
    """The block of each trip on each day. No name is among those `taken`. A cancelled run has the block "".

    A block takes the name under which most of its trips ran on an earlier day, so that few trips have several.
    """
    names = (name for number in itertools.count(1) if (name := f"plan-{number}") not in taken)
    block_of = {(run.trip, run.day): "" for run in plan.cancelled_runs}
    earlier: dict[str, str] = {}  # by trip: its first block
    for day, blocks in sorted(_duties(timetable, plan).items()):
        votes = Counter(
            (index, earlier[trip]) for index, trips in enumerate(blocks) for trip in trips if trip in earlier
        )
        chosen: dict[int, str] = {}
        used = set()
        for (index, name), _ in votes.most_common():
            if index not in chosen and name not in used:
                chosen[index] = name
                used.add(name)
        for index, trips in enumerate(blocks):
            name = chosen.get(index) or next(names)
            for trip in trips:
                if block_of.setdefault((trip, day), name) != name:
                    raise invalid("plan", f"runs {quoted(trip)} with several units, but a GTFS trip has one block")
                earlier.setdefault(trip, name)
    return block_of


def _duties(timetable: Timetable, plan: RotationPlan) -> dict[int, list[list[str]]]:
    """By day: the trips of each vehicle."""
    departure = {trip.id: seconds_of(trip.departure) or 0 for trip in timetable.trips}
    duties: dict[int, list[list[str]]] = defaultdict(list)
    for rotation in plan.rotations:
        by_day = defaultdict(list)
        for leg in rotation.legs:
            if leg.trip is not None:
                if leg.trip not in departure:
                    raise invalid("plan", f"is not of this week, which has no trip {quoted(leg.trip)}")
                day = round((60 * leg.start - departure[leg.trip]) / DAY)
                by_day[day % (WEEK_DAYS * rotation.vehicles)].append(leg.trip)
        for day, trips in sorted(by_day.items()):
            duties[day % WEEK_DAYS].append(trips)
    return duties
