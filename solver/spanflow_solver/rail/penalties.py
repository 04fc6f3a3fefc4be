"""Planning with *penalties*: costs so far above the others that, in one sum, they would round those away.

A penalty says "only if it cannot be helped". So the planner gets it at a lower cost that still outweighs the others.
No plan gets dearer by that, so its bound holds, and a plan that pays no penalty costs what it seems to. For one that
pays some, a second plan, in which only the rest of the penalties counts, shows how much of that every plan must pay.
The two bounds add up.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spanflow_solver.core.certificates import check_bound
from spanflow_solver.core.context import Context
from spanflow_solver.core.limits import Cancellation
from spanflow_solver.core.progress import Reporter
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.kernels.compiler import clock
from spanflow_solver.rail.graph.models import unlimited_models
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.tariff import Tariff
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.search.best import NOISE
from spanflow_solver.rail.search.result import SearchResult
from spanflow_solver.solution import Array, Progress, Proof, Status

SAFE_SPREAD = 1e5  # up to this ratio between the greatest cost and the least, none counts as a penalty
# A penalty stays at least so many times the next lower cost: the greater of these two.
LEAST_RATIO = 100
RATIO_FOR_EACH_RUN = 4
RATIO_GROWTH = 1000  # after a plan has shown that a lowered penalty did not outweigh the other costs
DIGITS = 6  # of a lowered penalty
RESERVED_SHARE = 0.1  # of the time limit, for bounding the rest of the penalties

# Plans an instance. The flag says whether an impossible one is to be explained, which can take long.
Planner = Callable[[Instance, Context, bool], SearchResult]


def plan_with_penalties(instance: Instance, planner: Planner, context: Context) -> SearchResult:
    penalties = _Penalties(instance, planner)
    if not penalties.is_penalty.any():
        return planner(instance, context, True)
    if result := penalties.plan_without_paying(context):
        counting = unlimited_models(instance, np.empty(0, np.int64), is_whole=False).counting()[-1]
        fleet = LinearSolver(counting).attempt(context)  # it counts no run that may be cancelled
        result.least_fleet = round(float(counting.cost @ fleet.flow)) if fleet.status is Status.OPTIMAL else 0
        return result
    return penalties.plan(context)


class _Penalties:
    def __init__(self, instance: Instance, planner: Planner) -> None:
        self._tariff = Tariff(instance)
        self._planner = planner
        self._ratio = float(max(LEAST_RATIO, RATIO_FOR_EACH_RUN * instance.runs))
        self._floor = float(instance.vehicle_cost.min())
        self.is_penalty = self._lower(self._tariff.costs, self._ratio, self._floor) < self._tariff.costs

    def _lower(self, costs: Array, ratio: float, floor: float) -> Array:
        """Shift decimal points until no cost above `floor` is more than ten times `ratio` above the next lower."""
        size = np.nan_to_num(costs * self._tariff.at_once)
        steps = np.unique(size[size > 0])
        if not len(steps) or steps[-1] <= SAFE_SPREAD * steps[0]:
            return costs
        steps = steps[steps >= floor]
        places = np.r_[0, np.cumsum(np.maximum(np.floor(np.log10(steps[1:] / steps[:-1] / ratio)), 0))]
        lowered = costs.copy()
        for step, shift in zip(steps[places > 0], places[places > 0], strict=True):
            for cost in np.unique(costs[size == step]):
                lowered[(size == step) & (costs == cost)] = float(f"{cost / 10**shift:.{DIGITS}g}")
        return lowered

    def plan_without_paying(self, context: Context) -> SearchResult | None:
        """The plan of the timetable in which no run has a penalty for being cancelled, if none that pays is better.

        It is the very plan that the caller would get without those penalties. The search gives up if half the time has
        gone by without one.
        """
        tariff = self._tariff
        is_left_out = self.is_penalty & tariff.may_be_left_out
        if not is_left_out.any():
            return None
        least = float(tariff.costs[is_left_out].min())
        halfway = context.sharing(0.5).limits.deadline
        watch = _Watch(context, least)
        caller = context.limits.cancellation
        patience = Cancellation(lambda: caller.poll() or (not watch.has_plan and clock() > halfway))
        trying = replace(watch.context, limits=replace(context.limits, cancellation=patience))
        result = self._plan(np.where(is_left_out, np.nan, tariff.costs), trying, self._floor, explains=False)
        is_cut_short = patience.is_set and not caller.is_set
        return None if result.objective > least or is_cut_short else result

    def plan(self, context: Context) -> SearchResult:
        return self._plan(self._tariff.costs, context, self._floor, explains=True)

    def _plan(self, costs: Array, context: Context, floor: float, explains: bool) -> SearchResult:
        """The best plan under some costs, with the penalties among them lowered less and less until that is sure."""
        tariff = self._tariff
        best: SearchResult | None = None
        ratio = self._ratio
        while True:
            lowered = self._lower(costs, ratio, floor)
            rest = costs - lowered
            if not (rest > 0).any():
                result = self._planner(tariff.instance(costs), context, explains)
                return _better(best, result, context) if best else result
            watch = _Watch(context.reserving(RESERVED_SHARE), float(lowered[rest > 0].min()))
            result = self._planner(tariff.instance(lowered), watch.context, explains)
            if result.evaluation is None:
                return best or result
            plan = result.evaluation.plan
            if not (owed := Evaluation(tariff.instance(rest), plan).objective):
                return _better(best, result, context) if best else result
            least = self._plan(rest, context.preliminary(), 0.0, explains=False)
            is_bounded = least.evaluation is not None and not least.restrictions
            unproven = owed - least.bound if is_bounded else owed
            gap = result.objective - result.bound + unproven * (unproven > NOISE * owed)
            result.evaluation = Evaluation(tariff.instance(costs), plan)
            result.bound = max(result.bound, result.objective - gap)
            result.proof = max(result.proof, least.proof if is_bounded else result.proof, key=list(Proof).index)
            best = _better(best, result, context)
            could_pay_less = least.objective < owed * (1 - NOISE)
            if best.status is Status.OPTIMAL or context.expired() or (is_bounded and not could_pay_less):
                return best
            ratio *= RATIO_GROWTH


class _Watch:
    """Its `context` passes on what is true of the caller's costs, which agree with the search's below `ceiling`."""

    def __init__(self, parent: Context, ceiling: float) -> None:
        self._parent = parent
        self._ceiling = ceiling
        self.has_plan = False
        self.context = replace(parent, reporter=Reporter(self._pass_on, parent.reporter.started))

    def _pass_on(self, progress: Progress) -> None:
        self.has_plan |= progress.objective is not None
        if progress.bound is not None:
            is_true = progress.objective is not None and progress.objective < self._ceiling
            self._parent.reporter.note(progress.objective if is_true else None, min(progress.bound, self._ceiling))
        self._parent.reporter.send(progress.pivots)


def _better(earlier: SearchResult | None, result: SearchResult, context: Context) -> SearchResult:
    """The cheaper of two plans, with the higher of their bounds and the status that goes with that."""
    if earlier is not None:
        if result.evaluation is None:
            return earlier
        result, other = sorted((earlier, result), key=lambda each: each.objective)
        if other.bound > result.bound:
            result.bound, result.restrictions, result.proof = other.bound, other.restrictions, other.proof
    if result.evaluation is not None:
        if not result.restrictions:
            check_bound(result.bound, result.objective)
        result.bound = min(result.bound, result.objective)
        is_close = result.objective - result.bound <= max(context.options.relative_gap, NOISE) * result.objective
        result.status = Status.OPTIMAL if is_close else Status.FEASIBLE
    return result
