"""The one table of what the service does. Both fronts, the workers and the command line go by it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import spanflow_solver
from spanflow.v1 import flow_pb2, service_pb2
from spanflow_service.codec.requests import FrontierRequest, PlanRotationsRequest, SolveRequest

SERVICE: Any = service_pb2.DESCRIPTOR.services_by_name["FlowService"]
PROGRESS: Any = flow_pb2.Progress.DESCRIPTOR
PROGRESS_FIELD, ANSWER_FIELD = 1, 2  # of every streamed message


@dataclass(frozen=True)
class Operation:
    """`run(request, cancelled=, progress=)` returns the response."""

    name: str
    path: str
    run: Callable[..., Any]

    @property
    def request(self) -> Any:
        return SERVICE.methods_by_name[self.name].input_type

    @property
    def response(self) -> Any:
        return SERVICE.methods_by_name[self.name].output_type

    @property
    def stream(self) -> Any:
        """The method that reports progress before the same answer, if there is one."""
        return SERVICE.methods_by_name.get(f"{self.name}Stream")


def _solve(request: SolveRequest, **hooks: Any) -> Any:
    return spanflow_solver.solve(request.problem, request.basis, request.options, previous=request.previous, **hooks)


def _frontier(request: FrontierRequest, **hooks: Any) -> Any:
    points = request.max_points or None
    return spanflow_solver.frontier(request.problem, request.basis, request.options, max_points=points, **hooks)


def _rotations(request: PlanRotationsRequest, **hooks: Any) -> Any:
    more = {"previous": request.previous, "export_model": request.export_model, **hooks}
    return spanflow_solver.plan_rotations(request.required_timetable, request.basis, request.options, **more)


SOLVE = Operation("Solve", "/v1/solve", _solve)
FRONTIER = Operation("Frontier", "/v1/frontier", _frontier)
ROTATIONS = Operation("PlanRotations", "/v1/rotations", _rotations)
OPERATIONS = {operation.name: operation for operation in (SOLVE, FRONTIER, ROTATIONS)}
