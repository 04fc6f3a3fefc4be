"""Columns that carry labels, as pandas Series do, in one order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spanflow_solver.api.columns import is_pandas
from spanflow_solver.errors import invalid, quoted


def is_unlabelled(index: Any) -> bool:
    """Whether an index only counts the rows, as pandas does where it is given no labels."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def in_order(series: Any, labels: Sequence[Any]) -> Any:
    """The series in the order of `labels`, or None unless it has each of them once, and no other."""
    if len(series) != len(labels) or not series.index.is_unique:
        return None
    position = {label: index for index, label in enumerate(series.index.tolist())}
    order = [position.pop(label, -1) for label in labels]
    return None if position else series.iloc[order]


def aligned(group: dict[str, Any], ids_field: str) -> dict[str, Any]:
    """Columns, by field, that have an entry for each of the same things.

    A Series whose labels are the ids takes their order. Other Series take the order of the group's first column.
    """
    labelled = [field for field, column in group.items() if is_pandas(column, "Series")]
    if not labelled:
        return group
    result = dict(group)
    others = []
    for field in labelled:
        by_id = None if field == ids_field else _by_ids(group[field], field, group[ids_field], ids_field)
        if by_id is None:
            others.append(field)
        else:
            result[field] = by_id
    for field in others[1:]:
        may_move = others[0] == next(iter(group))
        result[field] = _like(group[field], field, group[others[0]].index, others[0], may_move)
    return result


def _by_ids(series: Any, field: str, ids: Any, ids_field: str) -> Any:
    if not hasattr(ids, "__len__") or not len(ids) or is_unlabelled(series.index):
        return None
    if is_pandas(ids, "Series") and ids.index.equals(series.index):
        return None
    names = list(ids)
    if not all(isinstance(name, str | int | np.integer) for name in names):
        return None
    if (ordered := in_order(series, names)) is not None:
        return ordered
    printed = list(map(str, series.index))
    wanted = list(map(str, names))
    is_text = series.index.inferred_type == "string"
    overlaps = not set(printed).isdisjoint(wanted) if is_text else set(printed) == set(wanted)
    if overlaps and printed != wanted:
        raise _disagreement(field, ids_field, printed, wanted)
    return None


def _like(series: Any, field: str, index: Any, first: str, may_move: bool) -> Any:
    if len(series) != len(index) or series.index.equals(index):
        return series
    labels = index.tolist()
    own = series.index.tolist()
    ordered = in_order(series, labels)
    # Beside a shuffled table, a Series without labels may be meant by position or by label.
    if ordered is not None and may_move and not is_unlabelled(series.index):
        return ordered
    if ordered is None and (is_unlabelled(index) or is_unlabelled(series.index) or set(own).isdisjoint(labels)):
        return series
    raise _disagreement(field, first, own, labels)


def _disagreement(field: str, other: str, own: list[Any], labels: list[Any]) -> Exception:
    pairs = (pair for pair in zip(own, labels, strict=False) if pair[0] != pair[1])
    found = next(pairs, None)
    fact = (
        f"has the label {quoted(found[0])} where {other} has {quoted(found[1])}" if found else f"differs from {other}"
    )
    return invalid(field, f"{fact}; align them with .reindex(...), or pass .to_numpy() to go by position")
