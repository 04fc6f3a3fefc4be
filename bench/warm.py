"""Warm starts against cold solves."""

import dataclasses
import statistics
import time

import numpy as np
from pylmcf import Graph

from bench.measure import header, race, row, same, seconds, times
from spanflow_solver import Network, Problem, solve
from spanflow_solver.formats.dimacs import read_dimacs
from testkit import instances

SEEDS = range(3)


def _some(rng, network):
    return rng.choice(len(network["tail"]), len(network["tail"]) // 1000, replace=False)


def _scaled(name, low, high):
    def edit(rng, network):
        column, chosen = network[name].copy(), _some(rng, network)
        column[chosen] = column[chosen] * rng.uniform(low, high, len(chosen))
        return network | {name: column}

    return edit


def _lower_bounds(rng, network):
    lower, chosen = np.zeros_like(network["cost"]), _some(rng, network)
    chosen = chosen[
        np.isin(network["head"][chosen], network["tail"]) & np.isin(network["tail"][chosen], network["head"])
    ]
    lower[chosen] = np.minimum(network["capacity"][chosen], 1)
    return network | {"lower": lower}


def _supplies(rng, network):
    supply = network["supply"].copy()
    for source, sink in zip(*(rng.choice(np.flatnonzero(side), 3) for side in (supply > 0, supply < 0)), strict=True):
        amount = min(supply[source], -supply[sink]) // 10
        supply[source], supply[sink] = supply[source] - amount, supply[sink] + amount
    return network | {"supply": supply}


def _new_arcs(rng, network):
    some, others = _some(rng, network), _some(rng, network)
    new = {name: network[name][others if name == "head" else some] for name in ("tail", "head", "cost", "capacity")}
    if abs(network["tail"] - network["head"]).mean() < len(network["supply"]) / 10:  # keep a local network local
        new["head"], new["cost"] = network["head"][some], new["cost"] // 2
    return network | {name: np.r_[network[name], column] for name, column in new.items()}


def _removed_arcs(rng, network):
    kept = np.delete(np.arange(len(network["tail"])), _some(rng, network))
    return {name: column if name == "supply" else column[kept] for name, column in network.items()} | {"kept": kept}


EDITS = {
    "none": lambda _rng, network: network,
    "costs": _scaled("cost", 0.5, 1.5),
    "capacities": _scaled("capacity", 0.25, 1.25),
    "lower bounds": _lower_bounds,
    "supplies": _supplies,
    "arcs added": _new_arcs,
    "arcs removed": _removed_arcs,
    "all costs, by up to 30%": lambda rng, network: (
        network | {"cost": np.rint(network["cost"] * rng.uniform(0.7, 1.3, len(network["cost"]))).astype(np.int64)}
    ),
    "all costs, permuted": lambda rng, network: network | {"cost": rng.permutation(network["cost"])},
}


def _follow(basis, kept):
    """The basis by the arcs' new positions."""
    moved = {name: np.flatnonzero(np.isin(kept, getattr(basis, name))) for name in ("tree", "upper")}
    return dataclasses.replace(basis, **moved)


def _peer_restart(before, after):
    """Seconds of pylmcf's in-process restart and its objective, if it can take the edit. Each needs a cold solve."""
    if len(before["tail"]) != len(after["tail"]):
        return None, None
    order = np.lexsort((before["head"], before["tail"]))
    graph = Graph(len(before["supply"]), *(before[end][order].astype(np.int32) for end in ("tail", "head")))

    def load_and_solve(network, changed):
        setters = {
            "cost": graph.set_edge_costs,
            "capacity": graph.set_edge_capacities,
            "lower": graph.set_edge_minimums,
        }
        for name in changed:
            graph.set_node_supply(network[name]) if name == "supply" else setters[name](network[name][order])
        graph.solve()

    load_and_solve(before, ["supply", "cost", "capacity"])
    changed = [name for name in after if after[name] is not before.get(name)]
    started = time.perf_counter()
    load_and_solve(after, changed)
    return time.perf_counter() - started, graph.total_cost()


def _measure(network, first, edit, seed, with_peer):
    edited = dict(edit(np.random.default_rng(seed), network))
    basis = _follow(first.basis, edited.pop("kept")) if "kept" in edited else first.basis
    problem = Problem(Network(**edited))
    runs, (cold, warm) = race(lambda: solve(problem), lambda: solve(problem, basis))
    cold_time, warm_time = map(statistics.median, runs)
    if cold.status != "OPTIMAL":
        return None
    peer_time, peer_objective = _peer_restart(network, edited) if with_peer else (None, None)
    same(cold.objective, warm.objective, peer_objective or cold.objective)
    return cold_time, warm_time, cold.stats.pivots, warm.stats.pivots, peer_time


def run(arguments):
    networks = {"netgen(16, 8)": instances.netgen(16, 8)["network"], "grid(256)": instances.grid(256)["network"]}
    if arguments.road:
        road = vars(read_dimacs(arguments.road).network)
        networks["road"] = {
            name: road[name].astype(np.int64) for name in ("supply", "tail", "head", "cost", "capacity")
        }
    header("network", "edit", "cold", "warm", "faster", "cold pivots", "warm pivots", "pylmcf restart")
    for name, network in networks.items():
        first = solve(Problem(Network(**network)))
        for kind, edit in EDITS.items():
            seeds = SEEDS[:1] if arguments.quick or kind.startswith(("none", "all costs")) else SEEDS
            if runs := [run for seed in seeds if (run := _measure(network, first, edit, seed, not arguments.quick))]:
                cold, warm, cold_pivots, warm_pivots, peer = (
                    None if column[0] is None else statistics.median(column) for column in zip(*runs, strict=True)
                )
                pivots = int(cold_pivots), int(warm_pivots)
                row(
                    name,
                    kind,
                    seconds(cold),
                    seconds(warm),
                    times(cold / warm),
                    *pivots,
                    seconds(peer) if peer else "–",
                )
