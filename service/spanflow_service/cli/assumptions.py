"""What the rotations command says about a feed or a table of trips, which leave much of a plan's terms open."""

import warnings
from collections.abc import Collection

from spanflow_solver import Costs, Timetable
from spanflow_solver.formats.feed.blocks import Blocks
from spanflow_solver.formats.plans.facts import DEFAULT_NIGHT
from spanflow_solver.formats.text import InputWarning
from spanflow_solver.formats.trip_tables.fleets import fleets_of, listing

# A vehicle outweighs a week's empty runs.
DEFAULT_COSTS = Costs(vehicle=100_000)
DEFAULT_TURN_MINUTES = 10


def note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)


def note_defaults(timetable: Timetable, flags: Collection[str], is_feed: bool) -> None:
    """Name each default that no flag replaced."""
    if "turn_minutes" not in flags:
        has_own = any(station.turn_minutes is not None for station in timetable.stations)
        has_own |= not is_feed and any(trip.turn_minutes is not None for trip in timetable.trips)
        exceptions = ["between linked trips"] * bool(is_feed and timetable.forced_turns)
        exceptions += ["where the tables say otherwise"] * has_own
        but = f", except {' and '.join(exceptions)}" if exceptions else ""
        note(f"by default, a vehicle needs {DEFAULT_TURN_MINUTES} minutes to turn{but}; --turn-minutes changes that")
    fleets = sorted({fleet for trip in timetable.trips for fleet in fleets_of(trip)})
    if is_feed and "fleet_by" not in flags and "demand" not in flags:
        note(f"by default, all routes of one type share a fleet ({listing(fleets)}); --fleet-by changes that")
    if not is_feed and fleets == [""]:
        note("by default, all trips share one fleet; a column named fleet changes that")
    own_costs = [fleet.vehicle_cost for fleet in timetable.fleets]
    if "vehicle_cost" not in flags and (None in own_costs or not own_costs):
        note(f"by default, a vehicle costs {DEFAULT_COSTS.vehicle:,}; --vehicle-cost changes that")
    if "night" not in flags and any(station.overnight is not None for station in timetable.stations):
        note(f"by default, the stations' overnight room holds at {DEFAULT_NIGHT}; --night changes that")
    if timetable.vehicles:
        note(f"with named vehicles the plan is dated: it covers {timetable.cycle_days} days, and does not repeat")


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
