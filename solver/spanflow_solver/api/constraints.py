"""From a caller's constraints to a model's sparse rows."""

from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.core.constraints import SparseRows
from spanflow_solver.errors import invalid
from spanflow_solver.problem import Constraints
from spanflow_solver.solution import Array


def read_constraints(constraints: Constraints, count: int) -> tuple[SparseRows, list[str]]:
    """The rows on `count` arcs and hyperarcs, and their ids."""
    size = columns.indices(constraints.size, "constraints.size")
    terms = int(size.sum(dtype=np.int64))
    column = columns.indices(constraints.columns, "constraints.columns", count, "arcs and hyperarcs")
    columns.check_length(column, "constraints.columns", terms, "terms by constraints.size")
    weight = columns.quantities(constraints.weight, "constraints.weight")
    weight = weight if len(weight) else np.ones(terms)
    columns.check_length(weight, "constraints.weight", terms, "terms by constraints.size")
    lower = _side(constraints.lower, "constraints.lower", len(size), -1)
    upper = _side(constraints.upper, "constraints.upper", len(size), 1)
    for row in np.flatnonzero(lower > upper):
        complaint = (
            f"is {columns.show(lower[row])}, above constraints.upper[{row}], which is {columns.show(upper[row])}"
        )
        raise invalid(f"constraints.lower[{row}]", complaint)
    rows = SparseRows.of_terms(np.repeat(np.arange(len(size)), size), column, weight, count, lower, upper)
    return rows, columns.ids(constraints.ids, "constraints.ids", len(size), "constraints")


def _side(values: Any, field: str, rows: int, sign: int) -> Array:
    """Infinite, with this sign, where a row has no such side."""
    given = columns.as_array(values, field).astype(float)
    if not len(given):
        return np.full(rows, sign * np.inf)
    columns.check_length(given, field, rows, "constraints")
    is_absent = sign * given >= columns.MAGNITUDE_LIMIT
    return np.where(is_absent, sign * np.inf, columns.quantities(np.where(is_absent, 0, given), field))
