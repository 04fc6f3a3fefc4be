"""Timetables and plans. Fields mirror the messages in `spanflow/v1/rotations.proto`, which state their rules."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from spanflow_solver.problem import Problem
from spanflow_solver.solution import Proof, Result

DAY = 86_400  # times are counted in seconds
HOUR = 3600
DEFAULT_VEHICLE_COST = 1  # so that a timetable without costs gets its least fleet
MOMENT_DIGITS = 4  # of the hours in a time that counts from day 0 of a dated plan


@dataclass(eq=False)
class Trip:
    id: str = ""
    origin: str = ""
    destination: str = ""
    departure: str = ""
    arrival: str = ""
    days: ArrayLike = ()
    units: int | None = None
    max_units: int | None = None
    fleet: str = ""
    name: str = ""
    turn_minutes: float | None = None
    km: float = 0.0
    fleets: Sequence[str] = ()
    seats: ArrayLike = ()
    max_length: float | None = None
    cancel_cost: float | None = None


@dataclass
class Station:
    id: str = ""
    turn_minutes: float | None = None
    overnight: int | None = None


@dataclass
class EmptyRun:
    origin: str = ""
    destination: str = ""
    minutes: float = 0.0
    cost: float = 0.0
    km: float = 0.0


@dataclass(eq=False)
class Fleet:
    id: str = ""
    seats: ArrayLike = ()
    length: float = 0.0
    vehicle_cost: float | None = None
    km_cost: float = 0.0
    max_vehicles: int | None = None
    max_km: float | None = None
    max_hours: float | None = None


@dataclass(eq=False)
class MaintenanceSlot:
    id: str = ""
    station: str = ""
    start: str = ""
    end: str = ""
    days: ArrayLike = ()
    units: int = 0
    capacity: int | None = None
    cost: float = 0.0
    fleets: Sequence[str] = ()


@dataclass
class Vehicle:
    id: str = ""
    fleet: str = ""
    station: str = ""
    available: str | None = None
    km_since_maintenance: float = 0.0
    hours_since_maintenance: float = 0.0


@dataclass
class End:
    id: str = ""
    station: str = ""
    by: str = ""
    fleet: str | None = None
    km_ahead: float = 0.0
    hours_ahead: float = 0.0


@dataclass
class Costs:
    vehicle: float | None = None
    irregular_turn: float = 0.0
    coupling: float = 0.0
    changed_turn: float = 0.0


@dataclass(eq=False)
class TurnRule:
    arriving: str = ""
    departing: str = ""
    days: ArrayLike = ()


@dataclass(eq=False)
class Timetable:
    trips: Sequence[Trip] = ()
    cycle_days: int | None = None
    turn_minutes: float = 0.0
    empty_runs: Sequence[EmptyRun] = ()
    costs: Costs | None = None
    max_vehicles: int | None = None
    forced_turns: Sequence[TurnRule] = ()
    forbidden_turns: Sequence[TurnRule] = ()
    turn_choices: int | None = None
    stations: Sequence[Station] = ()
    fleets: Sequence[Fleet] = ()
    night: str | None = None
    maintenance_slots: Sequence[MaintenanceSlot] = ()
    vehicles: Sequence[Vehicle] = ()
    ends: Sequence[End] = ()


@dataclass
class Leg:
    """A trip, an empty run or a visit. `start` and `end` are minutes since the start of the rotation's first cycle."""

    trip: str | None = None
    empty_run: int | None = None
    day: int = 0
    start: float = 0.0
    end: float = 0.0
    irregular: bool = False
    slot: str | None = None
    km_since_maintenance: float | None = None
    hours_since_maintenance: float | None = None


@dataclass
class Rotation:
    vehicles: int = 0
    legs: list[Leg] = field(default_factory=list)
    fleet: str = ""
    vehicle: str = ""
    end: str = ""


@dataclass
class CostsByKind:
    vehicles: float = 0.0
    empty_runs: float = 0.0
    irregular_turns: float = 0.0
    coupling: float = 0.0
    changed_turns: float = 0.0
    km: float = 0.0
    cancellations: float = 0.0
    maintenance: float = 0.0


@dataclass
class ChangedTurn:
    trip: str = ""
    day: int = 0
    before: list[Leg] = field(default_factory=list)
    after: list[Leg] = field(default_factory=list)
    vehicle: str = ""
    ends_before: list[str] = field(default_factory=list)
    ends_after: list[str] = field(default_factory=list)


@dataclass
class CancelledRun:
    trip: str = ""
    day: int = 0


@dataclass
class FleetUse:
    fleet: str = ""
    vehicles: int = 0


@dataclass
class OvernightUse:
    station: str = ""
    day: int = 0
    units: int = 0


@dataclass(eq=False)
class RotationPlan(Result):
    objective: float | None = None
    bound: float | None = None
    bound_covers: str = ""
    vehicles: int = 0
    vehicle_bound: int = 0
    rotations: list[Rotation] = field(default_factory=list)
    costs: CostsByKind | None = None
    empty_runs: int = 0
    regular_share: float = 0.0
    changed_turns: list[ChangedTurn] = field(default_factory=list)
    model: Problem | None = None
    proof: Proof = Proof.NO_PROOF
    cancelled_runs: list[CancelledRun] = field(default_factory=list)
    fleets: list[FleetUse] = field(default_factory=list)
    overnight: list[OvernightUse] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@functools.lru_cache(maxsize=2**14)  # a city has many trips, but few distinct times
def seconds_of(text: str, digits: int = 3) -> int | None:
    """None, unless the text is a time whose hours have at most so many digits."""
    found = re.fullmatch(r"\s*(\d+):([0-5]\d)(?::([0-5]\d))?\s*", text, re.ASCII)
    if found is None or len(found[1]) > digits:
        return None
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")
