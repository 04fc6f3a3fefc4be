"""The stage that plans the turns, once each run's formation is settled."""

from dataclasses import replace
from typing import cast

import numpy as np

from spanflow_solver.core.model import Answer, Point
from spanflow_solver.integer.heuristics.fewest_changes import undo_pieces
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.rail.graph.graph import Graph
from spanflow_solver.rail.instance.schedule import MAX_UNITS
from spanflow_solver.rail.parameters import Grouping, Small
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.search.alike_days import kinds_of_day
from spanflow_solver.rail.search.best import NOISE
from spanflow_solver.rail.search.bounding import LinearBound
from spanflow_solver.rail.search.grouping import GroupChoice
from spanflow_solver.rail.search.networks import with_fewest_changes
from spanflow_solver.rail.search.state import State
from spanflow_solver.solution import Array, Status


def keep_turns(state: State, optimum: Answer) -> None:
    """Offer the cheapest plan with the fewest changes, where turns are free and the timelines a plain network."""
    formulation, optimum = state.models.on_cheapest_moves(optimum)
    graph = cast(Graph, formulation.network)
    model = formulation.model
    variables = optimum.flow[graph.timeline_arcs :], optimum.potential[graph.first_own_node :]
    flow = np.r_[graph.lifted_flow(optimum.flow), variables[0]]
    lifted = replace(optimum, flow=flow, potential=np.r_[graph.lifted_potential(optimum.potential), variables[1]])
    state.offer(formulation, with_fewest_changes(formulation, model, lifted, state.context))


class TurnStage:
    """Its flows go to the state, whose `latest` is then the best. If its model is the `linear` one, so do bounds."""

    def __init__(
        self, state: State, given: Array | None, linear: LinearBound | None = None, turns: Array | None = None
    ) -> None:
        """`given` has the formations, if there was a choice. The pairs of trains of some `turns` are candidates too."""
        self._state = state
        likely = state.likely
        if turns is not None:
            is_between_runs = turns.max(axis=0, initial=0) < state.instance.runs
            likely = np.r_[likely, state.instance.schedule.pair_of(*turns[:, is_between_runs])]
        self._formulation = formulation = state.models.with_turns(given, likely)
        self._linear = linear if linear and linear.formulation is formulation else None
        self._networks = self._linear.networks if self._linear else state.networks(formulation)
        self._offered: Array | None = None
        self._choice = GroupChoice(self._networks, self._watch, state.context) if len(formulation.groups) else None

    def _watch(self, flows: FlowIncumbent) -> None:
        if flows.flow is not None and flows.flow is not self._offered:
            self._offered = flows.flow
            self._state.known = flows.flow if self._linear else self._state.known
            self._state.offer(self._formulation, flows.flow)

    def run(self, is_quick: bool = False, like: Evaluation | None = None) -> None:
        """Start from the groups of the previous plan, or of one that it is to be `like`. A quick run keeps to those."""
        state = self._state
        formulation = self._formulation
        choice = self._choice
        if choice is None:
            answer = self._linear.by_network() if self._linear else self._networks.bound()[0]
            if answer.status is Status.OPTIMAL and state.is_replan:
                flow = with_fewest_changes(formulation, self._networks.last_bound, answer, state.context)
                state.offer(formulation, flow)
            elif answer.status is Status.OPTIMAL:
                state.offer(formulation, answer.flow)
            return
        groups = formulation.groups
        previous = formulation.with_groups(formulation.previous_flow)
        earlier = previous[groups.column] if state.is_replan else state.hints.groups(formulation)
        if like:
            made = like.units_turning(groups.start, groups.onward) // groups.units
            earlier = np.minimum.reduceat(made, groups.first[:-1])
        first_turns = np.minimum(np.array([groups.start, groups.onward])[:, groups.first[:-1]], state.instance.runs - 1)
        is_likely = np.isin(state.instance.schedule.pair_of(*first_turns), state.likely) & (like is None)
        choice.flows.offer(previous)
        times = choice.round(np.maximum(earlier, is_likely * (Grouping.likely_flow if state.is_replan else MAX_UNITS)))
        if not is_quick:
            self._improve(choice, times, earlier, has_leading_days=bool(is_likely.any()))
        if state.is_replan and choice.flows.flow is not None:
            undo_pieces(choice.opened, choice.flows, choice.flows.flow, previous)
        self._offer_latest(choice)

    def _offer_latest(self, choice: GroupChoice) -> None:
        """A flow that violates a row can still be mended, and may be much the cheaper."""
        if choice.latest is not None and choice.opened.cost @ choice.latest < choice.flows.objective * (1 - NOISE):
            self._state.offer(self._formulation, choice.latest)

    def _improve(self, choice: GroupChoice, times: Array | None, earlier: Array, has_leading_days: bool) -> None:
        state = self._state
        point = self._bound(state.hints.potentials(self._formulation))
        # The simplex is as quick on a small model, and under a pivot limit only its basis can be resumed.
        is_small = self._formulation.model.columns <= Small.for_search
        is_left_to_simplex = self._linear and (is_small or state.context.options.pivot_limit is not None)
        if not point or is_left_to_simplex or self._is_over():
            return
        if has_leading_days and state.instance.runs >= Small.for_rounding:
            choice.leading_days = [int(kind[0]) for kind in kinds_of_day(state.instance.schedule)][::-1]
            choice.follow_leading_days(times, self._is_over)
        if not self._is_over():
            guess = choice.approach(point, earlier, self._bound, self._is_over)
            if self._linear:
                self._linear.guess = guess

    def _bound(self, potential: Array) -> Point | None:
        assert self._choice is not None
        flows = self._choice.flows
        answer, bound = self._networks.bound(potential)
        if answer.status is not Status.OPTIMAL:
            return None
        flows.raise_bound(min(bound, flows.objective))
        point = Point(self._formulation.with_groups(answer.flow), answer.potential, answer.price)
        known = potential if np.isfinite(potential).all() else answer.potential
        if self._linear:
            self._linear.raise_bound(bound)
            self._linear.point = point
            self._state.hints.note_duals(self._formulation, known, answer.price)
        return point

    def _is_over(self) -> bool:
        flows = cast(GroupChoice, self._choice).flows
        is_close = flows.flow is not None and flows.gap <= Grouping.close * flows.objective
        return self._state.best.is_over or (is_close and self._linear is None)

    def round_linear_optimum(self) -> None:
        """Once the linear problem has been solved, if it is this stage's."""
        if self._choice and self._linear and self._linear.optimum and not self._state.best.is_over:
            self._choice.round(self._linear.optimum.flow[self._formulation.groups.column])
            self._offer_latest(self._choice)
