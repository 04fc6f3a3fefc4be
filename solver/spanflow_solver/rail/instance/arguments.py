"""The arguments of a call for rotations as the library's own types."""

from collections.abc import Mapping, Sequence
from typing import Any

from spanflow_solver.api.arguments import carried, conform, conform_all
from spanflow_solver.rail.timetable import Rotation, RotationPlan, Timetable


def as_timetable(given: Any) -> Timetable:
    if isinstance(given, Mapping) and given.keys() == {"timetable"}:
        given = given["timetable"]
    return conform(given, Timetable, "timetable")


def as_rotations(request: Any, given: Any) -> Sequence[Rotation]:
    """An earlier plan stands for its rotations. With none, those that a loaded request brought count."""
    previous = carried(request, "previous", None if isinstance(given, tuple) and not given else given)
    return conform_all(previous.rotations if isinstance(previous, RotationPlan) else previous, Rotation, "previous")
