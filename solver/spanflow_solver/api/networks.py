"""A problem's columns as plain ones, which the library, the client and a saved file all read alike."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.labels import aligned
from spanflow_solver.api.nodes import with_numbered_nodes
from spanflow_solver.api.precision import balanced, short_float
from spanflow_solver.problem import Balance, Hyperarcs, Network, Problem

# What a masked or missing entry means. In any other column it is refused.
_BLANK = {"capacity": math.inf, "lower": 0.0}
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
    return replace(problem, network=network, budgets=budgets, hyperarcs=problem.hyperarcs and hyperarcs)


def _by_field(owner: object, path: str, names: tuple[str, ...]) -> dict[str, Any]:
    return {f"{path}.{name}": getattr(owner, name) for name in names}


def _plain(group: dict[str, Any]) -> dict[str, Any]:
    """Columns for the same things, by field. The first sets their number, and the last has their ids."""
    first, *others, ids_field = group
    group = dict(aligned(group, ids_field))
    is_sized = hasattr(group[first], "__len__") and getattr(group[first], "ndim", 1) > 0
    count = len(group[first]) if is_sized else 0
    for field in others:
        name = field.rpartition(".")[2]
        column = group[field]
        if name in _BLANK and (gaps := columns.missing(column)) is not None:
            column = np.where(gaps, _BLANK[name], columns.without_gaps(column, field))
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
