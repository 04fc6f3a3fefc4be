"""The ends of arcs as positions, where a caller has named the nodes."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.labels import is_unlabelled
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.problem import Network


def with_numbered_nodes(network: Network) -> Network:
    """Names are those of `node_ids`, or else the keys or labels of `supply`."""
    supply: Any = network.supply
    has_ids = _first(network.node_ids) is not None
    if isinstance(supply, Mapping):
        return _from_mapping(network, supply, has_ids)
    has_labels = not has_ids and columns.is_pandas(supply, "Series") and not is_unlabelled(supply.index)
    names = network.node_ids if has_ids else supply.index if has_labels else ()
    if _are_names(network.tail) or _are_names(network.head):
        if not has_ids and not has_labels:
            field = "tail" if _are_names(network.tail) else "head"
            advice = "to name nodes, list them in node_ids, or give supply as a dict by name"
            first = quoted(_first(getattr(network, field)))
            raise invalid(f"network.{field}[0]", f"is {first}, which is not a number; {advice}")
        return _numbered(network, _entries(names))
    if columns.is_integer(_first(names)) and _numbers_are_names(network, _entries(names)):
        return _numbered(network, _entries(names))
    return network


def _first(column: Any) -> Any:
    has_entries = hasattr(column, "__len__") and not isinstance(column, str) and getattr(column, "ndim", 1) == 1
    return next(iter(column), None) if has_entries else None


def _entries(column: Any) -> list[Any]:
    return list(column.tolist() if hasattr(column, "tolist") else column)


def _are_names(ends: Any) -> bool:
    return isinstance(_first(ends), str)


def _numbers_are_names(network: Network, names: list[Any]) -> bool:
    """Where nodes are named by numbers, the ends may be names or positions. Only one reading may fit."""
    if names == list(range(len(names))):
        return False
    ends = np.r_[columns.as_array(network.tail, "network.tail"), columns.as_array(network.head, "network.head")]
    used = np.unique(ends).tolist()
    if not set(used) <= set(filter(columns.is_integer, names)):
        return False
    if not all(0 <= end < len(names) for end in used):
        return True
    if all(names[int(end)] == end for end in used):
        return False
    advice = "give supply as a dict by name to go by name, or as a list with node_ids as strings to go by position"
    raise invalid("network.tail", f"may hold the positions of nodes or their labels; {advice}")


def _from_mapping(network: Network, supply: Mapping[Any, Any], has_ids: bool) -> Network:
    """Nodes that the dict leaves out only pass flow on."""
    if has_ids:
        names = _entries(network.node_ids)
        for name in supply.keys() - set(names):
            raise invalid("network.supply", f"has the key {quoted(name)}, which is not in network.nodeIds")
    else:
        ends = [*_ends(network, "tail"), *_ends(network, "head")]
        if supply and ends and supply.keys().isdisjoint(ends):
            advice = "name the nodes alike in both, or list them in node_ids"
            raise invalid("network.supply", f"has no key that is in network.tail or network.head; {advice}")
        names = list(dict.fromkeys([*supply, *ends]))
    network = replace(network, supply=[supply.get(name, 0) for name in names])
    if has_ids and isinstance(names[0], str) and not _are_names(network.tail):
        return network
    return _numbered(network, names)


def _ends(network: Network, field: str) -> list[Any]:
    ends = getattr(network, field)
    if isinstance(ends, str) or np.ndim(ends) != 1:
        raise invalid(f"network.{field}", "must be a flat list, with an entry for each arc")
    columns.refuse_missing(ends, f"network.{field}")
    entries = _entries(ends)
    for index, end in enumerate(entries):
        if end is None or not isinstance(end, Hashable) or end != end:
            raise invalid(f"network.{field}[{index}]", f"is {quoted(end)}, which names no node")
    return entries


def _numbered(network: Network, names: list[Any]) -> Network:
    ids = columns.texts(names, "network.nodeIds")
    columns.check_unique(ids, "network.nodeIds[{}]")
    position = {name: index for index, name in enumerate(ids)} | {name: index for index, name in enumerate(names)}
    numbered = {}
    for field in ("tail", "head"):
        ends = _ends(network, field)
        numbered[field] = [position.get(end, -1) for end in ends]
        if -1 in numbered[field]:
            index = numbered[field].index(-1)
            advice = "list it in node_ids and supply, with 0 if it only passes flow on"
            raise invalid(f"network.{field}[{index}]", f"is {quoted(ends[index])}, which names no node; {advice}")
    return replace(network, node_ids=ids, tail=numbered["tail"], head=numbered["head"])
