"""Whether the outer row and column of a matrix hold costs, or the supplies and demands of a transport tableau."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanflow_solver.solution import Array

# The corner in which the row of demands meets the column of supplies.
Margins = Literal["bottom-right", "top-left", "top-right", "bottom-left", "none"]
CORNERS: dict[Margins, tuple[int, int]] = {
    "bottom-right": (-1, -1),
    "top-left": (0, 0),
    "top-right": (0, -1),
    "bottom-left": (-1, 0),
}


@dataclass(frozen=True)
class Suspicion:
    """`sign` says what gives the margins away, in words for a message."""

    corner: Margins
    sign: str
    is_certain: bool = False


def find_margins(cells: Array, is_blank: dict[Margins, bool]) -> Suspicion | None:
    """`cells` is infinite where there is no number, and `is_blank` says which corners hold nothing at all."""
    if min(cells.shape) < 2 or _is_between_places(cells):
        return None
    found = [each for corner in CORNERS if (each := _suspicion(cells, corner, is_blank[corner]))]
    certain = [each for each in found if each.is_certain]
    if len(certain) == 1:
        return certain[0]
    return Suspicion(found[0].corner, found[0].sign) if found else None


def find_margins_as_labels(rows: Array, columns: Array, cost: Array) -> Suspicion | None:
    """Numbers above and beside the costs are labels if they count up, and otherwise they may be amounts."""
    if not (_are_amounts(rows) and _are_amounts(columns)):
        return None
    is_same = np.array_equal(rows, columns)
    is_balanced = _is_close(rows.sum(), columns.sum())
    if counts_up(rows) and counts_up(columns) and (is_same or not is_balanced or max(rows[0], columns[0]) <= 1):
        return None
    if is_same and not np.diagonal(cost).any():
        return None
    if not is_balanced:
        return Suspicion("top-left", "they are numbers that do not count up")
    may_be_labels = sorted(rows) == sorted(columns) and len(set(rows)) == len(rows)
    return Suspicion(
        "top-left", "their sums are equal", not may_be_labels and min(rows.max(), columns.max()) > len(cost)
    )


def counts_up(numbers: Array) -> bool:
    return bool(np.isfinite(numbers).all() and (np.diff(numbers) == 1).all())


def _is_between_places(cells: Array) -> bool:
    """A matrix of distances has equal sums if it is symmetric, and often nothing on its diagonal."""
    if cells.shape[0] != cells.shape[1]:
        return False
    diagonal = np.diagonal(cells)
    return bool(np.array_equal(cells, cells.T) or np.isinf(diagonal).all() or not diagonal.any())


def _suspicion(cells: Array, corner: Margins, is_blank: bool) -> Suspicion | None:
    row, column = CORNERS[corner]
    supply = np.delete(cells[:, column], row)
    demand = np.delete(cells[row], column)
    if not (_are_amounts(supply) and _are_amounts(demand)):
        return None
    value = cells[row, column]
    is_balanced = _is_close(supply.sum(), demand.sum())
    is_total = _is_close(value, supply.sum()) or _is_close(value, demand.sum())
    if not (is_balanced or is_total or is_blank):
        return None
    cost = np.delete(np.delete(cells, row, 0), column, 1)
    dearest = cost.max(initial=0, where=np.isfinite(cost))
    is_only_gap = bool(np.isfinite(cost).all())
    # The totals of a pivot table balance too, but they are no amounts.
    are_sums = is_only_gap and np.allclose(cost.sum(1), supply) and np.allclose(cost.sum(0), demand)
    if is_balanced and is_blank:
        stands_out = is_only_gap or min(supply.max(), demand.max()) > dearest
        return Suspicion(corner, "their sums are equal and their corner is blank", stands_out and not are_sums)
    if is_blank:
        return Suspicion(corner, "their corner is blank") if is_only_gap or corner == "bottom-right" else None
    if is_total and min(cost.shape) > 1 and value > 2 * dearest and min(supply.max(), demand.max()) > dearest:
        is_certain = is_balanced and min(supply.min(), demand.min()) > dearest and not are_sums
        return Suspicion(corner, "their corner holds the total", is_certain)
    # Small costs often have equal sums by chance. Then the corner is a cost like the others.
    is_odd = not 0 < value < math.inf or is_total or min(supply.min(), demand.min()) > dearest
    return Suspicion(corner, "their sums are equal") if is_balanced and is_odd and cost.size > 1 else None


def _are_amounts(numbers: Array) -> bool:
    return bool(np.isfinite(numbers).all() and (numbers >= 0).all() and numbers.any())


def _is_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9)
