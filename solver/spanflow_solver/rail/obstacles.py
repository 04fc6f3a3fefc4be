"""Why a timetable cannot be run, in stations and trips."""

import numpy as np

from spanflow_solver.errors import quoted
from spanflow_solver.explanations import MOST_NAMED, listing
from spanflow_solver.problem import Network, Problem
from spanflow_solver.rail.schedule import Schedule, Train
from spanflow_solver.solving import solve


def explain(schedule: Schedule) -> str:
    """In a cycle there is always time for a turn, so only the counts at the stations, or the rules, can be at fault."""
    for fleet in dict.fromkeys(train.fleet for train in schedule.trains):
        trains = [train for train in schedule.trains if train.fleet == fleet]
        arcs = [(t.origin, t.destination, len(t.trips) * t.units, len(t.trips) * t.max_units) for t in trains]
        tail, head, lower, capacity = zip(*arcs, *((*run[:2], 0, np.inf) for run in schedule.empty_runs), strict=True)
        network = Network(np.zeros(len(schedule.stations)), tail, head, np.zeros(len(tail)), capacity, lower)
        if proof := solve(Problem(network)).infeasibility:
            inside = set(proof.nodes.tolist())
            served = {station for train in trains for station in (train.origin, train.destination)}
            fills = len(inside & served) <= len(served - inside)
            return _imbalance(schedule, trains, inside & served if fills else served - inside, fills)
    ruled = list(dict.fromkeys(quoted(run.trip) for run in (*schedule.forced, *schedule.forbidden)))
    return f"The forced and forbidden turns of {listing(ruled[:MOST_NAMED], len(ruled))} cannot all be kept to."


def _imbalance(schedule: Schedule, trains: list[Train], stations: set[int], fills: bool) -> str:
    arriving = [train for train in trains if train.destination in stations and train.origin not in stations]
    leaving = [train for train in trains if train.origin in stations and train.destination not in stations]
    many, few = (arriving, leaving) if fills else (leaving, arriving)
    excess = sum(len(train.trips) * train.units for train in many) - sum(
        len(train.trips) * train.max_units for train in few
    )
    names = [quoted(name) for name, station in schedule.stations.items() if station in stations]
    trips = list(dict.fromkeys(quoted(trip) for train in many for trip in train.trips.values()))
    subject = (
        f"Station {names[0]} gets"
        if len(names) == 1
        else f"Stations {listing(names[:MOST_NAMED], len(names))} together get"
    )
    more, fewer, way = ("arrival", "departure", "out") if fills else ("departure", "arrival", "in")
    fleet = f" of fleet {quoted(trains[0].fleet)}" if trains[0].fleet else ""
    return (
        f"{subject} {excess} more {more}{'s' * (excess != 1)} than {fewer}s{fleet} in a cycle, counted in units, "
        f"and no empty run leads {way}. The {more}s are {listing(trips[:MOST_NAMED], len(trips))}."
    )
