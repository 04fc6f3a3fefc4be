"""A plan as what each unit does, step by step."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.indexing import spread
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import NO_ACTIVITY
from spanflow_solver.solution import Array

NO_EMPTY_RUN = -1


class Steps(NamedTuple):
    """Activities and empty runs, one rotation after another. Between two steps, a unit stands."""

    rotation: Array
    activity: Array  # or NO_ACTIVITY
    empty_run: Array  # or NO_EMPTY_RUN
    start: Array  # in seconds from the start of the rotation's first cycle

    def select(self, which: Array) -> "Steps":
        return Steps(*(column[which] for column in self))


class Plan(NamedTuple):
    """A dated rotation leads from a START to an END or the FINISH. A cyclic one is closed, and an activity is first."""

    fleet: Array  # by rotation, as is the next
    vehicles: Array
    steps: Steps

    @property
    def first(self) -> Array:
        """By rotation, and one more: its first step."""
        return np.searchsorted(self.steps.rotation, np.arange(len(self.fleet) + 1))


def steps_by_links(instance: Instance, rotation: Array, activity: Array, link: Array, start: Array) -> Steps:
    """From steps that are each an activity or a link."""
    moving = np.flatnonzero(activity == NO_ACTIVITY)
    place, empty_run = instance.links.empty_runs(link[moving])
    seconds = instance.schedule.empty_runs.seconds[empty_run]
    before = np.cumsum(seconds) - seconds
    count = np.ones(len(activity), np.int64)
    count[moving] = np.bincount(place, minlength=len(moving))
    steps = Steps(rotation, activity, np.full(len(start), NO_EMPTY_RUN), start).select(spread(count)[0])
    is_empty = steps.activity == NO_ACTIVITY
    steps.empty_run[is_empty] = empty_run
    steps.start[is_empty] += before - before[np.searchsorted(place, place)]
    return steps


def busy_seconds(instance: Instance, steps: Steps) -> Array:
    """By step: how long it is until its unit is ready for the next."""
    activities = instance.activities
    empty = np.append(instance.schedule.empty_runs.seconds, 0)[steps.empty_run]
    return np.where(steps.activity == NO_ACTIVITY, empty, (activities.ready - activities.start)[steps.activity])


def tidy_plan(instance: Instance, fleet: Array, cycles: Array, steps: Steps) -> Plan:
    """Order the rotations, and let each empty run leave as early as its nights allow.

    A closed rotation takes so many `cycles`, and at least one. It starts with its first activity in the cycle, and is
    left out if it has none.
    """
    schedule = instance.schedule
    is_used = np.bincount(steps.rotation, steps.activity != NO_ACTIVITY, len(fleet)) > 0
    steps = steps.select(is_used[steps.rotation])
    steps = steps._replace(rotation=(np.cumsum(is_used) - 1)[steps.rotation])
    fleet, cycles = fleet[is_used], np.maximum(cycles[is_used], 1)
    size = np.bincount(steps.rotation)
    first = np.cumsum(size) - size
    lead = first if schedule.is_dated or not len(size) else _leading_steps(steps, first, size, cycles, schedule.cycle)
    alphabetical = np.argsort(np.argsort(np.array(list(schedule.fleets), object)))
    order = np.lexsort(
        (steps.activity[lead], steps.start[lead] % schedule.cycle * (not schedule.is_dated), alphabetical[fleet])
    )
    rotation, rank = spread(size[order])
    old = order[rotation]
    laps, place = np.divmod((lead - first)[old] + rank, size[old])
    shift = (laps * cycles[old] - (steps.start[lead] // schedule.cycle)[old] * (not schedule.is_dated)) * schedule.cycle
    steps = steps.select(first[old] + place)
    steps = steps._replace(rotation=rotation, start=steps.start + shift)

    busy = busy_seconds(instance, steps)
    empty = np.flatnonzero(steps.activity == NO_ACTIVITY)
    is_settled = steps.activity != NO_ACTIVITY
    while len(empty):
        some, empty = empty[is_settled[empty - 1]], empty[~is_settled[empty - 1]]
        ready = steps.start[some - 1] + busy[some - 1]
        steps.start[some] = instance.nights.after_last(ready, steps.start[some]) if instance.nights else ready
        is_settled[some] = True
    return Plan(fleet[order], 1 * (size[order] > 2) if schedule.is_dated else cycles[order], steps)


def _leading_steps(steps: Steps, first: Array, size: Array, cycles: Array, cycle: int) -> Array:
    """By closed rotation: its first activity in the cycle, and of several at one moment, the one that is made first."""
    before = np.roll(steps.start, 1)
    before[first] = steps.start[first + size - 1] - cycles * cycle
    rank = np.where(steps.activity == NO_ACTIVITY, 2 * cycle, 2 * (steps.start % cycle) + (before == steps.start))
    return np.asarray(np.minimum.reduceat(rank * len(rank) + np.arange(len(rank)), first) % len(rank))
