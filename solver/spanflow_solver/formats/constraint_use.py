"""What an answer makes of each constraint, for a summary, a CSV table or a data frame."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.arguments import as_problem
from spanflow_solver.formats.tabular.tables import csv_text
from spanflow_solver.problem import Constraints, Problem
from spanflow_solver.solution import Array, Solution

TOLERANCE = 1e-9


class ConstraintUse(NamedTuple):
    """An entry for each constraint. A side that it lacks is infinite, and what the answer lacks is NaN."""

    id: Sequence[str | int]
    lower: Array
    upper: Array
    used: Array
    price: Array
    binding: Array


def constraint_use(problem: Problem, solution: Solution) -> ConstraintUse:
    """A row binds if the flow is at one of its sides. In whole numbers, others may have a price too."""
    constraints = as_problem(problem).constraints or Constraints()
    count = np.size(constraints.size)
    lower = _side(constraints.lower, "constraints.lower", count, -math.inf)
    upper = _side(constraints.upper, "constraints.upper", count, math.inf)
    # A solution from an old pickle lacks these two.
    used = _by_row(getattr(solution, "constraint_used", None), "solution.constraintUsed", count, math.nan)
    price = _by_row(getattr(solution, "constraint_price", None), "solution.constraintPrice", count, math.nan)
    if len(solution.flow) and count and np.isnan(used).all():
        columns.check_length((), "solution.constraintUsed", count, "constraints in the problem")
    binding = np.minimum(used - lower, upper - used) <= TOLERANCE * np.maximum(np.abs(used), 1)
    ids = columns.texts(constraints.ids, "constraints.ids")
    return ConstraintUse(ids or range(count), lower, upper, used + 0.0, price + 0.0, binding)


def constraints_csv(problem: Problem, solution: Solution) -> str:
    """Each constraint's sides, use and price. A cell is empty where there is none."""
    use = constraint_use(problem, solution)
    amounts = (
        [value if math.isfinite(value) else "" for value in column.tolist()]
        for column in (use.lower, use.upper, use.used, use.price)
    )
    return csv_text(["constraint", "lower", "upper", "used", "price"], zip(use.id, *amounts, strict=True))


def _by_row(given: Any, field: str, count: int, blank: float) -> Array:
    column = columns.as_array(given, field)
    if not len(column):
        return np.full(count, blank)
    columns.check_length(column, field, count, "constraints in the problem")
    return column.astype(float)


def _side(given: Any, field: str, count: int, none: float) -> Array:
    side = _by_row(given, field, count, none)
    return np.where(np.abs(side) >= columns.MAGNITUDE_LIMIT, none, side)
