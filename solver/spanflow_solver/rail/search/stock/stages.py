"""The order of the work: a quick plan and bound, the relaxation, better formations, annealing, and then a proof."""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.engine import solve_integer
from spanflow_solver.integer.ranking import is_fractional
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.model.stock.earlier import earlier_formations, with_earlier_ways
from spanflow_solver.rail.model.stock.model import StockModel
from spanflow_solver.rail.model.stock.models import Models
from spanflow_solver.rail.model.stock.tracing import as_duties, trace_walks
from spanflow_solver.rail.search.stock.annealing.cooling import Annealer, tie_break
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.rail.search.stock.bounding import LinearBound
from spanflow_solver.rail.search.stock.estimates import Hints, formations_of
from spanflow_solver.rail.search.stock.exchanges import Exchanges
from spanflow_solver.rail.search.stock.proving import MOST_ARCS, Tightening, solve_whole
from spanflow_solver.solution import Array, Status

TINY = 4000  # columns of a relaxation that is solved in whole numbers at once
SMALL = 20_000  # of one that is worth tightening
QUIET_SWEEPS = 4  # of exchanges without noise
FIRST_SWEEPS = 20  # of a round with noise; each has twice as many as the last
MOST_EXCHANGE_ROUNDS = 4
FIRST_NOISE, LAST_NOISE = 0.04, 0.004  # as shares of the cost for each run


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
        stock = self._stock
        # Whether flows on the timelines leave rules to the annealing.
        self._needs_annealing = bool(
            stock.is_limited.any() or models.has_bundles or stock.allowed.restricted_runs or stock.turn_costs.changed
        )

    def least_fleet(self) -> int:
        """No plan has fewer vehicles."""
        counting = self._models.counting()
        answer = self._solve(counting) if counting.columns else None
        if answer is None or answer.status is not Status.OPTIMAL:
            return 0
        least = round(counting.cost @ answer.flow)
        self._best.raise_bound(least * float(self._stock.vehicle_cost.min()))
        return least

    def _solve(self, network: Model) -> Answer:
        return LinearSolver(network).attempt(self._context)

    def _duties(self, model: StockModel, flow: Array) -> list[Duty]:
        return as_duties(self._stock, model.network, trace_walks(self._stock, model.network, np.rint(flow)))

    def run(self) -> None:
        best = self._best
        relaxation = self._models.relaxation
        is_tiny = relaxation.model.columns <= TINY
        linear = LinearBound(relaxation, best, self._context)
        linear.price(self._hints.prices(relaxation))
        if not linear.optimum and not best.is_over and (not is_tiny or self._stock.schedule.previous.is_given):
            self._first_plan()
        if not best.is_over:
            linear.solve()
        if linear.point:
            self._hints.note(relaxation, linear.point.price)
        if linear.optimum and not best.is_over and not is_fractional(linear.optimum.flow).any():
            if self._stock.schedule.previous.is_given and relaxation.model.is_plain:
                self._plan_with_turns(
                    np.rint(relaxation.units_of(linear.optimum.flow)[: self._stock.runs]).astype(np.int64)
                )
            if not best.is_over:
                self._annealer.offer(self._duties(relaxation, linear.optimum.flow))
        if linear.point and not is_tiny:
            self._improve(linear)
        self._prove(linear)
        if best.plan and self._stock.schedule.previous.is_given and is_tiny and not self._context.expired():
            self._plan_with_turns(formations_of(self._stock, best.duties))

    def _first_plan(self) -> None:
        """With the earlier formations where they still do, and else the cheapest."""
        stock = self._stock
        is_replan = stock.schedule.previous.is_given
        formations = earlier_formations(stock) if is_replan else self._hints.formations
        is_kept = stock.is_formation(formations) & (formations.any(axis=1) | is_replan)
        formations = np.where(is_kept[:, None], formations, self._models.relaxation.cheapest_formations())
        if is_replan:
            self._plan_with_turns(formations)
        if not self._best.is_over and not (stock.turn_costs.changed and self._best.plan):
            self._plan_by_exchanges(formations)

    def _plan_with_turns(self, formations: Array) -> None:
        """The flow that keeps most to the forced and the previous turns."""
        model = self._models.with_turns(formations, tie_break(self._stock))
        answer = self._solve(model.priced(np.round(self._hints.prices(model))))
        if answer.status is Status.OPTIMAL:
            duties = self._duties(model, answer.flow)
            self._annealer.offer(with_earlier_ways(self._stock, duties) if self._stock.nights else duties)

    def _plan_by_exchanges(self, formations: Array) -> None:
        model = self._models.side_by_side
        exchanges = Exchanges(model, self._hints.prices(model), self._context)
        if exchanges.start(formations):
            self._exchanges = exchanges
            self._sweep(exchanges, [0.0] * QUIET_SWEEPS)

    def _sweep(self, exchanges: Exchanges, noises: list[float]) -> None:
        """Offer the best flow of some sweeps, and go on from it next time."""
        standing = exchanges.standing()
        flow = exchanges.flow
        for noise in noises:
            if self._best.is_over or (not standing[0] and standing[1] <= self._best.target):
                break
            exchanges.sweep(noise)
            if (now := exchanges.standing()) < standing:
                standing = now
                flow = exchanges.flow
        exchanges.flow = flow
        if self._stock.turn_costs.changed or (self._stock.allowed.forced and not self._stock.nights):
            self._plan_with_turns(exchanges.formations())
        else:
            self._annealer.offer(self._duties(self._models.side_by_side, flow))

    def _improve(self, linear: LinearBound) -> None:
        best = self._best
        stock = self._stock
        has_choices = stock.has_choice.any()
        is_calm = bool(stock.turn_costs.changed) and best.plan is not None
        if not best.is_over and not is_calm and (has_choices or not self._models.relaxation.model.is_plain):
            self._plan_by_exchanges(linear.dive() if has_choices else self._hints.formations)
        rounds = (1 if self._needs_annealing else MOST_EXCHANGE_ROUNDS) * (has_choices and not is_calm)
        for sweeps in FIRST_SWEEPS * 2 ** np.arange(rounds):
            if self._exchanges and not best.is_over:
                noises = np.geomspace(FIRST_NOISE, LAST_NOISE, sweeps) * best.bound / stock.runs
                self._sweep(self._exchanges, [*noises.tolist(), 0.0, 0.0])
        if self._needs_annealing or stock.nights or best.plan is None:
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
            if is_limited and is_small:
                Tightening(relaxation, best, self._context).run()
            self._annealer.persist()

    def attempted_breach(self) -> str | None:
        """What the nearest of the plans that were tried breaks."""
        return self._annealer.breach or self._best.breach

    def nearest_breach(self) -> str | None:
        """What a plan breaks that breaks as little as may be, once it is known that there is no valid one."""
        if (breach := self._annealer.breach) or self._context.expired():
            return breach
        elastic = self._models.elastic()
        answer = solve_integer(elastic.model, None, self._context.preliminary())
        if answer.status not in (Status.OPTIMAL, Status.FEASIBLE):
            return self._best.breach
        return self._best.judge(self._duties(elastic, answer.flow))[1]
