"""Assignment and transport problems from a matrix of costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.labels import in_order, is_unlabelled
from spanflow_solver.api.precision import DOUBLE_ROUNDING, balanced, short_float
from spanflow_solver.errors import OutOfRangeError, invalid, quoted
from spanflow_solver.problem import Balance, Network, Problem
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
class MatrixProblem(Problem):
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
    shape, row, column, prices = _stored_entries(cost) if is_sparse else _dense_entries(cost)
    is_frame = columns.is_pandas(cost, "DataFrame")
    layout = Layout(
        shape,
        _labels(row_ids, cost.index if is_frame else None, "row", shape[0]),
        _labels(column_ids, cost.columns if is_frame else None, "column", shape[1]),
        is_frame,
        type(cost) if is_sparse else None,
    )
    is_arc = prices != np.inf
    row, column, prices = row[is_arc], column[is_arc], prices[is_arc]
    _check_costs(row, column, prices)
    network = Network(tail=row, head=column + shape[0], cost=prices)
    if supply is None and demand is None:
        _assign(network, *shape)
    else:
        _transport(network, supply, demand, layout)
    if layout.row_labels is not None or layout.column_labels is not None:
        network.node_ids = _node_ids(layout)
        network.arc_ids = _arc_ids(network.node_ids, row, column + shape[0])
    return MatrixProblem(network, layout=layout)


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


def _dense_entries(cost: Any) -> tuple[tuple[int, int], Array, Array, Array]:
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
        matrix = cost.astype(float)
    else:
        masked = np.ma.array(np.asarray(cost), mask=np.ma.getmask(cost))
        lines = [_line(line, f"cost[{index}]") for index, line in enumerate(masked)]
        matrix = np.array(lines, float).reshape(masked.shape)
    row, column = np.indices(matrix.shape).reshape(2, matrix.size)
    return (matrix.shape[0], matrix.shape[1]), row, column, matrix.ravel()


def _line(values: Any, place: str) -> Array:
    gaps = columns.missing(values)
    if gaps is None:
        return columns.as_array(values, place)
    return np.where(gaps, np.inf, columns.without_gaps(values, place))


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


def _assign(network: Network, rows: int, others: int) -> None:
    """Only supplies may stay unused, so the longer side supplies, and the arcs leave it."""
    network.supply = np.r_[np.ones(rows), -np.ones(others)]
    network.balance = Balance.EXACT if rows == others else Balance.SURPLUS
    if rows < others:
        network.supply = -network.supply
        network.tail, network.head = network.head, network.tail


def _transport(network: Network, supply: Any, demand: Any, layout: Layout) -> None:
    offered = _amounts(supply, "supply", layout.row_labels, layout.shape[0], "rows")
    wanted = _amounts(demand, "demand", layout.column_labels, layout.shape[1], "columns")
    amounts = np.r_[offered, 0 - wanted]
    given = [list(side.values()) if isinstance(side, Mapping) else side for side in (supply, demand)]
    if kind := short_float(*given):
        amounts = balanced(amounts, kind, allows_surplus=True)
    rounding = 0 if (amounts == np.floor(amounts)).all() else DOUBLE_ROUNDING * offered.sum()
    network.supply = amounts
    network.balance = Balance.SURPLUS if math.fsum(amounts) > rounding else Balance.EXACT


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


def _arc_ids(nodes: Sequence[str], row: Array, column: Array) -> list[str]:
    names = [_quoted_if_arrow(name) for name in nodes]
    return [f"{names[start]}->{names[end]}" for start, end in zip(row.tolist(), column.tolist(), strict=True)]


def _quoted_if_arrow(name: str) -> str:
    """Keeps the ids of arcs distinct, whatever the labels."""
    return repr(name) if "->" in name or name.startswith(("'", '"')) else name
