"""Why a timetable cannot be run, in stations and trips."""

import numpy as np

from spanflow_solver.api.solving import solve
from spanflow_solver.errors import MOST_NAMED, listing, quoted
from spanflow_solver.kernels.indexing import matches
from spanflow_solver.problem import Network, Problem
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import NO_ROW, SLACK, VISIT, Resource
from spanflow_solver.rail.instance.schedule import Schedule
from spanflow_solver.solution import Array


def evident_fault(instance: Instance, formations: Formations) -> str | None:
    """The message, if it takes no solve to see that there is no plan."""
    is_needed = np.isinf(instance.cancel_cost)
    for run in np.flatnonzero(formations.is_impossible & is_needed):
        name = quoted(instance.activities.name[run])
        return f"No formation of trip {name} has its units and seats within its maxLength and maxUnits."
    runs = np.flatnonzero(is_needed & (formations.least[: instance.runs] > 0))
    return _run_beyond_limits(instance, formations, runs) or _still_turning(instance, formations, runs)


def _run_beyond_limits(instance: Instance, formations: Formations, runs: Array) -> str | None:
    """A run that no fleet can make between two visits."""
    if not instance.resources:
        return None
    activities = instance.activities
    is_too_long = np.zeros((len(runs), instance.fleets), bool)
    for resource in instance.resources:
        use = resource.activity + resource.per_second * (activities.arrival - activities.start)
        is_too_long |= use[runs, None] > resource.limit + SLACK
    has_slot = activities.room[activities.kind == VISIT].any(axis=0) | ~instance.is_limited | instance.schedule.is_dated
    units, fields = (" or ".join(each[field] for each in instance.all_of(Resource)) for field in (0, 1))  # type: ignore[misc]
    reasons = (
        (is_too_long, f"it alone takes more {units} than the {fields} of fleet {{}} allow"),
        (is_too_long | ~has_slot, f"no maintenance slot is for fleet {{}}, whose {units} are limited"),
    )
    for is_unfit, reason in reasons:
        for run in runs[(is_unfit | (formations.room[runs] == 0)).all(axis=1)]:
            names = [quoted(name) for name, fleet in instance.schedule.fleets.items() if formations.room[run, fleet]]
            return f"Trip {quoted(activities.name[run])} cannot be run: {reason.format(' or '.join(names))}."
    return None


def _still_turning(instance: Instance, formations: Formations, runs: Array) -> str | None:
    """Units that arrive so late that they are still turning at night cannot go elsewhere."""
    if instance.nights is None:
        return None
    activities = instance.activities
    stay, stand = instance.nights.stands(
        activities.destination[runs], activities.arrival[runs], instance.stays_until[runs]
    )
    for capacity in instance.capacities:
        turning, place = matches(stand, capacity.activity)
        run = runs[stay[turning]]
        rows = capacity.row[place]
        row = rows[np.arange(len(run)), formations.room[run].argmax(axis=1)]
        is_sure = ((rows == row[:, None]) | (formations.room[run] == 0)).all(axis=1) & (row != NO_ROW)
        units = np.bincount(row[is_sure], formations.least[run[is_sure]], len(capacity.most))
        for full in np.flatnonzero(units > capacity.most).tolist():
            trips = instance.schedule.list_trips(run[is_sure & (row == full)])
            overfull = capacity.violation(full, int(units[full]))
            return f"At night, the units of {trips} have arrived and are still turning, so {overfull}."
    return None


def too_few_vehicles(instance: Instance, least_fleet: int) -> str | None:
    for capacity in instance.capacities:
        if capacity.limit and least_fleet > capacity.most.sum():
            return f"The timetable needs at least {least_fleet} vehicles, but {capacity.limit}."
    return None


def explain_no_flow(instance: Instance, formations: Formations) -> str | None:
    """For a timetable whose units cannot even circulate. In a cycle there is always time for a turn, so only the counts
    at the stations or the fixed turns can be at fault. With a choice of formations, neither need be.
    """
    if instance.schedule.is_dated or formations.has_choice.any():
        return None
    fixed = np.r_[instance.forced_turns[:, 0], instance.forbidden_turns[:, 0]]
    if (message := _station_imbalance(instance, formations)) or not len(fixed):
        return message
    return f"The forced and forbidden turns of {instance.schedule.list_trips(fixed)} cannot all be kept to."


def _station_imbalance(instance: Instance, formations: Formations) -> str | None:
    """Look for a circulation of each fleet between the stations, without times. Where there is none, name the cut."""
    schedule = instance.schedule
    empty = schedule.empty_runs
    stations = np.arange(len(schedule.stations))
    for fleet, number in schedule.fleets.items():
        runs = np.flatnonzero(formations.room[: instance.runs, number])
        origin, destination = instance.activities.origin[runs], instance.activities.destination[runs]
        least, most = formations.least[runs] * np.isinf(instance.cancel_cost[runs]), formations.most[runs]
        tail, head = np.r_[origin, empty.origin], np.r_[destination, empty.destination]
        lower, capacity = np.r_[least, 0 * empty.seconds], np.r_[most, np.full(len(empty.seconds), np.inf)]
        if proof := solve(Problem(Network(0 * stations, tail, head, 0 * tail, capacity, lower))).infeasibility:
            inside = np.isin(stations, proof.nodes)
            served = np.isin(stations, np.r_[origin, destination])
            # Units pile up inside the cut and run out beyond it. The side with fewer stations is named.
            fills = bool((served & inside).sum() <= (served & ~inside).sum())
            inside = served & (inside == fills)
            crosses = inside[origin] != inside[destination]
            is_in_excess = crosses & (inside[destination] == fills)
            excess = int(least[is_in_excess].sum() - most[crosses & ~is_in_excess].sum())
            return _describe_cut(schedule, fleet, inside, fills, excess, runs[is_in_excess])
    return None


def _describe_cut(schedule: Schedule, fleet: str, inside: Array, fills: bool, excess: int, runs: Array) -> str:
    """The stations `inside` get too many arrivals if `fills`, and otherwise too many departures, by these runs."""
    names = [quoted(name) for name, station in schedule.stations.items() if inside[station]]
    named = listing(names[:MOST_NAMED], len(names))
    subject = f"Station {named} gets" if len(names) == 1 else f"Stations {named} together get"
    more, fewer, way = ("arrival", "departure", "out") if fills else ("departure", "arrival", "in")
    of_fleet = f" of fleet {quoted(fleet)}" if fleet else ""
    return (
        f"{subject} {excess} more {more}{'s' * int(excess != 1)} than {fewer}s{of_fleet} in a cycle, counted in units, "
        f"and no empty run leads {way}. The {more}s are {schedule.list_trips(runs)}."
    )
