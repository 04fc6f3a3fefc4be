"""From duties to a plan, whose costs the rules recount and whose breaches they name."""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from spanflow_solver.errors import InternalError
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.stock.activities import ANYWHERE, END, RUN, START, VISIT, Stock
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.model.stock.finished import EMPTY, FinishedStock, Movement
from spanflow_solver.rail.report.changes import changed_turns
from spanflow_solver.rail.report.costs import count_fleets
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.rail.timetable import DAY, CostsByKind, Leg, Rotation, RotationPlan


class StockReport:
    """Judges a plan by the rules' definitions, and knows nothing of the model that it came from."""

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        activities = stock.activities
        busy = activities.arrival - activities.start
        columns = activities.kind, activities.origin, activities.destination, busy, activities.km, activities.seconds
        self._rows = list(zip(*(each.tolist() for each in (*columns, activities.name, activities.day)), strict=True))
        links = stock.links
        self._spans = np.c_[columns[1], columns[2], activities.start, activities.ready - activities.start].tolist()
        self._link_spans = np.c_[links.origin, links.destination, 0 * links.seconds, links.seconds].tolist()
        self._empty_runs_of: Callable[[int], list[int]] = functools.cache(stock.links.empty_runs)

    def __call__(self, duties: list[Duty]) -> tuple[RotationPlan, str | None]:
        """The plan, and a clause that says what it breaks, if anything."""
        stock = self._stock
        schedule = stock.schedule
        names = list(schedule.fleets)
        duties = sorted(duties, key=lambda duty: duty.steps[0].activity if schedule.is_dated else duty.steps[0].start)
        duties.sort(key=lambda duty: names[duty.fleet])
        movements = [self._movements(duty) for duty in duties]
        if not all(map(self._can_be_run, duties)):
            raise InternalError("a unit's steps do not follow each other in place and time")
        plan = RotationPlan(costs=(costs := CostsByKind()))
        rotations = map(self._rotation, duties, movements)
        plan.rotations = [rotation for rotation in rotations if rotation.legs or rotation.end]
        count_fleets(plan, schedule)
        empty_runs = [leg.empty_run for each in plan.rotations for leg in each.legs if leg.empty_run is not None]
        plan.empty_runs = len(empty_runs)

        units = np.zeros(stock.activities.room.shape, np.int64)
        done = [(step.activity, duty.fleet) for duty in duties for step in duty.steps if step.link == NO_LINK]
        np.add.at(units, tuple(np.array(done, np.int64).reshape(-1, 2).T), 1)
        if units[stock.activities.room == 0].any():
            raise InternalError("a unit does what is not for its fleet")
        turns = np.array([turn for duty in duties for turn in self._turns(duty)], np.int64).reshape(-1, 3)
        trips = [each.leg for moves in movements for each in moves if each.kind == RUN and each.leg]
        after_runs = turns[turns[:, 0] < stock.runs]
        is_between_runs = after_runs[:, 1] < stock.runs
        run, onward, _ = after_runs[is_between_runs].T
        legs = list(itertools.compress(trips, is_between_runs))
        of_stock = FinishedStock(stock, duties, movements, units, turns)
        finished = FinishedPlan(stock.connections, run, onward, legs, empty_runs, plan, costs, of_stock)
        plan.objective = math.fsum(rule.recount(finished) for rule in stock.rules)
        plan.changed_turns = changed_turns(schedule, turns[:, 0], turns[:, 1])
        return plan, next((breach for rule in stock.rules if (breach := rule.breach(of_stock))), None)

    def _can_be_run(self, duty: Duty) -> bool:
        schedule = self._stock.schedule
        steps = duty.steps
        if not schedule.is_dated:
            steps = [*steps, steps[0]._replace(start=steps[0].start + duty.vehicles * schedule.cycle)]
        station = ANYWHERE
        ready = 0
        for start, activity, link in steps:
            origin, destination, due, seconds = self._spans[activity] if link == NO_LINK else self._link_spans[link]
            is_on_time = link != NO_LINK or (start == due if schedule.is_dated else (start - due) % schedule.cycle == 0)
            if origin != ANYWHERE and (station not in (origin, ANYWHERE) or start < ready or not is_on_time):
                return False
            station = destination
            ready = start + seconds
        return not schedule.is_dated or duty.vehicles == (len(steps) > 2)

    def _turns(self, duty: Duty) -> list[tuple[int, int, int]]:
        stops = [step.activity for step in duty.steps if step.link == NO_LINK and self._rows[step.activity][0] != VISIT]
        if not self._stock.schedule.is_dated:
            stops += stops[:1]
        elif len(stops) == 2:  # a vehicle without runs makes no turn
            stops[1] = self._stock.finish
        return [(start, onward, duty.fleet) for start, onward in itertools.pairwise(stops)]

    def _movements(self, duty: Duty) -> list[Movement]:
        schedule = self._stock.schedule
        empty = schedule.empty_runs
        movements = []
        for start, activity, link in duty.steps:
            if link == NO_LINK:
                kind, origin, destination, busy, km, seconds, name, day = self._rows[activity]
                leg = Leg(None, None, day, start / 60, (start + busy) / 60) if kind in (RUN, VISIT) else None
                if leg:
                    leg.trip, leg.slot = (name, None) if kind == RUN else (None, name)
                movements.append(Movement(kind, origin, destination, start, start + busy, km, seconds, leg))
                continue
            now = start
            for run in self._empty_runs_of(link):
                end = now + int(empty.seconds[run])
                leg = Leg(
                    None, run, now // DAY if schedule.is_dated else now // DAY % schedule.days, now / 60, end / 60
                )
                ends = int(empty.origin[run]), int(empty.destination[run])
                movements.append(Movement(EMPTY, *ends, now, end, float(schedule.empty_km[run]), leg=leg))
                now = end
        return movements

    def _rotation(self, duty: Duty, movements: list[Movement]) -> Rotation:
        legs = [each.leg for each in movements if each.leg]
        rotation = Rotation(duty.vehicles, legs, list(self._stock.schedule.fleets)[duty.fleet])
        names = self._stock.activities.name
        if movements[0].kind == START:
            rotation.vehicle = names[duty.steps[0].activity]
        if movements[-1].kind == END:
            rotation.end = names[duty.steps[-1].activity]
        return rotation
