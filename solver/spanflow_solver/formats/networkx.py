"""NetworkX's directed graphs and multigraphs, with its attribute names and its sign of demand."""

import math
from typing import Any

from spanflow_solver.api.columns import is_number
from spanflow_solver.errors import invalid
from spanflow_solver.formats.attributes import Attributes, Usual, warn
from spanflow_solver.problem import Network, Problem
from spanflow_solver.solution import Solution

_DEMAND = Usual("demand")
_SUPPLY = Usual("supply")
_CAPACITY = Usual("capacity")
_LOWER = Usual("lower")
_WEIGHT = Usual("weight")
_COST = Usual("cost")
_ROUNDING = 1e-6  # within which demands in single precision balance


def _edges(graph: Any) -> list[tuple[Any, ...]]:
    return list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))


def _ids(things: list[Any]) -> list[str]:
    """Names as they print, unless two print alike, as 1 and "1" do."""
    names = list(map(str, things))
    return names if len(set(names)) == len(names) else list(map(repr, things))


def from_networkx(
    graph: Any,
    demand: str | None = _DEMAND,
    capacity: str | None = _CAPACITY,
    weight: str | None = _WEIGHT,
    *,
    supply: str | None = _SUPPLY,
    cost: str | None = _COST,
    lower: str | None = _LOWER,
) -> Problem:
    """As in NetworkX, a node with a negative demand sends flow, and an edge without a capacity has no limit.

    The arguments name attributes, and None reads none. `cost` is another name for `weight`, and `supply` is a demand
    with the other sign. Where one of such a pair is named, the other is not looked for.
    """
    if not hasattr(graph, "is_directed"):
        raise invalid("graph", f"has the type {type(graph).__name__}, but must be a DiGraph or MultiDiGraph")
    if not graph.is_directed():
        raise invalid("graph", "is undirected; use graph.to_directed() for an arc each way")
    position = {node: index for index, node in enumerate(graph)}
    edges = _edges(graph)
    demand, supply = _named_only(demand, supply)
    weight, cost = _named_only(weight, cost)
    of_nodes = Attributes("node", list(graph.nodes(data=True)), [demand, supply])
    of_edges = Attributes("edge", [(edge[:-1], edge[-1]) for edge in edges], [capacity, weight, cost, lower])
    network = Network(
        supply=_supplies(of_nodes, demand, supply),
        tail=[position[edge[0]] for edge in edges],
        head=[position[edge[1]] for edge in edges],
        cost=_costs(of_edges, weight, cost),
        capacity=of_edges.numbers(capacity, math.inf),
        lower=of_edges.numbers(lower, 0) if of_edges.has(lower) else None,
        node_ids=_ids(list(graph)),
        arc_ids=_ids([edge[:-1] for edge in edges]),
    )
    of_nodes.warn_if_missed("demand", [demand, supply])
    of_edges.warn_if_missed("weight", [weight, cost])
    of_edges.warn_if_missed("capacity", [capacity])
    of_edges.warn_if_missed("lower", [lower])
    return Problem(network)


def _named_only(first: str | None, second: str | None) -> tuple[str | None, str | None]:
    """Of two spellings, drop the usual one if the caller has named the other."""
    if isinstance(first, Usual) and not isinstance(second, Usual) and second is not None:
        return None, second
    if isinstance(second, Usual) and not isinstance(first, Usual):
        return first, None
    return first, second


def _costs(edges: Attributes, weight: str | None, cost: str | None) -> list[Any]:
    if not edges.has(weight) or not edges.has(cost):
        return edges.numbers(cost if edges.has(cost) else weight, 0)
    advice = f"write weight={weight!r} or cost={cost!r} alone to choose"
    pairs = list(zip(edges.raw(weight), edges.raw(cost), strict=True))
    if not isinstance(cost, Usual) or any(first is None and is_number(second) and second for first, second in pairs):
        raise invalid("graph", f"has edges with {weight!r} and edges with {cost!r}; {advice}")
    if any(is_number(second) and first != second for first, second in pairs):
        warn(f"edges have both {weight!r} and {cost!r}, and only {weight!r} is read; {advice}")
    return edges.numbers(weight, 0)


def _supplies(nodes: Attributes, demand: str | None, supply: str | None) -> list[Any]:
    by_demand = [-amount for amount in nodes.numbers(demand, 0)]
    if not nodes.has(supply):
        return by_demand
    advice = f"write demand={demand!r} or supply={supply!r} alone to choose"
    both_named = not isinstance(supply, Usual)
    if any(by_demand) and not both_named:
        pairs = zip(by_demand, nodes.raw(supply), strict=True)
        if all(not is_number(offer) or offer == amount for amount, offer in pairs):
            return by_demand
        if abs(math.fsum(by_demand)) <= _ROUNDING * math.fsum(map(abs, by_demand)):
            warn(f"nodes have both {demand!r} and {supply!r}; {demand!r} balances, so only it is read; {advice}")
            return by_demand
    offers = nodes.numbers(supply, 0)
    if any(by_demand) and not both_named and (max(by_demand) > 0 or min(offers) < 0):
        raise invalid("graph", f"has nodes with {demand!r} and nodes with {supply!r}, and some are negative; {advice}")
    return [offer + amount for offer, amount in zip(offers, by_demand, strict=True)]


def flow_dict(graph: Any, solution: Solution) -> dict[Any, dict[Any, Any]]:
    """The flow as `networkx.min_cost_flow` returns it: `[u][v]`, or `[u][v][key]` for a multigraph."""
    edges = _edges(graph)
    if len(solution.flow) != len(edges):
        raise invalid(
            "solution", f"is {solution.status} with {len(solution.flow)} flows, but there are {len(edges)} edges"
        )
    flows: dict[Any, dict[Any, Any]] = {node: {} for node in graph}
    for (tail, head, *key, _), flow in zip(edges, solution.flow.tolist(), strict=True):
        amount = int(flow) if flow.is_integer() else flow
        if key:
            flows[tail].setdefault(head, {})[key[0]] = amount
        else:
            flows[tail][head] = amount
    return flows
