"""The previous plan's ways from run to run, by which empty runs and visits, as far as they can still be taken."""

from collections import defaultdict
from itertools import chain, islice, pairwise

import numpy as np

from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.previous import GONE
from spanflow_solver.rail.instance.primitives import ANYWHERE, NO_ACTIVITY, START, VISIT
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.plan import NO_EMPTY_RUN, Plan, Steps, tidy_plan
from spanflow_solver.rail.timetable import Rotation

Step = tuple[int, int, int]  # an activity, an empty run and a time, as in `Steps`
Way = list[Step]  # its times count from the start of the turn's first activity
Turn = tuple[int, int, int]  # two activities and a fleet


class EarlierWays:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        activities = instance.activities
        empty = instance.schedule.empty_runs
        spans = activities.origin, activities.destination, activities.start, activities.ready - activities.start
        self._spans = np.column_stack(spans).tolist()
        self._empty_spans = np.c_[empty.origin, empty.destination, 0 * empty.seconds, empty.seconds].tolist()
        visits = np.flatnonzero(activities.kind == VISIT).tolist()
        self._visits = {(activities.name[visit], activities.day[visit]): visit for visit in visits}
        previous = instance.previous
        turns = iter(zip(previous.start.tolist(), previous.onward.tolist(), previous.fleet.tolist(), strict=True))
        ends = {name: instance.finish - place for place, name in enumerate(reversed(instance.schedule.end_ids), 1)}
        self._rotations: list[list[tuple[Turn, Way]]] = []
        for rotation in previous.rotations:
            ways = self._ways(rotation)
            own = list(islice(turns, len(ways)))
            if rotation.vehicle and rotation.end:  # also for a vehicle without runs, which makes no turn to its end
                own[-1] = own[-1][0], ends.get(rotation.end, GONE), own[-1][2]
            self._rotations.append(list(zip(own, ways, strict=True)))

    def _ways(self, rotation: Rotation) -> list[Way]:
        """One for each of its turns. Times that make no sense count as 0, as they are only hints."""
        schedule = self._instance.schedule
        legs = [(leg, 60 * leg.start) for leg in rotation.legs]
        ways: list[Way] = []
        since = 0.0
        if rotation.vehicle:
            ways.append([])
            if rotation.vehicle in schedule.vehicle_ids:
                since = self._spans[self._instance.runs + schedule.vehicle_ids.index(rotation.vehicle)][2]
        else:
            first = next((place for place, (leg, _) in enumerate(legs) if leg.trip), len(legs))
            legs = legs[first:] + [(leg, time + rotation.vehicles * schedule.cycle) for leg, time in legs[:first]]
        for leg, time in legs:
            if leg.trip:
                ways.append([])
                since = time
            elif ways:
                visit = self._visits.get((leg.slot, leg.day), NO_ACTIVITY)
                run = leg.empty_run if leg.empty_run in range(len(self._empty_spans)) else NO_EMPTY_RUN
                ways[-1].append((visit, run or 0, round(time - since) if 0 < time - since < 2**32 else 0))
        return ways

    def _follow(self, turn: Turn, way: Way, time: int) -> list[Step] | None:
        """The steps of a turn that starts at some time, up to its onward activity. None if the way is closed."""
        instance = self._instance
        start, onward, fleet = turn
        _, station, _, busy = self._spans[start]
        ready = time + busy
        steps = []
        for activity, run, offset in [*way, (onward, NO_EMPTY_RUN, 0)]:
            if activity == NO_ACTIVITY and run == NO_EMPTY_RUN:
                return None
            span = self._empty_spans[run] if activity == NO_ACTIVITY else self._spans[activity]
            origin, destination, due, busy = span
            if activity == NO_ACTIVITY:
                due = max(ready, time + offset)
            elif not instance.schedule.is_dated:
                due = ready + (due - ready) % instance.schedule.cycle
            is_reached = origin == ANYWHERE or (station in (origin, ANYWHERE) and ready <= due)
            if not is_reached or (activity != NO_ACTIVITY and not instance.activities.room[activity, fleet]):
                return None
            steps.append((activity, run if activity == NO_ACTIVITY else NO_EMPTY_RUN, due))
            station, ready = destination, due + busy
        return steps

    def plan(self) -> Plan | None:
        """The previous plan as it was. None if one of its units can no longer do the same."""
        instance = self._instance
        is_dated = instance.schedule.is_dated
        rotations = []
        for rotation, turns in zip(instance.previous.rotations, self._rotations, strict=True):
            if not turns or bool(rotation.vehicle) != is_dated or min(min(turn) for turn, _ in turns) < 0:
                return None
            first, _, fleet = turns[0][0]
            steps = [(first, NO_EMPTY_RUN, self._spans[first][2])]
            for turn, way in turns:
                if (more := self._follow(turn, way, steps[-1][2])) is None:
                    return None
                steps += more
            rotations.append((fleet, steps))
        used = [steps[0][0] for _, steps in rotations if is_dated]
        for vehicle in np.setdiff1d(np.flatnonzero(instance.activities.kind == START), used).tolist():
            idle = [(each, NO_EMPTY_RUN, self._spans[each][2]) for each in (vehicle, instance.finish)]
            rotations.append((int(instance.activities.room[vehicle].argmax()), idle))
        plan = self._as_plan(rotations)
        return plan if len(set(used)) == len(used) and Evaluation(instance, plan).can_be_run else None

    def restore(self, plan: Plan) -> Plan:
        """Let units that make a turn as before also take the same way, if that gets them there in time."""
        instance = self._instance
        ways: dict[Turn, list[Way]] = defaultdict(list)
        for turn, way in chain.from_iterable(self._rotations):
            ways[turn].append(way)
        rows: list[Step] = list(zip(*(column.tolist() for column in plan.steps[1:]), strict=True))
        rotations = []
        spans = pairwise(plan.first)
        for fleet, vehicles, (first, stop) in zip(plan.fleet.tolist(), plan.vehicles.tolist(), spans, strict=True):
            steps = rows[first:stop]
            if not instance.schedule.is_dated:
                steps.append((*steps[0][:2], steps[0][2] + vehicles * instance.schedule.cycle))
            last_stop = instance.finish - (not instance.schedule.is_dated)
            stops = [place for place, step in enumerate(steps) if 0 <= step[0] <= last_stop]
            new = steps[: stops[0] + 1] if stops else steps
            for place, onward in pairwise(stops):
                turn = steps[place][0], steps[onward][0], fleet
                more = self._follow(turn, ways[turn].pop(), steps[place][2]) if ways[turn] else None
                new += more if more and more[-1] == steps[onward] else steps[place + 1 : onward + 1]
            rotations.append((fleet, new + steps[stops[-1] + 1 :] if stops else new))
        return self._as_plan(rotations)

    def _as_plan(self, rotations: list[tuple[int, list[Step]]]) -> Plan:
        """A closed rotation has its first step once more at its end."""
        schedule = self._instance.schedule
        fleet = np.array([fleet for fleet, _ in rotations], np.int64)
        cycles = np.array([(steps[-1][2] - steps[0][2]) // schedule.cycle for _, steps in rotations], np.int64)
        rows = [
            (number, *step)
            for number, (_, steps) in enumerate(rotations)
            for step in (steps if schedule.is_dated else steps[:-1])
        ]
        return tidy_plan(self._instance, fleet, cycles, Steps(*np.array(rows, np.int64).reshape(-1, 4).T))
