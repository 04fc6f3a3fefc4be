"""Why a timetable cannot be run, in stations and trips."""

import numpy as np

from spanflow_solver.api.solving import solve
from spanflow_solver.errors import MOST_NAMED, InternalError, listing, quoted
from spanflow_solver.problem import Network, Problem
from spanflow_solver.rail.model.rule import RuleSet
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.solution import Array


def explain_no_flow(schedule: Schedule, rules: RuleSet) -> str:
    """In a cycle there is always time for a turn, so only the counts at the stations, or a rule, can be at fault."""
    message = _station_imbalance(schedule) or broken_rule(rules, least_fleet=None)
    if message is None:
        raise InternalError("a timetable has no plan, but neither its stations nor its rules are at fault")
    return message


def broken_rule(rules: RuleSet, least_fleet: int | None) -> str | None:
    """The message of the first rule that makes the timetable impossible, if any does."""
    for rule in rules:
        if message := rule.infeasibility(least_fleet):
            return message
    return None


def _station_imbalance(schedule: Schedule) -> str | None:
    """Look for a circulation of each fleet between the stations, without times. Where there is none, name the cut."""
    trains = schedule.trains
    empty = schedule.empty_runs
    stations = np.arange(len(schedule.stations))
    tail = np.r_[trains.origin, empty.origin]
    head = np.r_[trains.destination, empty.destination]
    for fleet, number in schedule.fleets.items():
        is_own = trains.fleet == number
        lower = np.r_[is_own * trains.days * trains.units, np.zeros(len(empty.origin))]
        capacity = np.r_[is_own * trains.days * trains.max_units, np.full(len(empty.origin), np.inf)]
        network = Network(np.zeros_like(stations), tail, head, np.zeros_like(tail), capacity, lower)
        if proof := solve(Problem(network)).infeasibility:
            inside = np.isin(stations, proof.nodes)
            served = np.isin(stations, np.r_[trains.origin[is_own], trains.destination[is_own]])
            # Units pile up inside the cut and run out beyond it. The side with fewer stations is named.
            fills = bool((served & inside).sum() <= (served & ~inside).sum())
            return _describe_cut(schedule, fleet, served & (inside == fills), fills)
    return None


def _describe_cut(schedule: Schedule, fleet: str, inside: Array, fills: bool) -> str:
    """The stations `inside` get too many arrivals if `fills`, and otherwise too many departures."""
    trains = schedule.trains
    crosses = (trains.fleet == schedule.fleets[fleet]) & (inside[trains.origin] != inside[trains.destination])
    is_in_excess = crosses & (inside[trains.destination] == fills)
    least_one_way = (trains.days * trains.units)[is_in_excess].sum()
    most_other_way = (trains.days * trains.max_units)[crosses & ~is_in_excess].sum()
    excess = least_one_way - most_other_way
    names = [quoted(name) for name, station in schedule.stations.items() if inside[station]]
    named = listing(names[:MOST_NAMED], len(names))
    subject = f"Station {named} gets" if len(names) == 1 else f"Stations {named} together get"
    more, fewer, way = ("arrival", "departure", "out") if fills else ("departure", "arrival", "in")
    of_fleet = f" of fleet {quoted(fleet)}" if fleet else ""
    trips = schedule.list_trips(np.flatnonzero(is_in_excess[schedule.runs.train]))
    return (
        f"{subject} {excess} more {more}{'s' * int(excess != 1)} than {fewer}s{of_fleet} in a cycle, counted in units, "
        f"and no empty run leads {way}. The {more}s are {trips}."
    )
