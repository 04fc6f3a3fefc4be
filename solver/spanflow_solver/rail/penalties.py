"""Planning with *penalties*: costs so far above the others that, in one sum, they would round those away.

A penalty says "only if it cannot be helped". So the planner gets it at a lower cost that still outweighs the others.
No plan gets dearer by that, so its bound holds, and a plan that pays no penalty costs what it seems to. For one that
pays some, a second plan, in which only the rest of the penalties counts, shows how much of that every plan must pay.
The two bounds add up.
"""

import math
from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

from spanflow_solver.core.certificates import check_bound
from spanflow_solver.core.context import Context
from spanflow_solver.core.limits import Cancellation
from spanflow_solver.core.progress import Reporter
from spanflow_solver.kernels.compiler import clock
from spanflow_solver.rail.report.costs import ALL_PLANS
from spanflow_solver.rail.schedule.tariff import Tariff
from spanflow_solver.rail.search.stock.best import NOISE
from spanflow_solver.rail.timetable import RotationPlan, Timetable
from spanflow_solver.solution import Array, Limit, Progress, Proof, Status

SAFE_SPREAD = 1e5  # up to this ratio between the greatest cost and the least, none counts as a penalty
# A penalty stays at least so many times the next lower cost: the greater of these two.
LEAST_RATIO = 100
RATIO_FOR_EACH_RUN = 4
RATIO_GROWTH = 1000  # after a plan has shown that a lowered penalty did not outweigh the other costs
DIGITS = 6  # of a lowered penalty
RESERVED_SHARE = 0.1  # of the time limit, for bounding the rest of the penalties

# Plans a timetable. The flag says whether an impossible one is to be explained, which can take long.
Planner = Callable[[Timetable, Context, bool], RotationPlan]


class Penalties:
    """The penalties of a tariff. It is false if there are none."""

    def __init__(self, tariff: Tariff, runs: int) -> None:
        self._tariff = tariff
        self._ratio = float(max(LEAST_RATIO, RATIO_FOR_EACH_RUN * runs))
        self._is_penalty = self._lower(tariff.costs, self._ratio, tariff.cheapest_vehicle) < tariff.costs

    def __bool__(self) -> bool:
        return bool(self._is_penalty.any())

    def _lower(self, costs: Array, ratio: float, floor: float) -> Array:
        """Shift decimal points until no cost above `floor` is more than ten times `ratio` above the next lower."""
        size = np.nan_to_num(costs * self._tariff.at_once())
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

    def plan_without_paying(self, planner: Planner, context: Context) -> RotationPlan | None:
        """The plan of the timetable in which no run has a penalty for being cancelled, if none that pays is better.

        It is the very plan that the caller would get without those penalties. The search gives up if half the time has
        gone by without one.
        """
        tariff = self._tariff
        is_left_out = self._is_penalty & tariff.may_be_left_out()
        if not is_left_out.any():
            return None
        least = float(tariff.costs[is_left_out].min())
        halfway = clock() + (context.limits.deadline - clock()) / 2
        watch = _Watch(context, least)
        caller = context.limits.cancellation
        patience = Cancellation(lambda: caller.poll() or (not watch.has_plan and clock() > halfway))
        trying = replace(watch.context, limits=replace(context.limits, cancellation=patience))
        costs = np.where(is_left_out, np.nan, tariff.costs)
        plan = self._plan(planner, costs, trying, tariff.cheapest_vehicle, explains=False)
        is_cut_short = patience.is_set and not caller.is_set
        return None if plan.objective is None or plan.objective > least or is_cut_short else plan

    def plan(self, planner: Planner, context: Context) -> RotationPlan:
        return self._plan(planner, self._tariff.costs, context, self._tariff.cheapest_vehicle, explains=True)

    def _plan(self, planner: Planner, costs: Array, context: Context, floor: float, explains: bool) -> RotationPlan:
        """The best plan under some costs, with the penalties among them lowered less and less until that is sure."""
        tariff = self._tariff
        best: RotationPlan | None = None
        ratio = self._ratio
        while True:
            lowered = self._lower(costs, ratio, floor)
            rest = costs - lowered
            if not (rest > 0).any():
                plan = planner(tariff.timetable(costs), context, explains)
                return _better(best, plan, context) if best else plan
            watch = _Watch(context.reserving(RESERVED_SHARE), float(lowered[rest > 0].min()))
            plan = planner(tariff.timetable(lowered), watch.context, explains)
            if plan.objective is None or plan.bound is None:
                return best or plan
            amounts = tariff.amounts(plan, lowered)
            if not (owed := math.fsum(np.nan_to_num(rest) * amounts)):
                return _better(best, plan, context) if best else plan
            least = self._plan(planner, rest, context.preliminary(), 0.0, explains=False)
            is_bounded = least.bound is not None and least.bound_covers == ALL_PLANS
            unproven = owed - (least.bound or 0.0) if is_bounded else owed
            gap = plan.objective - plan.bound + unproven * (unproven > NOISE * owed)
            plan.costs = tariff.by_kind(costs, amounts)
            plan.objective = math.fsum(astuple(plan.costs))
            plan.bound = max(plan.bound, plan.objective - gap)
            plan.proof = max(plan.proof, least.proof if is_bounded else plan.proof, key=list(Proof).index)
            best = _better(best, plan, context)
            could_pay_less = least.objective is not None and least.objective < owed * (1 - NOISE)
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


def _better(earlier: RotationPlan | None, plan: RotationPlan, context: Context) -> RotationPlan:
    """The cheaper of two plans, with the higher of their bounds and the status that goes with that."""
    if earlier is not None:
        if plan.objective is None:
            return earlier
        plan, other = sorted((earlier, plan), key=lambda each: each.objective or 0.0)
        if (other.bound or 0.0) > (plan.bound or 0.0):
            plan.bound, plan.bound_covers, plan.proof = other.bound, other.bound_covers, other.proof
    if plan.objective is not None and plan.bound is not None:
        if plan.bound_covers == ALL_PLANS:
            check_bound(plan.bound, plan.objective)
        plan.bound = min(plan.bound, plan.objective)
        if plan.objective - plan.bound <= max(context.options.relative_gap, NOISE) * plan.objective:
            plan.status, plan.limit = Status.OPTIMAL, Limit.NO_LIMIT
        elif plan.status is Status.OPTIMAL:
            reached = context.limit
            plan.status, plan.limit = Status.FEASIBLE, Limit.STALLED if reached is Limit.NO_LIMIT else reached
    return plan
