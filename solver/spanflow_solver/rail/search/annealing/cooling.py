"""Rounds of annealing: each cools a plan down, while what it violates is made ever dearer."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.threads import Team, team_size
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import FINISH, NO_ROW, START, VEHICLES, VISIT, Capacity
from spanflow_solver.rail.parameters import Annealing, Seeking, Small
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.plan import tidy_plan
from spanflow_solver.rail.search.annealing.energy import LEAST_OVERUSE, survey
from spanflow_solver.rail.search.annealing.layout import Layout
from spanflow_solver.rail.search.annealing.moves import anneal
from spanflow_solver.rail.search.annealing.records import COST, DISCOUNT, OVERUSE, PENALTY, World
from spanflow_solver.rail.search.best import BestPlan
from spanflow_solver.solution import Array


def small_cost(instance: Instance) -> float:
    """What a plan typically pays for bending to a rule: a short empty run, a visit, or a turn that has a price."""
    links = instance.links
    activities = instance.activities
    cost = links.cost.mean(axis=1)
    shortest = np.full(len(instance.schedule.stations), np.inf)
    np.minimum.at(shortest, links.origin[cost > 0], cost[cost > 0])
    visits = instance.activity_cost[activities.kind == VISIT].max(initial=0)
    empty_run = np.median(shortest[activities.destination[: instance.runs]])
    kinds = [empty_run, visits, *(each.cost for each in instance.turn_charges)]
    return float(max((each for each in kinds if 0 < each < np.inf), default=instance.vehicle_cost.max() / 100 or 1))


class _Round(NamedTuple):
    """A round that `seeks` looks for any valid plan first, and may leave runs without units meanwhile."""

    work: float  # for each run
    seeks: bool = False


class Annealer:
    """Valid plans go to `best`, which also keeps the nearest miss to go on from."""

    def __init__(self, best: BestPlan, formations: Formations, turns: Callable[[], Array], context: Context) -> None:
        """`turns` gives those that may earn a discount."""
        self._instance = best.instance
        self._best = best
        self._formations = formations
        self._turns = turns
        self._attempts = 0
        self.least_fleet = 0  # no plan has fewer vehicles
        self._context = context

    @functools.cached_property
    def _scale(self) -> float:
        return small_cost(self._instance)

    def mend(self, evaluation: Evaluation, effort: float = 1) -> None:
        """A short round from a plan, which need not be valid."""
        if not self._best.is_over:
            self._run(evaluation, [_Round(effort * Annealing.first_work)])

    def find_a_plan(self, attempts: int) -> None:
        """Ever longer rounds from the nearest miss, until there is a valid plan, or so many have been made."""
        best = self._best
        while self._attempts < attempts and not (best.evaluation or best.is_over) and best.nearest_miss:
            work = Seeking.first_work * Seeking.growth**self._attempts
            self._attempts += 1
            # Each vehicle needs visits and room, so a plan may be easier to find with fewer, or in other fleets.
            fleets = np.ones(self._instance.fleets, bool)
            if self._attempts % 3 == 0:
                fleets = np.arange(len(fleets)) == self._attempts // 3 % len(fleets)
            start = self._with_fewer_vehicles(best.nearest_miss, fleets) if self._attempts % 3 != 1 else None
            self._seek(start or best.nearest_miss, work)

    def _with_fewer_vehicles(self, evaluation: Evaluation, fleets: Array) -> Evaluation | None:
        """The same plan under a cap on the marked fleets that it passes by one. None if no plan can keep that."""
        most = int(evaluation.units[VEHICLES, fleets].sum()) - 1
        if most < self.least_fleet * fleets.all():
            return None
        capped = copy.copy(self._instance)
        rows = np.where(fleets, 0, NO_ROW)[None]
        cap = Capacity("fewer", np.array([VEHICLES]), rows, np.array([1.0 * most]), [], lambda *_: "")
        capped.capacities = [*capped.capacities, cap]
        return Evaluation(capped, evaluation.plan)

    def _seek(self, evaluation: Evaluation, work: float) -> None:
        start = within_caps(evaluation, np.random.default_rng(self._context.work))
        self._run(start, [_Round(work, seeks=True)] * team_size(self._context))

    def persist(self) -> None:
        """Ever longer rounds from the best plan, until they gain nothing.

        With more threads than one, every other round runs beside the next, which has all the other threads.
        """
        best = self._best
        instance = self._instance
        threads = team_size(self._context)
        at_once = min(threads, 2)
        idle = 0
        for number in range(1, Annealing.most_rounds + 1, at_once):
            if best.is_over or idle >= Annealing.patience or not best.evaluation:
                return
            before = best.objective
            work = Annealing.first_work * Annealing.growth**number
            self._run(best.evaluation, [_Round(work)] + [_Round(Annealing.growth * work)] * (threads - 1))
            is_small = instance.runs <= Small.for_fewer_vehicles
            could_save = is_small and best.gap >= instance.vehicle_cost.min() and not best.is_over
            if could_save and (start := self._with_fewer_vehicles(best.evaluation, np.ones(instance.fleets, bool))):
                self._seek(start, work)
            idle = idle + at_once if best.objective == before else 0

    def _run(self, evaluation: Evaluation, rounds: list[_Round]) -> None:
        """Some rounds from one plan, side by side."""
        tie_break = Annealing.tie_share * self._scale
        layouts = [Layout(evaluation, self._formations, self._turns(), tie_break) for _ in rounds]
        if layouts[0].world is None:
            return
        team = Team(self._context, len(rounds)) if len(rounds) > 1 else None
        jobs = [
            functools.partial(_Cooling(layout, self._instance, self._scale, context).run, task, self._best.target)
            for layout, task, context in zip(layouts, rounds, team.members if team else [self._context], strict=True)
        ]
        results = team.run(jobs) if team else [jobs[0]()]
        for layout, places in zip(layouts, results, strict=True):
            self._best.offer(layout.plan(places))


class _Cooling:
    """One round on a layout, which it changes. `places` are those of its best plan so far."""

    def __init__(self, layout: Layout, instance: Instance, scale: float, context: Context) -> None:
        assert layout.world is not None
        self._layout = layout
        self._world = world = layout.world
        self._instance = instance
        self._scale = scale
        self._vehicle = max(float(instance.vehicle_cost.max()), scale)
        self._context = context
        self._is_hot = np.zeros(len(world.places), bool)
        world.settings["most_gain"] = 2 * sum(each.cost for each in instance.turn_charges)
        self._best = _standing(world, self._is_hot, 1)
        self.places = world.places.copy()

    def run(self, task: _Round, target: float) -> Array:
        """It ends early with a valid plan that costs no more than `target`."""
        if task.seeks:
            self._seek(task.work, self._vehicle * Seeking.temperature)
            if not self._best[0]:
                self._cool(task.work, self._vehicle, target)
        else:
            # A plan that is far from valid takes the cheapest remedies first.
            is_far = self._best[0] > Annealing.far_from_valid * self._instance.runs
            self._cool(task.work, self._scale * (Annealing.gentle_weight if is_far else Annealing.first_weight), target)
            if self._best[0]:  # what is left may take a chain of moves, each of which violates something else
                for table, _ in _violations(self._world):
                    table["weight"] = 1
                self._world.settings["overuse_weight"] = Seeking.local_overuse_weight
                most = Seeking.local_growth * (1 + self._best[0])
                self._seek(task.work * Seeking.local_effort, self._scale * Annealing.cold, most)
                if not self._best[0]:
                    self._cool(task.work / 3, self._vehicle, target)
        return self.places

    def _stage(self, temperature: float, sharpness: float, work: float, time_share: float = 1) -> float:
        """It takes at most a share of the time that is left. Returns how much the plan then violates."""
        world = self._world
        world.settings["temperature"] = temperature
        _standing(world, self._is_hot, sharpness)
        index = self._layout.index._replace(hot=np.flatnonzero(self._is_hot))
        self._context.sharing(time_share).run(
            anneal, world, index, until=self._context.work + work * self._instance.runs
        )
        if (standing := _standing(world, self._is_hot, 1)) < self._best:
            self._best, self.places = standing, world.places.copy()
        return standing[0]

    def _seek(self, work: float, temperature: float, most: float = math.inf) -> None:
        """It gives up if the violations grow to `most`."""
        world = self._world
        settings = world.settings
        settings["weight"] = self._vehicle
        settings["holds_vehicles"] = False
        settings["stops_when_valid"] = settings["drops_runs"] = True
        world.rows["weight"][_cap_rows(world)] = Seeking.cap_weight
        for _ in range(round(work / Seeking.stage_work)):
            if not self._best[0] or self._context.expired():
                break
            if self._stage(temperature, 0, Seeking.stage_work) > most:
                break
            _shift_weights(world)
        settings["stops_when_valid"] = settings["drops_runs"] = False

    def _cool(self, work: float, weight: float, target: float) -> None:
        world = self._world
        world.settings["weight"] = weight
        # A unit that a run lacks, or a forced turn that is missed, could save a whole vehicle.
        dearest = Annealing.most_weight * self._vehicle / weight
        for table in (world.activities, world.groups):
            table["weight"] = np.maximum(table["weight"], 2 * dearest)
        amount = least = self._best[0]
        stalled = 0
        for number in range(Annealing.most_stages):
            is_done = not self._best[0] and (number >= Annealing.stages or self._best[1] <= target)
            is_done |= number >= Annealing.stages and stalled >= 2 * Annealing.stalled_stages
            if is_done or self._context.expired():
                break
            # Once a violation outweighs a vehicle, buying one is the first remedy that turns up, but seldom the best.
            world.settings["holds_vehicles"] = stalled < Annealing.stalled_stages
            progress = min(number / (Annealing.stages - 1), 1)
            temperature = self._scale * Annealing.hot * (Annealing.cold / Annealing.hot) ** progress
            before = amount
            temperature *= number != Annealing.stages - 1
            stages_left = max(Annealing.stages - number, 0) + (Annealing.mending_stages if self._best[0] else 1)
            amount = self._stage(temperature, max(0.0, 3 * progress - 2), work / Annealing.stages, 1 / stages_left)
            stalled, least = (0, amount) if amount < Annealing.good_progress * least else (stalled + 1, least)
            if amount > Annealing.good_progress * before:
                _raise_weights(world, dearest)


def _cap_rows(world: World) -> Array:
    rows = world.row_of[:, VEHICLES].ravel()
    return np.asarray(rows[rows != NO_ROW])


def within_caps(evaluation: Evaluation, random: np.random.Generator) -> Evaluation:
    """Take vehicles away until the caps hold, and leave their runs without units.

    No few moves save a vehicle, but they can find a place for one run after another (Nagata and Bräysy, 2009).
    """
    instance = evaluation.instance
    cycle = instance.schedule.cycle
    for capacity in instance.capacities:
        for rows in capacity.row[capacity.activity == VEHICLES]:
            while True:
                plan = evaluation.plan
                is_full = np.append(evaluation.taken(capacity) > capacity.most, False)
                is_over = is_full[rows[plan.fleet]] & (plan.vehicles > 0)
                if instance.schedule.is_dated:  # one that must reach an end cannot do without its steps
                    is_over &= evaluation.kind[plan.first[1:] - 1] == FINISH
                if not is_over.any():
                    break
                rotation = random.choice(np.flatnonzero(is_over))
                is_own = plan.steps.rotation == rotation
                if instance.schedule.is_dated:
                    is_dropped = is_own & (evaluation.kind != START) & (evaluation.kind != FINISH)
                else:
                    is_dropped = is_own & (plan.steps.start >= (plan.vehicles[rotation] - 1) * cycle)
                cycles = plan.vehicles - (np.arange(len(plan.fleet)) == rotation)
                plan = tidy_plan(instance, plan.fleet, cycles, plan.steps.select(~is_dropped))
                evaluation = Evaluation(instance, plan)
    return evaluation


def _standing(world: World, is_hot: Array, sharpness: float) -> tuple[float, float]:
    """How much the plan violates, and what it costs at this sharpness. Also marks the places at fault."""
    world.settings["sharpness"] = sharpness
    survey(world, is_hot)
    violations = list(_violations(world))
    world.tally[PENALTY] = sum(float(table["weight"] @ amount) for table, amount in violations)
    return float(sum(amount.sum() for _, amount in violations) + world.tally[OVERUSE]), float(world.tally[COST])


def _violations(world: World) -> Iterator[tuple[Array, Array]]:
    """The records that have weights, and by how much each is violated."""
    yield world.rows, np.maximum(world.rows["taken"] - world.rows["most"], 0)
    yield world.activities, world.activities["misfit"]
    yield world.groups, world.groups["value"] * (world.groups["kind"] != DISCOUNT)


def _shift_weights(world: World) -> None:
    """Make dearer what is violated, and let all other weights sink back, so that the search leaves a local optimum."""
    caps = world.rows["weight"][_cap_rows(world)]
    for table, amount in _violations(world):
        table["weight"] += Seeking.step * (amount > 0) - Seeking.decay * (table["weight"] - 1)
    world.rows["weight"][_cap_rows(world)] = np.maximum(caps, world.rows["weight"][_cap_rows(world)])
    overuse = world.settings["overuse_weight"]
    overuse += Seeking.overuse_step * (world.tally[OVERUSE] > 0) - Seeking.decay * (overuse - 1)


def _raise_weights(world: World, most: float) -> None:
    """Make dearer what is still violated. Other rows follow more slowly, so that it is not only pushed to them."""
    weight = world.rows["weight"]
    is_over = world.rows["taken"] > world.rows["most"]
    if is_over.any():
        grown = weight * Annealing.weight_growth ** (is_over + Annealing.spread)
        weight[:] = np.minimum(grown, np.maximum(weight, most))
    if world.tally[OVERUSE] > 0:
        overuse = world.settings["overuse_weight"]
        overuse[:] = np.minimum(overuse * Annealing.weight_growth, np.maximum(overuse, most / LEAST_OVERUSE))
