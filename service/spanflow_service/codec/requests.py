"""The request messages as dataclasses. Their parts are the library's own types."""

from collections.abc import Sequence
from dataclasses import dataclass

from spanflow_solver import Basis, Budget, Hyperarcs, Network, Options, Plan, Problem, Rotation, Timetable
from spanflow_solver.errors import invalid


@dataclass(eq=False)
class ProblemRequest:
    network: Network | None = None
    hyperarcs: Hyperarcs | None = None
    budgets: Sequence[Budget] = ()
    basis: Basis | None = None
    options: Options | None = None

    @property
    def problem(self) -> Problem:
        if self.network is None:
            raise invalid("network", "is required")
        return Problem(self.network, self.budgets, self.hyperarcs)


@dataclass(eq=False)
class SolveRequest(ProblemRequest):
    previous: Plan | None = None


@dataclass(eq=False)
class FrontierRequest(ProblemRequest):
    max_points: int = 0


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
