"""The `forcedTurns` are made, and the `forbiddenTurns` are not. Each entry is checked against those of both lists."""

from collections.abc import Iterator

import numpy as np

from spanflow_solver.api.columns import show
from spanflow_solver.errors import MOST_NAMED, invalid, quoted
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import FixedTurns, Note, Primitive
from spanflow_solver.rail.instance.schedule import Schedule
from spanflow_solver.rail.instance.turn_rules import ForcedTurns, TurnRules
from spanflow_solver.rail.timetable import HOUR, Timetable

NEAR_MISS = 2 * HOUR  # a departure up to so long before the arrival was likely meant too, as after a delay


def fixed_turns(timetable: Timetable, instance: Instance) -> Iterator[Primitive]:
    if not (len(timetable.forced_turns) or len(timetable.forbidden_turns)):
        return
    schedule = instance.schedule
    entries = TurnRules(timetable, schedule)
    forbidden = {(run, trip) for _, runs, trip in entries.forbidden() for run in runs.tolist()}
    free_units = schedule.trains.units[schedule.runs.train]
    forced = []
    too_short = []
    for turns in entries.forced(wraps=not schedule.is_dated):
        if not len(turns.run) and not schedule.is_dated:
            departing = quoted(turns.entry.departing)
            raise invalid(turns.place, f"never applies: {departing} does not leave within a day; give its days")
        for run, onward in zip(turns.run.tolist(), turns.onward.tolist(), strict=True):
            forced.append((run, onward))
            free_units[run] -= 1
            if (run, schedule.runs.trip[onward]) in forbidden or free_units[run] < 0:
                arriving = quoted(turns.entry.arriving)
                complaint = (
                    f"is forbidden too, or is one more than {arriving} has units on day {schedule.runs.day[run]}"
                )
                raise invalid(turns.place, complaint)
        too_short += _too_short(schedule, turns)
    yield FixedTurns(*(np.array(each, np.int64).reshape(-1, 2) for each in (forced, sorted(forbidden))))
    yield from map(Note, too_short[:MOST_NAMED])
    if len(too_short) > MOST_NAMED:
        yield Note(f"More forced turns are too short likewise: {len(too_short) - MOST_NAMED}.")


def _too_short(schedule: Schedule, turns: ForcedTurns) -> list[str]:
    """A note, if the departure that the entry seems to mean leaves before the unit can be there."""
    runs = schedule.runs
    train = runs.train[turns.arrivals[0]]
    needed = schedule.trains.ready[train] - schedule.trains.arrival[train] + turns.travel
    under_way = schedule.trains.arrival[train] - schedule.trains.departure[train]
    short = runs.ready[turns.arrivals, None] + turns.travel - runs.departure[turns.departures]
    short = short if schedule.is_dated else short % schedule.cycle
    is_missed = (short > 0) & (short <= needed + min(under_way, NEAR_MISS))
    if not is_missed.any() or turns.entry.arriving == turns.entry.departing:
        return []
    minutes = show(round(short[is_missed].min() / 60, 2))
    arriving, departing = quoted(turns.entry.arriving), quoted(turns.entry.departing)
    fault = f"The forced turn from {arriving} to {departing} is too short by {minutes} min"
    is_forced = np.isin(turns.arrivals[is_missed.any(axis=1)], turns.run)
    effects = [f"its unit waits for a later day's {departing}"] * bool(is_forced.any())
    effects += ["it is not forced where that trip has no later run to wait for"] * (not is_forced.all())
    return [f"{fault}, so {', and '.join(effects)}."]
