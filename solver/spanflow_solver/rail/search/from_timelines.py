"""The search for a large timetable, or a re-plan without bundles: pivots on the timelines, then augmenting paths.

With a node for each position, a network's trees are so degenerate that pivots crawl. But the plan's flow is nearly
known, from the previous plan or the likely bundles, and the timelines alone give nearly optimal potentials.
"""

from dataclasses import replace

import numpy as np

from spanflow_solver.api.balances import Stage
from spanflow_solver.api.bases import write_basis
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.problem import Basis
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.search.alike_days import kinds_of_day
from spanflow_solver.rail.search.keeping import keep_turns
from spanflow_solver.rail.search.relaxation import Relaxation
from spanflow_solver.rail.search.replanning import Replanning
from spanflow_solver.rail.search.stages import Search
from spanflow_solver.rail.search.timeline_network import TimelineNetwork, solve_turns
from spanflow_solver.solution import Array, Status

LIKELY_FLOW = 0.5  # what a likely bundle counts as: less than one of the previous plan, but enough to be rounded up


class _AugmentingRelaxation(Relaxation):
    """Each network is solved from the flow and potentials of the last of its kind. Budgets get no price."""

    def __init__(self, graph: Hypergraph, model: Model, potential: Array, context: Context) -> None:
        super().__init__(graph, model, context)
        previous = graph.previous_plan
        self._plan_flow = np.zeros(model.arcs) if previous is None else graph.unbundled(previous)
        self._plan_potential = potential
        self._last_bound: Answer | None = None

    def _rounded_up_prices(self, markup: float) -> Array:
        return np.zeros(self.model.budgets)

    def _solve_for_plan(self, network: Model, hyperflow: Array) -> Answer:
        graph = self._graph
        chosen = graph.unbundled(np.r_[np.zeros(network.arcs), hyperflow])
        is_changed = chosen > self._plan_flow
        # A new turn takes the place of those that left and reached its positions.
        gives_way = np.isin(network.tail, network.tail[is_changed]) | np.isin(network.head, network.head[is_changed])
        flow = np.where(gives_way, chosen, self._plan_flow)
        answer = solve_turns(graph, network, flow, self._plan_potential, self._context)
        if answer.status is Status.OPTIMAL:
            self._plan_flow = answer.flow
        return answer

    def _solve_for_bound(self, network: Model) -> Answer:
        last = self._last_bound
        start = (last.flow, last.potential) if last else (self._plan_flow, self._plan_potential)
        answer = solve_turns(self._graph, network, *start, self._context)
        if answer.status is Status.OPTIMAL:
            self._last_bound = answer
        return answer


class TimelineSearch(Search):
    """Its bases are those of the timelines, whatever solve came last. The full search takes over where it must."""

    def _least_fleet(self) -> Answer:
        context = self._context
        record = self._record
        self._timelines = TimelineNetwork(self._graph, self._instance)
        instance = self._timelines.instance
        network = instance.model
        start = record.read_start(instance, Stage(network), self._given)
        self._optimum = record.add(LinearSolver(network, start).solve(context))
        counting = network._replace(cost=self._graph.arcs.wraps[self._timelines.arcs].astype(float))
        # From a tree that is optimal for the true costs, which are mostly those of vehicles, few pivots are left.
        self._counted = LinearSolver(counting, self._optimum.partition, primal_only=True).solve(context)
        fleet = self._counted
        return replace(fleet, flow=self._timelines.flow(fleet.flow)) if len(fleet.flow) else fleet

    def _best(self) -> Answer:
        graph = self._graph
        context = self._context
        optimum = self._optimum
        self._start = self._timelines.tree(optimum.partition, self.model.columns)
        if optimum.status is not Status.OPTIMAL:
            return Answer(Status.STOPPED, self._start)
        if not self.model.hyperarcs:
            answer = keep_turns(graph, self._network, self._timelines, optimum, context)
            if answer.status is Status.OPTIMAL and all(fee @ answer.flow <= limit for fee, limit in graph.budgets):
                return answer
            return self._in_full(self._start, None)
        relaxation = _AugmentingRelaxation(graph, self.model, self._timelines.potential(optimum.potential), context)
        relaxation.plan_tree = self._start
        relaxation.best.offer(graph.bundled(self._timelines.flow(optimum.flow)))
        wanted = graph.is_likely * float(graph.positions.most.max())
        if graph.previous_plan is not None:
            wanted = np.maximum(graph.previous_plan[self.model.arcs :], LIKELY_FLOW * graph.is_likely)
        self._replanning = Replanning(graph, relaxation, np.full(self.model.nodes, np.nan), wanted, context)
        self._replanning.leading_days = [int(kind[0]) for kind in kinds_of_day(graph.schedule)][::-1]
        return super()._best()

    def basis(self, answer: Answer | None) -> Basis:
        instance = self._timelines.instance
        basis = write_basis(instance, Stage(instance.model), self._optimum.partition)
        basis.first_stage = write_basis(instance, Stage(instance.model), self._counted.partition)
        return basis
