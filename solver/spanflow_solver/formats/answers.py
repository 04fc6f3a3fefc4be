"""Answers as a data frame, a matrix or pairs. Each takes the question too, as an answer holds no names."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.arguments import as_problem, conform
from spanflow_solver.api.matrices import held_by
from spanflow_solver.api.validation import Instance, validate
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.formats.constraint_use import constraint_use
from spanflow_solver.formats.matrices import MatrixProblem
from spanflow_solver.problem import Problem
from spanflow_solver.rail.timetable import Leg, RotationPlan, Timetable
from spanflow_solver.solution import Array, Frontier, FrontierPoint, Result, Solution, Status

if TYPE_CHECKING:
    import pandas

_WITHOUT_FLOW = (Status.INFEASIBLE, Status.STOPPED)


def to_frame(question: Problem | Timetable | Result, answer: Result | None = None) -> "pandas.DataFrame":
    """A row for each arc and hyperarc of a solution, each leg of a rotation plan, or each point of a frontier.

    A plan and a frontier may be given alone. With its timetable, a plan's legs have their stations.
    """
    import pandas

    given, result = _in_order(question, answer)
    if isinstance(result, Frontier):
        return pandas.DataFrame(_by_field(result.points, FrontierPoint))
    if isinstance(result, RotationPlan):
        return pandas.DataFrame(_legs(given, result)).astype({"empty_run": "Int64"})
    problem, instance, solution = _checked(given, result)
    model = instance.model
    start, end = _ends(problem, instance)
    blanks = [None] * model.hyperarcs
    first, second = ("row", "column") if isinstance(problem, MatrixProblem) else ("from", "to")
    table: dict[str, Any] = {}
    if instance.arc_ids or model.hyperarcs:
        table["id"] = [*(instance.arc_ids or range(model.arcs)), *(instance.hyperarc_ids or range(model.hyperarcs))]
    if model.hyperarcs:
        table["kind"] = ["arc"] * model.arcs + ["hyperarc"] * model.hyperarcs
    table |= {first: start + blanks, second: end + blanks}
    return pandas.DataFrame(table | {"flow": np.r_[solution.flow, solution.hyperflow], "cost": model.cost})


def constraints_frame(problem: Problem, solution: Solution) -> "pandas.DataFrame":
    """A row for each constraint: its sides, what the flow uses of it, its price, and whether it binds."""
    import pandas

    problem, _, solution = _checked(*_in_order(problem, solution))
    return pandas.DataFrame(constraint_use(problem, solution)._asdict())


def to_matrix(problem: Problem, solution: Solution) -> Any:
    """The flow of a problem from `from_matrix`, as its costs came: an array, a data frame or a sparse matrix."""
    problem, instance, solution = _checked(*_used_part(*_in_order(problem, solution)))
    if not isinstance(problem, MatrixProblem):
        raise invalid("problem", "did not come from from_matrix; use to_frame or to_pairs")
    _refuse_hyperarcs(instance)
    layout = problem.layout
    row, column = _cells(problem, instance)
    if layout.sparse_type is not None:
        from scipy.sparse import coo_array  # type: ignore[import-untyped]

        used = solution.flow != 0
        return layout.sparse_type(coo_array((solution.flow[used], (row[used], column[used])), layout.shape))
    matrix = np.zeros(layout.shape)
    np.add.at(matrix, (row, column), solution.flow)
    if not layout.is_frame:
        return matrix
    import pandas

    return pandas.DataFrame(matrix, layout.row_labels, layout.column_labels)


def to_pairs(problem: Problem, solution: Solution) -> dict[tuple[Any, Any], float]:
    """The flow by `(from, to)`, or by `(row, column)`, where there is any. Parallel arcs add up."""
    problem, instance, solution = _checked(*_used_part(*_in_order(problem, solution)))
    _refuse_hyperarcs(instance)
    start, end = _ends(problem, instance)
    pairs: dict[tuple[Any, Any], float] = {}
    for arc in np.flatnonzero(solution.flow).tolist():
        pair = start[arc], end[arc]
        pairs[pair] = pairs.get(pair, 0) + float(solution.flow[arc])
    return pairs


def _in_order(question: Any, answer: Any) -> tuple[Any, Any]:
    return (answer, question) if isinstance(question, Result) else (question, answer)


def _used_part(problem: Any, solution: Any) -> tuple[Any, Any]:
    """Of a matrix that is not spelt out, only the entries that carry flow."""
    whole = held_by(problem)
    if whole is None or not isinstance(solution, Solution) or np.shape(solution.flow) != (whole.arcs,):
        return problem, solution
    flow = np.asarray(solution.flow)
    used = np.flatnonzero(flow)
    part = MatrixProblem(whole.network(whole.entries(used)), layout=problem.layout)
    return part, dataclasses.replace(solution, flow=flow[used])


def _checked(given: Any, solution: Any) -> tuple[Problem, Instance, Solution]:
    if not isinstance(solution, Solution):
        raise invalid("solution", f"is {quoted(solution)}, but must be what solve(problem) returned")
    if given is None:
        raise invalid("problem", "is required, as a solution does not hold the arcs; pass (problem, solution)")
    problem = as_problem(given)
    instance = validate(problem)
    if solution.status in _WITHOUT_FLOW:
        raise invalid("solution", f"is {solution.status}, and has no flow")
    columns.check_length(solution.flow, "solution.flow", instance.model.arcs, "arcs in the problem")
    columns.check_length(solution.hyperflow, "solution.hyperflow", instance.model.hyperarcs, "hyperarcs")
    return problem, instance, solution


def _refuse_hyperarcs(instance: Instance) -> None:
    if instance.model.hyperarcs:
        raise invalid("hyperarcs", "join more than two nodes; use to_frame")


def _cells(problem: MatrixProblem, instance: Instance) -> tuple[Array, Array]:
    """The row and column of each arc, whichever way it points."""
    tail = instance.model.tail.astype(np.int64)
    head = instance.model.head.astype(np.int64)
    rows, others = problem.layout.shape
    row, column = np.minimum(tail, head), np.maximum(tail, head) - rows
    if ((row >= rows) | (column < 0) | (column >= others)).any():
        raise invalid("network", "has arcs outside its matrix; pass Problem(problem.network) to to_frame or to_pairs")
    return row, column


def _ends(problem: Problem, instance: Instance) -> tuple[list[Any], list[Any]]:
    if isinstance(problem, MatrixProblem):
        row, column = _cells(problem, instance)
        return _named(row, problem.layout.row_labels), _named(column, problem.layout.column_labels)
    ids = instance.node_ids or None
    return _named(instance.model.tail, ids), _named(instance.model.head, ids)


def _named(positions: Array, labels: Any) -> list[Any]:
    if labels is None:
        return list(positions.tolist())
    names = list(labels)
    return [names[position] for position in positions.tolist()]


def _by_field(items: list[Any], kind: type) -> dict[str, list[Any]]:
    return {field.name: [getattr(item, field.name) for item in items] for field in dataclasses.fields(kind)}


def _legs(given: Any, plan: RotationPlan) -> dict[str, list[Any]]:
    if plan.status in _WITHOUT_FLOW:
        raise invalid("plan", f"is {plan.status}, and has no legs")
    legs = [leg for rotation in plan.rotations for leg in rotation.legs]
    table: dict[str, list[Any]] = {
        "rotation": [number for number, rotation in enumerate(plan.rotations, 1) for _ in rotation.legs],
        "fleet": [rotation.fleet for rotation in plan.rotations for _ in rotation.legs],
        **_by_field(legs, Leg),
    }
    if given is None:
        return table
    timetable = conform(given, Timetable, "timetable")
    trips = {trip.id: trip for trip in timetable.trips}
    empty_runs = dict(enumerate(timetable.empty_runs))
    table |= {"origin": [], "destination": []}
    for leg in legs:
        movement = empty_runs.get(leg.empty_run or 0) if leg.trip is None else trips.get(leg.trip)
        if movement is None:
            raise invalid("timetable", f"is not that of the plan, which has {quoted(leg)}")
        table["origin"].append(movement.origin)
        table["destination"].append(movement.destination)
    return table
