"""What the rotations command says about a feed or a table of trips, which leave much of a plan's terms open."""

import warnings
from collections.abc import Collection

from spanflow_solver import Costs, Timetable
from spanflow_solver.errors import quoted
from spanflow_solver.formats.feed.blocks import Blocks
from spanflow_solver.formats.text import InputWarning

# A vehicle outweighs a week's empty runs.
DEFAULT_COSTS = Costs(vehicle=100_000)
DEFAULT_TURN_MINUTES = 10
MOST_NAMED_FLEETS = 8


def note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)


def note_defaults(timetable: Timetable, flags: Collection[str], is_feed: bool) -> None:
    """Name each default that no flag replaced."""
    if "turn_minutes" not in flags:
        if is_feed:
            but = ", except between linked trips" if timetable.forced_turns else ""
        else:
            has_own = timetable.stations or any(trip.turn_minutes is not None for trip in timetable.trips)
            but = ", except where the tables say otherwise" if has_own else ""
        note(f"by default, a vehicle needs {DEFAULT_TURN_MINUTES} minutes to turn{but}; --turn-minutes changes that")
    fleets = sorted({trip.fleet for trip in timetable.trips})
    if is_feed and "fleet_by" not in flags:
        named = ", ".join(map(quoted, fleets[:MOST_NAMED_FLEETS])) + ", ..." * (len(fleets) > MOST_NAMED_FLEETS)
        note(f"by default, all routes of one type share a fleet ({named}); --fleet-by changes that")
    if not is_feed and fleets == [""]:
        note("by default, all trips share one fleet; a column named fleet changes that")
    if "vehicle_cost" not in flags:
        note(f"by default, a vehicle costs {DEFAULT_COSTS.vehicle:,}; --vehicle-cost changes that")


def note_blocks(blocks: Blocks) -> None:
    """The feed's own plan, to set beside ours."""
    count = blocks.on_busiest_day
    if not count:
        return
    text = f"the feed's own blocks use {count:,} vehicle{'s' * (count != 1)} on the busiest day, at one for each block"
    if blocks.at_once != count:
        text += f"; the most that are out at once is {blocks.at_once:,}"
    if blocks.runs_without:
        text += f"; runs in no block, {blocks.runs_without:,} in the week, are not counted"
    note(text)
