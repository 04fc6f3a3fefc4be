"""Why a timetable cannot be run, in stations and trips."""

import numpy as np

from spanflow_solver.api.explanations import MOST_NAMED, listing
from spanflow_solver.api.solving import solve
from spanflow_solver.errors import quoted
from spanflow_solver.problem import Network, Problem
from spanflow_solver.rail.model.allowed_turns import Rules
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.solution import Array


def explain(schedule: Schedule, rules: Rules) -> str:
    """In a cycle there is always time for a turn, so only the counts at the stations, or the rules, can be at fault."""
    trains = schedule.trains
    empty = schedule.empty_runs
    stations = np.arange(len(schedule.stations))
    tail, head = np.r_[trains.origin, empty.origin], np.r_[trains.destination, empty.destination]
    for fleet, number in schedule.fleets.items():
        is_own = trains.fleet == number
        lower = np.r_[is_own * trains.days * trains.units, np.zeros(len(empty.cost))]
        capacity = np.r_[is_own * trains.days * trains.max_units, np.full(len(empty.cost), np.inf)]
        if proof := solve(Problem(Network(0 * stations, tail, head, 0 * tail, capacity, lower))).infeasibility:
            inside = np.isin(stations, proof.nodes)
            served = np.isin(stations, np.r_[trains.origin[is_own], trains.destination[is_own]])
            fills = bool((served & inside).sum() <= (served & ~inside).sum())
            return _imbalance(schedule, fleet, served & (inside == fills), fills)
    return f"The forced and forbidden turns of {_trips_of(schedule, np.array(rules.runs))} cannot all be kept to."


def _trips_of(schedule: Schedule, runs: Array) -> str:
    names = [quoted(schedule.trip_ids[trip]) for trip in dict.fromkeys(schedule.runs.trip[runs].tolist())]
    return listing(names[:MOST_NAMED], len(names))


def _imbalance(schedule: Schedule, fleet: str, inside: Array, fills: bool) -> str:
    trains = schedule.trains
    crosses = (trains.fleet == schedule.fleets[fleet]) & (inside[trains.origin] != inside[trains.destination])
    is_many = crosses & (inside[trains.destination] == fills)
    excess = (trains.days * trains.units)[is_many].sum() - (trains.days * trains.max_units)[crosses & ~is_many].sum()
    names = [quoted(name) for name, station in schedule.stations.items() if inside[station]]
    named = listing(names[:MOST_NAMED], len(names))
    subject = f"Station {named} gets" if len(names) == 1 else f"Stations {named} together get"
    more, fewer, way = ("arrival", "departure", "out") if fills else ("departure", "arrival", "in")
    of_fleet = f" of fleet {quoted(fleet)}" if fleet else ""
    trips = _trips_of(schedule, np.flatnonzero(is_many[schedule.runs.train]))
    return (
        f"{subject} {excess} more {more}{'s' * int(excess != 1)} than {fewer}s{of_fleet} in a cycle, counted in units, "
        f"and no empty run leads {way}. The {more}s are {trips}."
    )
