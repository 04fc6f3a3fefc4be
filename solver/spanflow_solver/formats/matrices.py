"""Assignment and transport problems from a matrix of costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.labels import in_order, is_unlabelled
from spanflow_solver.api.matrices import Bipartite, LazyProblem, arc_ids
from spanflow_solver.api.precision import DOUBLE_ROUNDING, balanced, short_float
from spanflow_solver.api.validation import MAX_COUNT
from spanflow_solver.core.matrix import CostMatrix
from spanflow_solver.errors import OutOfRangeError, invalid, quoted
from spanflow_solver.problem import Balance, Network
from spanflow_solver.solution import Array


@dataclass(eq=False)
class Layout:
    """The form in which a matrix came. Labels are None where it had none."""

    shape: tuple[int, int] = (0, 0)
    row_labels: Any = None
    column_labels: Any = None
    is_frame: bool = False
    sparse_type: type | None = None


@dataclass(eq=False, repr=False)
class MatrixProblem(LazyProblem):
    """Its nodes are the rows and then the columns. Its arcs are the entries, row by row."""

    layout: Layout = field(default_factory=Layout, kw_only=True, repr=False)


def from_matrix(
    cost: Any,
    supply: Any = None,
    demand: Any = None,
    *,
    row_ids: Sequence[str] | None = None,
    column_ids: Sequence[str] | None = None,
) -> MatrixProblem:
    """Ship from the rows to the columns. With no amounts, assign each of the shorter side to one of the longer.

    Supply beyond the demand may stay unused. An infinite or masked cost is no arc, and nor is an entry that a sparse
    matrix does not store. The labels of a data frame become ids.
    """
    is_sparse = hasattr(cost, "tocoo")
    if is_sparse:
        shape, row, column, prices = _stored_entries(cost)
    else:
        prices = _dense(cost)
        shape = prices.shape[0], prices.shape[1]
    is_frame = columns.is_pandas(cost, "DataFrame")
    layout = Layout(
        shape,
        _labels(row_ids, cost.index if is_frame else None, "row", shape[0]),
        _labels(column_ids, cost.columns if is_frame else None, "column", shape[1]),
        is_frame,
        type(cost) if is_sparse else None,
    )
    if is_sparse:
        is_arc = prices != np.inf
        row, column, prices = row[is_arc], column[is_arc], prices[is_arc]
        _check_costs(row, column, prices)
    else:
        has_gaps, largest = _check_matrix(prices)
    is_assignment = supply is None and demand is None
    nodes = _assignment(*shape) if is_assignment else _transport(supply, demand, layout)
    if layout.row_labels is not None or layout.column_labels is not None:
        nodes.node_ids = _node_ids(layout)
    # Only supplies may stay unused, so in an assignment the longer side supplies, and the arcs leave it.
    from_rows = not is_assignment or shape[0] >= shape[1]
    problem = MatrixProblem(nodes, layout=layout)
    if is_sparse:
        ends = row, column + shape[0]
        nodes.tail, nodes.head = ends if from_rows else ends[::-1]
        nodes.cost = prices
        nodes.arc_ids = arc_ids(nodes.node_ids, *ends) if nodes.node_ids else ()
    else:
        whole = Bipartite(CostMatrix(prices, from_rows), nodes, has_gaps)
        if largest >= columns.SMALLEST**0.5 and prices.size <= MAX_COUNT:
            problem.hold(whole)
        else:  # it has no costs, or the check of its arcs may have to refuse it
            problem.network = whole.network()
    return problem


def _stored_entries(cost: Any) -> tuple[tuple[int, int], Array, Array, Array]:
    if cost.ndim != 2:
        raise invalid("cost", f"has {cost.ndim} dimensions, but must be a matrix")
    # Entries that are stored twice add up, as they do in SciPy. Small integers must not overflow on the way.
    stored = _from_diagonals(cost) if cost.format == "dia" else cost.tocoo(copy=True)
    stored.data = columns.as_array(stored.data, "cost.data").astype(float)
    stored.sum_duplicates()
    order = np.lexsort((stored.col, stored.row))
    return cost.shape, stored.row[order].astype(np.int64), stored.col[order].astype(np.int64), stored.data[order]


def _from_diagonals(cost: Any) -> Any:
    """SciPy drops zeros when it converts diagonals, so their places are converted instead."""
    places = np.arange(1, cost.data.size + 1).reshape(cost.data.shape)
    stored = type(cost)((places, cost.offsets), shape=cost.shape).tocoo()
    stored.data = cost.data.ravel()[stored.data - 1]
    return stored


def _dense(cost: Any) -> Array:
    """A copy in doubles, row by row."""
    if columns.is_pandas(cost, "DataFrame"):
        matrix = np.empty(cost.shape)
        for index in range(cost.shape[1]):
            matrix[:, index] = _line(cost.iloc[:, index], f"cost.iloc[:, {index}]")
    elif isinstance(cost, list | tuple):
        lines = [_line(line, f"cost[{index}]") for index, line in enumerate(cost)]
        for index, line in enumerate(lines):
            columns.check_length(line, f"cost[{index}]", len(lines[0]), "in cost[0]")
        matrix = np.array(lines, float).reshape(len(lines), len(lines[0]) if lines else 0)
    elif np.ndim(cost) != 2:
        raise invalid("cost", "must be a matrix: a list of rows, a 2-D array, a data frame or a sparse matrix")
    elif type(cost) is np.ndarray and cost.dtype.kind in "iuf":
        matrix = cost.astype(float, order="C")
    else:
        masked = np.ma.array(np.asarray(cost), mask=np.ma.getmask(cost))
        lines = [_line(line, f"cost[{index}]") for index, line in enumerate(masked)]
        matrix = np.array(lines, float).reshape(masked.shape)
    return matrix


def _line(values: Any, place: str) -> Array:
    gaps = columns.missing(values)
    if gaps is None:
        return columns.as_array(values, place)
    return np.where(gaps, np.inf, columns.without_gaps(values, place))


def _check_matrix(prices: Array) -> tuple[bool, float]:
    """Whether any entry is no arc, and the greatest magnitude among the others."""
    least, most = prices.min(initial=0), prices.max(initial=0)
    if has_gaps := bool(most == np.inf):
        most = prices.max(initial=0, where=prices < np.inf)
    if not -columns.MAGNITUDE_LIMIT < least <= most < columns.MAGNITUDE_LIMIT:
        row, column = np.nonzero(prices != np.inf)
        _check_costs(row, column, prices[row, column])
    return has_gaps, max(-least, most)


def _check_costs(row: Array, column: Array, prices: Array) -> None:
    if (is_usable := np.abs(prices) < columns.MAGNITUDE_LIMIT).all():
        return
    index = np.argmin(is_usable)
    place = f"cost[{row[index]}][{column[index]}]"
    message = f"{place} is {columns.show(prices[index])}, but must be a number below 2^53 in size, or inf for no arc"
    raise invalid(place, "is NaN; write inf for no arc") if np.isnan(prices[index]) else OutOfRangeError(message, place)


def _labels(ids: Any, index: Any, side: str, count: int) -> Any:
    if ids is None:
        if index is not None:
            columns.check_unique(list(map(str, index)), f"the label of {side} {{}}")
        return index
    labels = columns.texts(ids, f"{side}_ids")
    columns.check_length(labels, f"{side}_ids", count, f"{side}s")
    columns.check_unique(labels, f"{side}_ids[{{}}]")
    return labels


def _assignment(rows: int, others: int) -> Network:
    supply = np.r_[np.ones(rows), -np.ones(others)]
    return Network(-supply if rows < others else supply, balance=Balance.EXACT if rows == others else Balance.SURPLUS)


def _transport(supply: Any, demand: Any, layout: Layout) -> Network:
    offered = _amounts(supply, "supply", layout.row_labels, layout.shape[0], "rows")
    wanted = _amounts(demand, "demand", layout.column_labels, layout.shape[1], "columns")
    amounts = np.r_[offered, 0 - wanted]
    given = [list(side.values()) if isinstance(side, Mapping) else side for side in (supply, demand)]
    if kind := short_float(*given):
        amounts = balanced(amounts, kind, allows_surplus=True)
    rounding = 0 if (amounts == np.floor(amounts)).all() else DOUBLE_ROUNDING * offered.sum()
    return Network(amounts, balance=Balance.SURPLUS if math.fsum(amounts) > rounding else Balance.EXACT)


def _amounts(given: Any, name: str, labels: Any, count: int, what: str) -> Array:
    if given is None:
        raise invalid(name, f"is missing; give both supply and demand, such as {name}=1 for each of the {what}")
    if columns.is_number(given):
        given = [given] * count
    elif isinstance(given, Mapping):
        keys = list(range(count) if labels is None else labels)
        for key in given.keys() ^ set(keys):
            raise invalid(name, f"must have a key for each of the {what} and no other, but differs in {quoted(key)}")
        given = [given[key] for key in keys]
    elif columns.is_pandas(given, "Series"):
        given = _by_label(given, name, labels, count, what)
    amounts = columns.quantities(given, name)
    columns.check_length(amounts, name, count, what)
    for index in np.flatnonzero(amounts < 0):
        raise invalid(f"{name}[{index}]", f"is {columns.show(amounts[index])}, but it cannot be negative")
    return amounts


def _by_label(series: Any, name: str, labels: Any, count: int, what: str) -> Any:
    keys = list(range(count) if labels is None else labels)
    if series.index.tolist() == keys or len(series) != count:
        return series
    ordered = in_order(series, keys)
    if ordered is None:
        # A CSV file gives numbers as text in its header, and as numbers in a column.
        ordered = in_order(series.set_axis(series.index.map(str)), list(map(str, keys)))
    has_labels = not is_unlabelled(series.index)
    if ordered is not None and labels is not None and has_labels:
        return ordered
    if ordered is None and (not has_labels or keys == list(range(count))):
        return series
    advice = "align it with .reindex(...), or pass .to_numpy() to go by position"
    raise invalid(name, f"has labels that do not match the {what} of cost; {advice}")


def _node_ids(layout: Layout) -> list[str]:
    """The labels as they are, unless a row and a column share one."""
    rows, others = (
        list(map(str, range(count) if labels is None else labels))
        for labels, count in zip((layout.row_labels, layout.column_labels), layout.shape, strict=True)
    )
    if set(rows).isdisjoint(others):
        return rows + others
    return [f"row {label}" for label in rows] + [f"column {label}" for label in others]
