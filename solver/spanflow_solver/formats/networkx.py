"""NetworkX's directed graphs and multigraphs, with its attribute names and its sign of demand."""

import math
from typing import Any

from spanflow_solver.api.columns import is_number
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.problem import Network, Problem
from spanflow_solver.solution import Solution


def _edges(graph: Any) -> list[tuple[Any, ...]]:
    return list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))


def _ids(things: list[Any]) -> list[str]:
    """Names as they print, unless two print alike, as 1 and "1" do."""
    names = list(map(str, things))
    return names if len(set(names)) == len(names) else list(map(repr, things))


def _attribute(owner: str, key: Any, data: dict[str, Any], name: str, default: float) -> Any:
    value = data.get(name, default)
    if not is_number(value):
        raise invalid(f"{owner} {quoted(key)}", f"has the {name} {quoted(value)}, which is not a number")
    return value


def from_networkx(graph: Any, demand: str = "demand", capacity: str = "capacity", weight: str = "weight") -> Problem:
    """As in NetworkX, a node with a negative demand sends flow, and an edge without a capacity has no limit."""
    if not graph.is_directed():
        raise invalid("graph", "is undirected; use graph.to_directed() for an arc each way")
    position = {node: index for index, node in enumerate(graph)}
    edges = _edges(graph)
    network = Network(
        supply=[-_attribute("node", node, data, demand, 0) for node, data in graph.nodes(data=True)],
        tail=[position[edge[0]] for edge in edges],
        head=[position[edge[1]] for edge in edges],
        cost=[_attribute("edge", edge[:-1], edge[-1], weight, 0) for edge in edges],
        capacity=[_attribute("edge", edge[:-1], edge[-1], capacity, math.inf) for edge in edges],
        node_ids=_ids(list(graph)),
        arc_ids=_ids([edge[:-1] for edge in edges]),
    )
    return Problem(network)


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
