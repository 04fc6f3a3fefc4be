"""The order of the work: a quick plan and bound, the relaxation, better formations, annealing, and then a proof."""

from dataclasses import replace

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model, Point
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.engine import solve_integer
from spanflow_solver.integer.ranking import is_fractional
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.model.stock.earlier import earlier_duties, earlier_formations, with_earlier_ways
from spanflow_solver.rail.model.stock.model import StockModel
from spanflow_solver.rail.model.stock.models import Models
from spanflow_solver.rail.model.stock.tracing import as_duties, trace_walks
from spanflow_solver.rail.search.stock.annealing.cooling import Annealer, tie_break
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.rail.search.stock.bounding import LinearBound, has_few_rows
from spanflow_solver.rail.search.stock.diving import dive
from spanflow_solver.rail.search.stock.estimates import Hints, formations_of
from spanflow_solver.rail.search.stock.exchanges import Exchanges
from spanflow_solver.rail.search.stock.fleet_sizes import branch_on_sizes
from spanflow_solver.rail.search.stock.proving import MOST_ARCS, Tightening, solve_whole
from spanflow_solver.solution import Array, Status

TINY = 4000  # columns of a relaxation that is solved in whole numbers at once
FEW_RUNS = 40  # up to which that is as quick as a dive
SMALL = 20_000  # of one that is worth tightening
QUIET_SWEEPS = 2  # of exchanges without noise
MENDING_SWEEPS = 8  # the most that are added while the flow breaks something
SWEEPS = 16  # with noise
MOST_DIVES = 12
PATIENCE = 4  # dives without a gain
FIRST_NOISE, LAST_NOISE = 0.05, 0.008  # as shares of the cost for each run


def least_fleet(models: Models, context: Context) -> int:
    """No plan has fewer vehicles."""
    counting = models.counting()
    answer = LinearSolver(counting).attempt(context) if counting.columns else None
    return round(float(counting.cost @ answer.flow)) if answer and answer.status is Status.OPTIMAL else 0


class StockSearch:
    """Plans and bounds go to `best`. Each step is skipped once that is good enough, or a limit has come."""

    def __init__(self, models: Models, hints: Hints, best: BestPlan, context: Context) -> None:
        self._models = models
        self._stock = models.stock
        self._hints = hints
        self._best = best
        self._context = context
        self._annealer = Annealer(models.stock, best, context)
        self._exchanges: Exchanges | None = None
        self._is_warm = False
        self._blames_caps = False
        self._random = np.random.default_rng(context.options.seed)
        stock = self._stock
        # Whether flows on the timelines leave rules to the annealing.
        self._needs_annealing = bool(
            stock.is_limited.any() or models.has_bundles or stock.allowed.restricted_runs or stock.turn_costs.changed
        )

    def _solve(self, network: Model) -> Answer:
        return LinearSolver(network).attempt(self._context)

    def _duties(self, model: StockModel, flow: Array) -> list[Duty]:
        return as_duties(self._stock, model.network, trace_walks(self._stock, model.network, np.rint(flow)))

    def run(self) -> None:
        best = self._best
        stock = self._stock
        relaxation = self._models.relaxation
        is_replan = stock.schedule.previous.is_given
        if is_replan and (duties := earlier_duties(stock)):
            best.offer(duties)
        linear = LinearBound(relaxation, best, self._context)
        linear.price(self._hints.prices(relaxation))
        if not linear.optimum and not best.is_over:
            self._first_plan()
        if not best.is_over:
            linear.solve()
            self._blames_caps = linear.blames_caps
        if linear.point is None:
            return
        self._hints.note(relaxation, linear.point.price)
        if linear.optimum and not best.is_over and not is_fractional(linear.optimum.flow).any():
            self._take_whole_optimum(linear.optimum.flow)
        is_small = relaxation.model.columns <= TINY
        if not is_small:
            self._improve(linear.point)
        elif linear.optimum and not best.is_over and len(set(stock.group)) < stock.fleets:
            branch_on_sizes(relaxation, best, self._context)
            if stock.runs > FEW_RUNS and not best.is_over:
                self._choose_formations(linear.point, 1)
        self._prove(linear)
        if best.plan and best.plan.changed_turns and is_small and not self._context.expired():
            self._plan_with_turns(formations_of(stock, best.duties))

    def _take_whole_optimum(self, flow: Array) -> None:
        """The relaxation's, which may have changed turns for nothing."""
        relaxation = self._models.relaxation
        if self._stock.schedule.previous.is_given and relaxation.model.is_plain:
            self._plan_with_turns(np.rint(relaxation.units_of(flow)[: self._stock.runs]).astype(np.int64))
        if not self._best.is_over:
            self._annealer.offer(self._duties(relaxation, flow))

    def _first_plan(self) -> None:
        """With the earlier formations where they still do, and else the cheapest."""
        stock = self._stock
        is_replan = stock.schedule.previous.is_given
        formations = earlier_formations(stock) if is_replan else self._hints.formations
        self._is_warm = bool(formations.any())
        is_kept = stock.is_formation(formations) & (formations.any(axis=1) | is_replan)
        formations = np.where(is_kept[:, None], formations, self._models.relaxation.cheapest_formations())
        if is_replan:
            self._plan_with_turns(formations)
        if not self._best.is_over and not self._is_calm and self._start_exchanges(formations):
            self._sweep([0.0] * QUIET_SWEEPS)
            if self._is_warm and stock.has_choice.any() and not self._needs_annealing:
                self._sweep(self._noises(SWEEPS))

    @property
    def _is_calm(self) -> bool:
        """Whether changes have a price and there is a plan, which exchanges would only stir up."""
        return bool(self._stock.turn_costs.changed) and self._best.plan is not None

    def _plan_with_turns(self, formations: Array) -> None:
        """The flow that keeps most to the forced and the previous turns."""
        model = self._models.with_turns(formations, tie_break(self._stock))
        answer = self._solve(model.priced(np.round(self._hints.prices(model))))
        if answer.status is Status.OPTIMAL:
            duties = self._duties(model, answer.flow)
            self._annealer.offer(with_earlier_ways(self._stock, duties) if self._stock.nights else duties)

    def _start_exchanges(self, formations: Array) -> bool:
        model = self._models.side_by_side
        exchanges = Exchanges(model, self._hints.prices(model), self._context)
        self._exchanges = exchanges if exchanges.start(formations) else None
        return self._exchanges is not None

    def _noises(self, sweeps: int) -> list[float]:
        cost_per_run = self._best.bound / self._stock.runs
        return [*(np.geomspace(FIRST_NOISE, LAST_NOISE, sweeps) * cost_per_run).tolist(), 0.0, 0.0]

    def _sweep(self, noises: list[float], to_the_end: bool = False) -> None:
        """Offer the best flow of some sweeps, and go on from it next time."""
        exchanges = self._exchanges
        if exchanges is None or self._best.is_over:
            return
        standing = exchanges.standing()
        flow = exchanges.flow.copy()
        for number, noise in enumerate([*noises, *[0.0] * MENDING_SWEEPS]):
            is_good_enough = not standing[0] and standing[1] <= self._best.target
            if (
                self._context.expired()
                or (is_good_enough and not to_the_end)
                or (number >= len(noises) and not standing[0])
            ):
                break
            exchanges.sweep(noise)
            if (now := exchanges.standing()) < standing:
                standing = now
                flow = exchanges.flow.copy()
        exchanges.flow = flow
        stock = self._stock
        if (stock.schedule.previous.is_given or stock.allowed.forced) and not stock.nights:
            self._plan_with_turns(exchanges.formations())
        if not self._best.is_good_enough and not self._is_calm:
            self._annealer.offer(self._duties(self._models.side_by_side, flow))

    def _dive(self, start: Point, is_near_best: bool) -> Array:
        near = formations_of(self._stock, self._best.duties) if is_near_best and self._best.plan else None
        return dive(self._models.relaxation, start, near, self._random, self._context)

    def _choose_formations(self, start: Point, dives: int) -> None:
        """Dives differ much in what they come to. Every other one leans towards the best plan."""
        best = self._best
        idle = 0
        for number in range(dives):
            before = best.objective
            if best.is_over or idle == PATIENCE:
                return
            self._start_exchanges(self._dive(start, is_near_best=number % 2 != self._is_warm))
            # A plan that only just meets the gap would leave none for the re-plans that start from it.
            self._sweep(self._noises(SWEEPS), to_the_end=True)
            if number and best.objective < before:
                self._sweep(self._noises(SWEEPS))
            idle = 0 if best.objective < before else idle + 1

    def _improve(self, start: Point) -> None:
        best = self._best
        has_choices = self._stock.has_choice.any()
        if best.is_over:
            return
        if self._is_calm:
            if has_choices:
                self._plan_with_turns(self._dive(start, is_near_best=True))
        elif has_choices:
            self._choose_formations(start, 1 if self._needs_annealing else MOST_DIVES)
        elif not self._models.relaxation.model.is_plain and self._start_exchanges(self._hints.formations):
            self._sweep([0.0] * QUIET_SWEEPS)
        if self._needs_annealing or self._stock.nights or best.plan is None:
            self._annealer.persist()

    def _prove(self, linear: LinearBound) -> None:
        """A large relaxation is solved in whole numbers only if it has every rule and a basis, or there is no plan."""
        best = self._best
        relaxation = self._models.relaxation
        is_limited = self._stock.is_limited.any()
        is_small = relaxation.model.columns <= (SMALL if is_limited else MOST_ARCS) and linear.optimum is not None
        is_whole = self._models.is_whole and not is_limited and linear.optimum is not None
        if best.is_over or not (is_small or is_whole or best.plan is None):
            return
        walks = solve_whole(relaxation, best, self._context, linear.optimum)
        if walks is not None and not best.is_over:
            self._annealer.offer(as_duties(self._stock, relaxation.network, walks))
            if is_small if is_limited else len(self._stock.instant_cycle_runs):
                Tightening(relaxation, best, self._context).run()
            self._annealer.persist()

    def attempted_breach(self) -> str | None:
        """What the nearest of the plans that were tried breaks."""
        return self._annealer.breach or self._best.breach

    def nearest_breach(self) -> str | None:
        """What a plan breaks that breaks as little as may be, once it is known that there is no valid one."""
        if not has_few_rows(self._models.relaxation.model) and (breach := self.attempted_breach()):
            return breach + "; the proof rests on maxVehicles" * self._blames_caps
        elastic = self._models.elastic()
        context = self._context.preliminary()
        answer = solve_integer(
            elastic.model, None, replace(context, options=replace(context.options, relative_gap=0.5))
        )
        has_flow = answer.status in (Status.OPTIMAL, Status.FEASIBLE)
        if has_flow and elastic.model.cost @ answer.flow > 0:
            return self._best.judge(self._duties(elastic, answer.flow))[1]
        return self.attempted_breach()  # only the limits between visits are at fault, or time is up
