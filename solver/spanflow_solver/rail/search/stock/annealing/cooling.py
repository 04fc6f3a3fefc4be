"""Rounds of annealing: each cools a plan down, while what it breaks is made ever dearer."""

import functools
import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.threads import Team, team_size
from spanflow_solver.rail.model.stock.activities import VISIT, Stock
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.search.stock.annealing.energy import count_turns, count_wear
from spanflow_solver.rail.search.stock.annealing.layout import Layout
from spanflow_solver.rail.search.stock.annealing.moves import anneal
from spanflow_solver.rail.search.stock.annealing.records import BREACH, COST, WEAR, World
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.solution import Array

STAGES = 40  # of a round, each at one temperature
MOST_STAGES = 3 * STAGES  # while the plan is not valid
FIRST_WORK = 40_000  # of the first round, for each run
GROWTH = 2
MOST_ROUNDS = 8
PATIENCE = 3  # rounds without a gain
# As shares of a typical small cost: the first and the last temperature, and the first price of a breach.
HOT, COLD = 0.3, 0.02
FIRST_WEIGHT = 5
WEIGHT_GROWTH = 1.2
TIE_SHARE = 1e-4


def small_cost(stock: Stock) -> float:
    """What a plan typically pays for bending to a rule: a short empty run, a visit, or a turn that has a price."""
    links = stock.links
    cost = links.cost + stock.km_cost.mean() * links.km
    shortest = np.full(len(stock.schedule.stations), np.inf)
    np.minimum.at(shortest, links.origin[cost > 0], cost[cost > 0])
    shortest = shortest[stock.activities.destination[: stock.runs]]
    costs = stock.turn_costs
    visits = stock.activities.cost[stock.activities.kind == VISIT]
    kinds = [np.median(shortest), costs.irregular, costs.coupling, costs.changed, visits.max(initial=0)]
    return float(max((each for each in kinds if 0 < each < np.inf), default=stock.vehicle_cost.max() / 100 or 1))


def tie_break(stock: Stock) -> float:
    """A price for a changed turn that is too small to outweigh a true cost."""
    return TIE_SHARE * 10.0 ** math.floor(math.log10(small_cost(stock))) * stock.schedule.previous.is_given


class Annealer:
    """Valid plans go to `best`. It keeps the most promising plan that it has seen, valid or not, to go on from."""

    def __init__(self, stock: Stock, best: BestPlan, context: Context) -> None:
        self._stock = stock
        self._best = best
        self._context = context
        self._scale = small_cost(stock)
        self._nearest: tuple[float, list[Duty]] | None = None  # what it breaks, and the plan

    @property
    def breach(self) -> str | None:
        """What the nearest attempt breaks."""
        return self._best.judge(self._nearest[1])[1] if self._nearest else None

    def offer(self, duties: list[Duty]) -> None:
        """Offer a plan as it is, and after a short round unless it is valid and no turn has a price."""
        is_valid = self._best.offer(duties)
        costs = self._stock.turn_costs
        if not self._best.is_over and (not is_valid or costs.irregular or costs.coupling or costs.changed):
            self._rounds(duties, [FIRST_WORK])

    def persist(self) -> None:
        """Ever longer rounds from the best plan, until they gain nothing.

        With more threads than one, every other round runs beside the next, which has all the other threads.
        """
        best = self._best
        threads = team_size(self._context)
        at_once = min(threads, 2)
        idle = 0
        for number in range(1, MOST_ROUNDS + 1, at_once):
            if best.is_over or idle >= PATIENCE or not (best.plan or self._nearest):
                return
            before = best.objective, self._nearest and self._nearest[0]
            work = FIRST_WORK * GROWTH**number
            duties = self._nearest[1] if self._nearest and not best.plan else best.duties
            self._rounds(duties, [work] + [GROWTH * work] * (threads - 1))
            idle = idle + at_once if (best.objective, self._nearest and self._nearest[0]) == before else 0

    def _spare_vehicles(self, duties: list[Duty]) -> list[tuple[int, int]]:
        """No move adds a vehicle where nights count. Until there is a plan, each fleet gets one where it fits."""
        stock = self._stock
        if self._best.plan or stock.nights is None or stock.schedule.is_dated:
            return []
        room = stock.activities.most.copy()
        for use in self._best.judge(duties)[0].overnight:
            room[stock.nights.stand(stock.schedule.stations[use.station], use.day)] -= use.units
        room = room[stock.nights.first_activity :].reshape(-1, stock.nights.days).min(axis=1)
        stations = np.argsort(-room, kind="stable")[: max(np.count_nonzero(room > 0), 1)].tolist()
        fleets = sorted({duty.fleet for duty in duties})
        return [(fleet, stations[place % len(stations)]) for place, fleet in enumerate(fleets)]

    def _rounds(self, duties: list[Duty], works: list[int]) -> None:
        """A round from this plan for each amount of work, side by side."""
        spare = self._spare_vehicles(duties) if works[0] > FIRST_WORK else []
        layouts = [Layout(self._stock, duties, spare) for _ in works]
        if layouts[0].world is None or not len(layouts[0].world.places):
            return
        if len(works) == 1:
            results = [self._cool(layouts[0], works[0], self._context)]
        else:
            team = Team(self._context, len(works))
            jobs = zip(layouts, works, team.members, strict=True)
            results = team.run([functools.partial(self._cool, *job) for job in jobs])
        for layout, (broken, places) in zip(layouts, results, strict=True):
            found = layout.duties(places)
            if not self._best.offer(found) and (self._nearest is None or broken < self._nearest[0]):
                self._nearest = broken, found

    def _cool(self, layout: Layout, work: float, context: Context) -> tuple[float, Array]:
        """How much the best plan of a round breaks, and its places. Changes only the layout."""
        stock = self._stock
        world = layout.world
        assert world is not None
        dearest = 100 * (stock.vehicle_cost.max() + np.nan_to_num(stock.cancel_cost, posinf=0).max() + self._scale)
        constant = float(stock.cancel_cost[stock.cancel_cost < np.inf].sum())
        settings = world.settings
        settings["changed"] = stock.turn_costs.changed or tie_break(stock)
        settings["most_gain"] = settings["changed"] + 2 * (settings["irregular"] + settings["coupling"])
        settings["weight"] = FIRST_WEIGHT * self._scale
        kept: tuple[tuple[float, float], Array] = (math.inf, math.inf), world.places
        is_hot = np.zeros(len(world.places), bool)
        count_wear(world, is_hot)
        for stage in range(MOST_STAGES):
            progress = min(stage / (STAGES - 1), 1)
            settings["temperature"] = self._scale * HOT * (COLD / HOT) ** progress * (stage != STAGES - 1)
            _recount(world, max(0.0, 3 * progress - 2))
            index = layout.index._replace(hot=np.flatnonzero(is_hot))
            context.run(anneal, world, index, until=context.work + work * stock.runs / STAGES)
            _recount(world, 1.0)
            count_wear(world, is_hot)
            standing = float(world.tally[WEAR] + world.tally[BREACH]), float(world.tally[COST] + constant)
            if standing < kept[0]:
                kept = standing, world.places.copy()
            if standing[0]:
                settings["weight"] = min(WEIGHT_GROWTH * settings["weight"][0], dearest)
            if context.expired() or (not kept[0][0] and (stage >= STAGES - 1 or kept[0][1] <= self._best.target)):
                break
        return kept[0][0], kept[1]


def _recount(world: World, sharpness: float) -> None:
    count_turns(world, -1)
    world.settings["sharpness"] = sharpness
    count_turns(world, 1)
