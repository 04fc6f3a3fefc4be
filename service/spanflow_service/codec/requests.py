"""The request messages as dataclasses. Their parts are the library's own types."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from spanflow_solver import Basis, Budget, Constraints, Hyperarcs, Network, Options, Plan, Problem, Rotation, Timetable
from spanflow_solver.api.arguments import as_basis, as_options, as_plan, as_problem, carried
from spanflow_solver.errors import invalid
from spanflow_solver.rail.instance.arguments import as_rotations, as_timetable


@dataclass(eq=False)
class ProblemRequest:
    network: Network | None = None
    hyperarcs: Hyperarcs | None = None
    budgets: Sequence[Budget] = ()
    basis: Basis | None = None
    options: Options | None = None
    constraints: Constraints | None = field(default=None, kw_only=True)

    @property
    def problem(self) -> Problem:
        if self.network is None:
            raise invalid("network", "is required")
        return Problem(self.network, self.budgets, self.hyperarcs, self.constraints)


@dataclass(eq=False)
class SolveRequest(ProblemRequest):
    previous: Plan | None = None


@dataclass(eq=False)
class FrontierRequest(ProblemRequest):
    max_points: int = 0

    def __post_init__(self) -> None:
        """The message has no field for these, so a server or a file would get the problem without them."""
        for name in ("hyperarcs", "constraints"):
            part = getattr(self, name)
            if part is not None and any(column is not None and np.size(column) for column in vars(part).values()):
                raise invalid(name, "cannot be part of a frontier")


@dataclass(eq=False)
class PlanRotationsRequest:
    timetable: Timetable | None = None
    basis: Basis | None = None
    options: Options | None = None
    previous: Sequence[Rotation] = ()
    export_model: bool = False

    @property
    def required_timetable(self) -> Timetable:
        if self.timetable is None:
            raise invalid("timetable", "is required")
        return self.timetable


def solve_request(problem: Any, basis: Any, options: Any, previous: Any) -> SolveRequest:
    """From a caller's arguments, read as the library reads them. So are the two below."""
    plan = as_plan(carried(problem, "previous", previous))
    return SolveRequest(**_parts(problem), **_settings(problem, basis, options), previous=plan)


def frontier_request(problem: Any, basis: Any, options: Any, max_points: int | None) -> FrontierRequest:
    points = carried(problem, "max_points", max_points) or 0
    return FrontierRequest(**_parts(problem), **_settings(problem, basis, options), max_points=points)


def rotations_request(
    timetable: Any, basis: Any, options: Any, previous: Any, export_model: bool
) -> PlanRotationsRequest:
    return PlanRotationsRequest(
        as_timetable(timetable),
        **_settings(timetable, basis, options),
        previous=as_rotations(timetable, previous),
        export_model=export_model or getattr(timetable, "export_model", False),
    )


def _parts(given: Any) -> dict[str, Any]:
    problem = as_problem(given)
    return {part.name: getattr(problem, part.name) for part in fields(Problem)}


def _settings(question: Any, basis: Any, options: Any) -> dict[str, Any]:
    return {
        "basis": as_basis(carried(question, "basis", basis)),
        "options": as_options(carried(question, "options", options)),
    }
