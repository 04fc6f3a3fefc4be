"""The order of the work: the timelines, the least fleet, formations, turns, the relaxation, annealing, and a proof.

Each stage runs if the model has what it is for, and is skipped once the best plan is good enough or a limit has come.
"""

import contextlib
import math
from dataclasses import replace
from typing import cast

from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.engine import solve_integer
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.graph import Graph
from spanflow_solver.rail.parameters import Seeking, Small
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.tracing import plan_of_flow
from spanflow_solver.rail.report.infeasibility import evident_fault, explain_no_flow, too_few_vehicles
from spanflow_solver.rail.search.best import BestPlan
from spanflow_solver.rail.search.bounding import LinearBound, suits_simplex
from spanflow_solver.rail.search.formation_stage import FormationStage
from spanflow_solver.rail.search.hints import LEAST_FLEET, TIMELINES, Hints
from spanflow_solver.rail.search.networks import Networks
from spanflow_solver.rail.search.proving import Tightening, branch_on_sizes, solve_whole
from spanflow_solver.rail.search.state import BindsError, LimitReachedError, State
from spanflow_solver.rail.search.turn_stage import TurnStage, keep_turns
from spanflow_solver.solution import Array, Status


class Search:
    """Plans and bounds go to `best`.

    No plan has fewer than `least_fleet` vehicles, and `fault` says why there is none.
    """

    def __init__(self, hints: Hints, best: BestPlan, context: Context) -> None:
        self._instance = best.instance
        self._hints = hints
        self._best = best
        self._context = context
        self._first_flow: tuple[Formulation, Array] | None = None  # that of the timelines, if it can be a plan
        self._is_counted = False
        self.state: State | None = None
        self.least_fleet = 0
        self.fault: str | None = None

    def run(self) -> None:
        with contextlib.suppress(LimitReachedError):
            self.state = state = State(self._hints, self._best, self._context)
            self.fault = evident_fault(self._instance, state.formations)
            while not self.fault:
                with contextlib.suppress(BindsError):
                    self._stages(state)
                    break
        if self.state and self._first_flow and not (self._best.evaluation or self.fault):
            with contextlib.suppress(BindsError):
                self.state.offer(*self._first_flow)

    def _stages(self, state: State) -> None:
        best = self._best
        models = state.models
        if models.has_choices and not state.is_replan and state.formations.room.size > Small.for_all_fleets:
            FormationStage(state).cheapest_plan()
        linear = self._solve_timelines(state)
        if linear.point is None or self.fault:
            return
        has_ways = models.has_choices or self._instance.nights or models.has_visits
        if state.is_replan and has_ways and (plan := state.earlier.plan()):
            best.offer(plan)
        linear = self._choose_formations(state, linear) if models.has_choices else self._choose_turns(state, linear)
        self._finish(state, linear)
        if not linear.formulation.model.is_plain and (evaluation := best.evaluation) and any(evaluation.changes):
            TurnStage(state, evaluation.formations if models.has_choices else None).run(is_quick=True, like=evaluation)
            state.mend()

    def _solve_timelines(self, state: State) -> LinearBound:
        """Solve their network, with the side rows at the prices that were last known, and find the least fleet."""
        models = state.models
        formulation = models.without_turns.formulation
        networks = Networks(formulation, self._hints.prices(formulation), self._context)
        linear = LinearBound(models.without_turns, networks, self._best, self._context)
        if not models.has_choices:
            networks.tree = self._hints.start(TIMELINES, formulation, formulation.model.plain())
        answer = linear.by_network()
        if not models.has_choices:
            self._hints.keep(TIMELINES, formulation, answer)
            if answer.status in (Status.OPTIMAL, Status.FEASIBLE):
                self._first_flow = formulation, answer.flow
            if answer.status is Status.OPTIMAL:
                state.on_timelines[cast(Graph, formulation.network).timelines] = answer
        if not self._is_counted and answer.status is not Status.STOPPED:
            self._count_vehicles(state)
        return linear

    def _count_vehicles(self, state: State) -> None:
        """The costs are nearly all 0 here, so it is far quicker from a tree that is optimal for the true ones."""
        graph, formulation, counting = state.models.counting()
        tree = self._hints.start(LEAST_FLEET, formulation, counting) if formulation else None
        if not tree and (known := state.on_timelines.get(graph.timelines)):
            tree = graph.lifted_basis(known.partition, counting.arcs)
        answer = LinearSolver(counting, tree, primal_only=not state.models.has_fixed_turns).attempt(self._context)
        self._is_counted = True
        if formulation and self._context.options.pivot_limit is not None:  # every pivot must count for the next call
            self._hints.keep(LEAST_FLEET, formulation, answer)
        if answer.status is Status.INFEASIBLE:
            self._best.raise_bound(math.inf)
            self.fault = explain_no_flow(self._instance, state.formations)
        elif answer.status is Status.OPTIMAL:
            self.least_fleet = state.annealer.least_fleet = round(float(counting.cost @ answer.flow))
            self._best.raise_bound(self.least_fleet * float(self._instance.vehicle_cost.min()))
            self.fault = too_few_vehicles(self._instance, self.least_fleet)

    def _choose_turns(self, state: State, timelines: LinearBound) -> LinearBound:
        """Where each run has one fleet. Returns the tightest relaxation."""
        models = state.models
        if state.is_replan and timelines.optimum and not (models.has_turns or models.has_visits or models.capacities):
            keep_turns(state, timelines.optimum)
            state.mend()
            return timelines
        has_groups = any(charge.successors for charge in self._instance.turn_charges)
        if self._first_flow and (has_groups or not state.is_replan or not timelines.optimum):
            state.offer(*self._first_flow)
        if not timelines.optimum and (not models.has_turns or models.has_nights or models.has_visits):
            if state.is_replan:
                TurnStage(state, None).run(is_quick=True)
                state.mend()
            state.solve(timelines)
        if not (models.has_turns or state.is_replan):
            state.mend()
            return timelines
        linear = state.tightest(timelines)
        stage = TurnStage(state, None, linear)
        stage.run()
        state.mend()
        state.solve(linear)
        stage.round_linear_optimum()
        state.mend()
        return linear

    def _choose_formations(self, state: State, timelines: LinearBound) -> LinearBound:
        """Where runs have a choice. Returns the tightest relaxation."""
        best = self._best
        stage = FormationStage(state)
        needs_annealing = bool(self._instance.resources or self._instance.nights)
        if needs_annealing or state.is_replan or timelines.formulation.model.columns > Small.for_search:
            stage.first_plan()
        if needs_annealing or self._instance.capacities:
            state.annealer.find_a_plan(Seeking.attempts_before_proof)
        if best.is_over:
            return timelines
        linear = state.tightest(timelines)
        state.solve(linear)
        is_small = linear.formulation.model.columns <= Small.for_search
        can_swap_fleets = len(set(state.formations.group)) < self._instance.fleets
        if is_small and linear.optimum and can_swap_fleets and not best.is_over:
            branch_on_sizes(linear, state.offer, self._context)
            state.mend()
        if not is_small or self._instance.runs > Small.for_branching:
            stage.dive(linear, is_small)
        return linear

    def _finish(self, state: State, linear: LinearBound) -> None:
        """Solve the relaxation in whole numbers if it is small, or has been enough so far. Otherwise anneal."""
        best = self._best
        instance = self._instance
        annealer = state.annealer
        columns = linear.formulation.model.columns
        is_tiny = columns <= Small.for_search
        annealer.find_a_plan(Seeking.attempts_before_proof if is_tiny else Seeking.most_attempts)
        is_enough = not state.flows_fall_short and linear.optimum is not None
        if not (is_tiny or is_enough):
            annealer.persist()
        most_columns = Small.for_tightening if instance.resources else Small.for_proof
        is_small = linear.optimum is not None and columns <= most_columns
        if best.is_over or not (is_small or is_enough or best.evaluation is None):
            return
        flow = solve_whole(linear, linear.formulation, state.offer, self._context, state.known)
        state.mend()
        if flow is not None and not best.is_over and (is_small if instance.resources else len(instance.instant_runs)):
            Tightening(linear, state.offer, best, self._context).run()
        annealer.find_a_plan(Seeking.most_attempts)
        annealer.persist()

    def nearest_violation(self, is_proven: bool) -> str | None:
        """What the nearest attempt violates. If there `is_proven` to be no plan, one is sought that violates little."""
        miss = self._best.nearest_miss
        if is_proven and self.state:
            with contextlib.suppress(LimitReachedError):
                if not miss or suits_simplex(self.state.models.tightest.formulation):
                    miss = self._least_violating(self.state.models.elastic()) or miss
        if not (miss and miss.violations):
            return None
        is_short = not self._instance.are_formations(miss.formations).all()
        full = (each for each in self._instance.capacities if each.limit and (miss.taken(each) == each.most).any())
        return miss.violations[0].message + "".join(f", while {each.limit}" for each in full if is_short)

    def _least_violating(self, elastic: Formulation) -> Evaluation | None:
        """None if only the limits between visits are at fault, or time is up."""
        context = self._context.preliminary()
        roughly = replace(context, options=replace(context.options, relative_gap=0.5))
        answer = solve_integer(elastic.model, None, roughly)
        if answer.status not in (Status.OPTIMAL, Status.FEASIBLE) or elastic.model.cost @ answer.flow <= 0:
            return None
        return Evaluation(self._instance, plan_of_flow(self._instance, elastic.network, answer.flow))
