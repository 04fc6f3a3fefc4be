"""A problem's columns as plain ones, which the library, the client and a saved file all read alike."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.labels import aligned
from spanflow_solver.api.nodes import with_numbered_nodes
from spanflow_solver.api.precision import balanced, short_float
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.problem import Balance, Constraints, Hyperarcs, Network, Problem

# What a masked or missing entry means. In any other column it is refused.
_BLANK = {"capacity": math.inf, "lower": 0.0}
_BLANK_SIDES = {"lower": -math.inf, "upper": math.inf}
_AMOUNTS = ("cost", "capacity", "lower")


def with_plain_columns(problem: Problem) -> Problem:
    """Columns that are plain already are passed on as they are, without a pass over their entries."""
    network = problem.network
    fees: dict[str, Any] = {f"budgets[{index}].fee": budget.fee for index, budget in enumerate(problem.budgets)}
    arcs = _by_field(network, "network", ("tail", "head", *_AMOUNTS))
    arcs = _plain(arcs | fees | {"network.arcIds": network.arc_ids})
    nodes = aligned({"network.supply": network.supply, "network.nodeIds": network.node_ids}, "network.nodeIds")
    network = replace(
        network,
        supply=nodes["network.supply"],
        node_ids=nodes["network.nodeIds"],
        arc_ids=arcs["network.arcIds"],
        **{name: arcs[f"network.{name}"] for name in ("tail", "head", *_AMOUNTS)},
    )
    network = with_numbered_nodes(network)
    network.supply = _supply(network)

    hyperarcs = problem.hyperarcs or Hyperarcs()
    fees = {f"budgets[{index}].hyperarcFee": budget.hyperarc_fee for index, budget in enumerate(problem.budgets)}
    bundles = _by_field(hyperarcs, "hyperarcs", ("size", *_AMOUNTS))
    if problem.hyperarcs is None:
        bundles = fees
    else:
        bundles = _plain(bundles | fees | {"hyperarcs.ids": hyperarcs.ids})
        hyperarcs = replace(hyperarcs, **{name: bundles[f"hyperarcs.{name}"] for name in ("size", "ids", *_AMOUNTS)})
    budgets = [
        replace(budget, fee=arcs[f"budgets[{index}].fee"], hyperarc_fee=bundles[f"budgets[{index}].hyperarcFee"])
        for index, budget in enumerate(problem.budgets)
    ]
    return replace(
        problem,
        network=network,
        budgets=budgets,
        hyperarcs=problem.hyperarcs and hyperarcs,
        constraints=problem.constraints and _plain_constraints(problem.constraints, network, hyperarcs),
    )


def _plain_constraints(constraints: Constraints, network: Network, hyperarcs: Hyperarcs) -> Constraints:
    rows = _plain(_by_field(constraints, "constraints", ("size", "lower", "upper", "ids")), _BLANK_SIDES)
    terms = _plain(_by_field(constraints, "constraints", ("columns", "weight")) | {"no ids": ()})
    del terms["no ids"]
    terms["constraints.columns"] = _numbered_columns(terms["constraints.columns"], network, hyperarcs)
    return replace(constraints, **{field.rpartition(".")[2]: column for field, column in (rows | terms).items()})


def _numbered_columns(given: Any, network: Network, hyperarcs: Hyperarcs) -> Any:
    """Strings are the ids of arcs or hyperarcs. Numbers are positions already."""
    is_numeric = getattr(getattr(given, "dtype", None), "kind", "O") in "iuf"
    if is_numeric or not (isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1):
        return given
    if not any(issubclass(kind, str) for kind in set(map(type, given))):
        return given
    columns.refuse_missing(given, "constraints.columns")
    arc_ids = columns.texts(network.arc_ids, "network.arcIds")
    hyperarc_ids = columns.texts(hyperarcs.ids, "hyperarcs.ids")
    position = dict(zip(arc_ids, itertools.count()))
    position |= zip(hyperarc_ids, itertools.count(np.size(network.tail)))
    shared = set(hyperarc_ids).intersection(arc_ids)
    entries = list(given)
    for index, entry in enumerate(entries):
        if isinstance(entry, str):
            if entry in shared or entry not in position:
                where = "both network.arcIds and" if entry in shared else "neither network.arcIds nor"
                complaint = f"is {quoted(str(entry))}, which is in {where} hyperarcs.ids"
                raise invalid(f"constraints.columns[{index}]", complaint)
            entries[index] = position[entry]
    return entries


def _by_field(owner: object, path: str, names: tuple[str, ...]) -> dict[str, Any]:
    return {f"{path}.{name}": getattr(owner, name) for name in names}


def _plain(group: dict[str, Any], blank: dict[str, float] = _BLANK) -> dict[str, Any]:
    """Columns for the same things, by field. The first sets their number, and the last has their ids."""
    first, *others, ids_field = group
    group = dict(aligned(group, ids_field))
    is_sized = hasattr(group[first], "__len__") and getattr(group[first], "ndim", 1) > 0
    count = len(group[first]) if is_sized else 0
    for field in others:
        name = field.rpartition(".")[2]
        column = group[field]
        if name in blank and (gaps := columns.missing(column)) is not None:
            column = np.where(gaps, blank[name], columns.without_gaps(column, field))
        if isinstance(column, np.ndarray) and column.ndim == 0:
            columns.refuse_missing(column, field)
            column = column.item()
        if name != "head" and columns.is_number(column):
            column = np.full(count, columns.as_array([column], field)[0], float)
        group[field] = column
    return group


def _supply(network: Network) -> Any:
    kind = short_float(network.supply)
    if kind is None:
        return network.supply
    balance = columns.choice(network.balance, Balance, "network.balance")
    supply = columns.as_array(network.supply, "network.supply")
    return supply if balance is Balance.MAX_FLOW else balanced(supply, kind, balance is Balance.SURPLUS)
