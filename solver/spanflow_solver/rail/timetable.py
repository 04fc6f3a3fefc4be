"""Timetables and plans. Fields mirror the messages in `spanflow/v1/rotations.proto`, which state their rules."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from spanflow_solver.problem import Problem
from spanflow_solver.solution import Proof, Result

DAY = 86_400  # times are counted in seconds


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


@dataclass
class Station:
    id: str = ""
    turn_minutes: float | None = None


@dataclass
class EmptyRun:
    origin: str = ""
    destination: str = ""
    minutes: float = 0.0
    cost: float = 0.0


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


@dataclass
class Leg:
    """A trip or an empty run. `start` and `end` are minutes since the start of the rotation's first cycle."""

    trip: str | None = None
    empty_run: int | None = None
    day: int = 0
    start: float = 0.0
    end: float = 0.0
    irregular: bool = False


@dataclass
class Rotation:
    vehicles: int = 0
    legs: list[Leg] = field(default_factory=list)
    fleet: str = ""


@dataclass
class CostsByKind:
    vehicles: float = 0.0
    empty_runs: float = 0.0
    irregular_turns: float = 0.0
    coupling: float = 0.0
    changed_turns: float = 0.0


@dataclass
class ChangedTurn:
    trip: str = ""
    day: int = 0
    before: list[Leg] = field(default_factory=list)
    after: list[Leg] = field(default_factory=list)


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


@functools.lru_cache(maxsize=2**14)  # a city has many trips, but few distinct times
def seconds_of(text: str) -> int | None:
    found = re.fullmatch(r"\s*(\d{1,3}):([0-5]\d)(?::([0-5]\d))?\s*", text, re.ASCII)
    return None if found is None else 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")
