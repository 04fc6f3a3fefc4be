"""What a plan says only between its lines: formations, and the words for its parts."""

from collections import Counter, defaultdict
from collections.abc import Callable

from spanflow_solver.api.columns import show
from spanflow_solver.rail.timetable import MOMENT_DIGITS, Leg, RotationPlan, Timetable, seconds_of
from spanflow_solver.solution import Status

DAY_MINUTES = 1440
DEFAULT_NIGHT = "03:00"
Formation = tuple[tuple[str, int], ...]  # each fleet with its units, in the order of the names
DayName = Callable[[int], str]


def has_plan(plan: RotationPlan) -> bool:
    """A plan that cancels everything has no rotations."""
    return bool(plan.rotations) or plan.status in (Status.OPTIMAL, Status.FEASIBLE)


def has_fleet_rules(timetable: Timetable) -> bool:
    """Whether there is more to show than trips and empty runs."""
    return bool(
        timetable.fleets
        or timetable.maintenance_slots
        or timetable.vehicles
        or any(station.overnight is not None for station in timetable.stations)
        or any(trip.fleets or trip.cancel_cost is not None for trip in timetable.trips)
    )


def formations(plan: RotationPlan) -> dict[tuple[str, int], Formation]:
    """By trip and day, for the runs that are made."""
    fleets = defaultdict(list)
    for rotation in plan.rotations:
        for leg in rotation.legs:
            if leg.trip is not None:
                fleets[leg.trip, leg.day].append(rotation.fleet)
    distinct = {each: tuple(sorted(Counter(each).items())) for each in set(map(tuple, fleets.values()))}
    return {run: distinct[tuple(each)] for run, each in fleets.items()}


def formation_text(formation: Formation) -> str:
    return " + ".join(f"{units} x {fleet}" if fleet else counted(units, "unit") for fleet, units in formation)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def costs_text(plan: RotationPlan) -> str:
    parts = vars(plan.costs) if plan.costs else {}
    kinds = ", ".join(f"{name.replace('_', ' ')} {show(round(cost, 6))}" for name, cost in parts.items() if cost)
    return show(round(plan.objective or 0.0, 6)) + f" ({kinds})" * bool(kinds)


def onward_text(legs: list[Leg], ends: list[str], day_name: DayName) -> str:
    """One side of a changed turn."""
    parts = [f"{leg.trip} ({day_name(leg.day)})" for leg in legs] + [f"end {end}" for end in ends]
    return ", ".join(parts) or "nothing"


def night_of(timetable: Timetable) -> str:
    return timetable.night or DEFAULT_NIGHT


def minutes_of(time: str | None) -> float:
    """Of a time that the planner has accepted. One that is left out is the start of day 0."""
    return (seconds_of(time or "", MOMENT_DIGITS) or 0) / 60
