"""The stage that chooses formations: by dives from the linear optimum, and by exchanges between the fleets."""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.indexing import matches, spread
from spanflow_solver.rail.instance.primitives import NOTHING
from spanflow_solver.rail.parameters import Annealing, Diving, Exchanging, Grouping
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.search.bounding import LinearBound
from spanflow_solver.rail.search.diving import dive
from spanflow_solver.rail.search.exchanges import Exchanges
from spanflow_solver.rail.search.state import State
from spanflow_solver.rail.search.turn_stage import TurnStage
from spanflow_solver.solution import Array


class _Discounts(NamedTuple):
    """The turns of some groups, and what a unit on each saves."""

    turns: Array = np.empty((2, 0), np.int64)
    amount: Array = NOTHING


def _earned(evaluation: Evaluation) -> _Discounts:
    turns, amounts = [_Discounts().turns], [NOTHING]
    for charge in evaluation.instance.turn_charges:
        groups, times = evaluation.earned(charge)
        owner, _ = spread(groups.size)
        turns.append(np.array([groups.start, groups.onward])[:, times[owner] > 0])
        amounts.append(((charge.cost * groups.discount / groups.size)[owner] / groups.units)[times[owner] > 0])
    return _Discounts(np.concatenate(turns, axis=1), np.concatenate(amounts))


class FormationStage:
    def __init__(self, state: State) -> None:
        self._state = state
        self._instance = instance = state.instance
        self._best = state.best
        self._random = np.random.default_rng(state.context.options.seed)
        self._is_simple = not (instance.turn_charges or instance.resources)  # then exchanges see all that matters
        self._earlier = state.hints.formations
        if state.is_replan:
            start, fleet = instance.previous.start, instance.previous.fleet
            position = (start * instance.fleets + fleet)[(start >= 0) & (start < instance.runs) & (fleet >= 0)]
            self._earlier = np.bincount(position, minlength=self._earlier.size).reshape(self._earlier.shape)

    @property
    def _is_calm(self) -> bool:
        """Whether there is a plan, and keeping the previous turns saves something. Exchanges would only stir it up."""
        return any(charge.turns.size for charge in self._instance.turn_charges) and self._best.evaluation is not None

    def cheapest_plan(self) -> None:
        """With many fleets, their timelines take long to build. Those of the cheapest formations give a plan sooner."""
        state = self._state
        TurnStage(state, state.formations.nearest(self._earlier, may_cancel=False)).run(is_quick=True)

    def first_plan(self) -> None:
        """With the earlier formations where they still do, and else the cheapest."""
        state = self._state
        given = state.formations.nearest(self._earlier, may_cancel=state.is_replan)
        if state.is_replan and not self._best.is_over:
            TurnStage(state, given).run(is_quick=True)
            state.mend()
        exchanges = None if self._is_calm else self._start(given, _Discounts())
        for noises in (Exchanging.quiet_sweeps * [0.0], self._noises() * bool(self._earlier.any() and self._is_simple)):
            if exchanges and noises and not self._best.is_over:
                self._improve(exchanges, noises, self._best.target)
                self._plan_turns(exchanges, is_quick=True)
                state.mend()

    def dive(self, linear: LinearBound, is_small: bool) -> None:
        """Dives differ much in what they come to. Every other one leans towards the best plan."""
        state = self._state
        best = self._best
        idle = 0
        for number in range(Diving.most_dives if self._is_simple and not is_small else 1):
            before = best.objective
            if best.is_over or idle == Diving.patience or linear.point is None:
                return
            leans = self._is_calm or number % 2 != self._earlier.any()
            near = best.evaluation.formations if best.evaluation and leans else None
            groups = state.models.with_nights.groups
            given, times = dive(state.models.with_nights, linear, near, self._random, state.context)
            if self._is_calm:
                TurnStage(state, given).run()
            elif len(groups):
                is_made = (times > Diving.least_group_flow)[groups.owner]
                amount = (groups.saving / groups.size)[groups.owner] / groups.units
                self._alternate(given, _Discounts(np.array([groups.start, groups.onward])[:, is_made], amount[is_made]))
            elif exchanges := self._start(given, _Discounts()):
                # A plan that only just meets the gap would leave none for the re-plans that start from it.
                self._improve(exchanges, self._noises(), -math.inf)
                if number and best.objective < before and not best.is_over:
                    self._improve(exchanges, self._noises(), best.target)
                self._plan_turns(exchanges, is_quick=False)
            state.mend(Annealing.effort_after_dive)
            idle = 0 if best.objective < before else idle + 1

    def _alternate(self, given: Array, discounts: _Discounts) -> None:
        """Exchanges that keep to the turn groups, and then better groups for their formations, while that pays."""
        state = self._state
        cheapest: Evaluation | None = None
        noises = self._noises()
        for number in range(1 if state.flows_fall_short else Exchanging.most_alternations):
            if not (exchanges := self._start(given, discounts)):
                break
            exchanged = self._improve(exchanges, noises[number * (len(noises) - 2) // 2 :], -math.inf)
            given = state.formations.nearest(exchanges.formations())
            if self._best.is_over:
                return
            TurnStage(state, given, turns=discounts.turns).run(like=exchanged)
            planned = state.latest or exchanged
            if cheapest and cheapest.objective - planned.objective < Grouping.close * planned.objective:
                cheapest = min(cheapest, planned, key=lambda each: each.objective)
                break
            cheapest, discounts = planned, _earned(planned)
        state.latest = cheapest

    def _plan_turns(self, exchanges: Exchanges, is_quick: bool) -> None:
        """Where that has more to go by than the exchanges had: the previous turns, or the nights."""
        state = self._state
        if (state.is_replan or state.models.has_plain_nights) and not state.context.expired():
            TurnStage(state, state.formations.nearest(exchanges.formations())).run(is_quick)

    def _noises(self) -> list[float]:
        """A smaller timetable gets more sweeps, and starts with more noise."""
        more = np.clip(Exchanging.runs_for_more_sweeps / self._instance.runs, 1, Exchanging.most_more_sweeps)
        shares = np.geomspace(more * Exchanging.first_noise, Exchanging.last_noise, int(more * Exchanging.noisy_sweeps))
        return [*(shares * float(self._best.bound) / self._instance.runs).tolist(), 0.0, 0.0]

    def _start(self, given: Array, discounts: _Discounts) -> Exchanges | None:
        state = self._state
        if self._best.is_over:
            return None
        formulation = state.models.side_by_side(discounts.turns)
        state.check()
        known = formulation.network.turning
        turns = self._instance.turn_key(formulation.arcs.turn_from[known], formulation.arcs.turn_to[known])
        turn, arc = matches(self._instance.turn_key(*discounts.turns), turns)
        is_open = ~np.isin(known[arc], formulation.groups.discounted_arcs)  # the model has a single turn's discount
        discount = np.bincount(known[arc], np.round(discounts.amount[turn], 2) * is_open, formulation.arc_count)
        exchanges = Exchanges(formulation, state.hints.prices(formulation), discount, state.context)
        state.check()
        return exchanges if exchanges.start(given) else None

    def _improve(self, exchanges: Exchanges, noises: list[float], target: float) -> Evaluation:
        exchanges.improve(noises, target)
        return self._state.offer(exchanges.formulation, exchanges.flow)
