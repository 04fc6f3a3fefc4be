"""The order of the solves that make a plan: the least fleet, a quick re-plan if there can be one, the full search."""

from dataclasses import replace

import numpy as np

from spanflow_solver.api.balances import Stage
from spanflow_solver.api.bases import write_basis
from spanflow_solver.api.results import Record
from spanflow_solver.api.validation import Instance
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Partition
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.errors import InternalError
from spanflow_solver.integer.engine import make_whole
from spanflow_solver.problem import Basis, Estimate
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.search.relaxation import Relaxation
from spanflow_solver.rail.search.replanning import Replanning, write_estimate
from spanflow_solver.solution import Status


class Search:
    """`fleet` is the plan with the fewest vehicles: a plain network, solved at once. `run` needs it to be feasible."""

    def __init__(self, graph: Hypergraph, instance: Instance, basis: Basis, context: Context, record: Record) -> None:
        self._graph = graph
        self._instance = instance
        self._given = basis
        self._context = context
        self.model = instance.model
        self._network = instance.model.plain()
        self._record = record
        self._start: Partition | None = None
        self._replanning: Replanning | None = None
        self.fleet = self._least_fleet()

    def _least_fleet(self) -> Answer:
        graph = self._graph
        self._start = graph.with_junctions(self._record.read_start(self._instance, Stage(self.model), self._given))
        tree, is_made_here = self._first_tree()
        # With the bound's arcs open, its tree stays feasible. They make no plan possible that was not before.
        network = self._replanning.relaxation.opened.plain() if self._replanning else self._network
        counting = network._replace(cost=graph.arcs.wraps.astype(float))
        return LinearSolver(counting, tree, primal_only=is_made_here).solve(self._context)

    def _first_tree(self) -> tuple[Partition | None, bool]:
        """The fleet's costs are nearly all 0, so it is far quicker from a tree that is optimal for the true ones.

        Also returns whether the tree was made here. Only its costs then change, which primal pivots mend best.
        """
        basis = self._given
        context = self._context
        # Under a pivot limit, every pivot must go towards a basis that the next call can resume.
        if self._start and basis.estimate and self.model.hyperarcs and context.options.pivot_limit is None:
            self._replanning = Replanning.from_estimate(
                self._graph, self._instance, basis.estimate, self._start, context
            )
            return self._replanning.network.partition, True
        if self._start or basis.first_stage:
            shipping = self._record.read_start(
                self._instance, Stage(self._network), basis.first_stage, "basis.shipping"
            )
            return self._graph.with_junctions(shipping), False
        tree = LinearSolver(self._network).solve(context).partition
        self._start = self._widened(tree)
        return tree, True

    def _widened(self, tree: Partition) -> Partition:
        """A network's partition as one of all columns."""
        return replace(tree, state=np.pad(tree.state, (0, self.model.columns - len(tree.state))))

    def run(self) -> Answer:
        """The best plan. If a limit comes before any other, that is the fleet's, if it keeps to the budgets."""
        answer = self._best()
        fleet = self.fleet
        if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise InternalError(f"a timetable that has a plan was found {answer.status}")
        if answer.status is Status.STOPPED and self._is_fleet_a_plan():
            return Answer(Status.FEASIBLE, answer.partition, np.pad(fleet.flow, (0, self.model.hyperarcs)))
        return answer

    def _is_fleet_a_plan(self) -> bool:
        """Whether the least fleet was found, and its flow keeps to every budget."""
        if self.fleet.exact is None:
            return False
        return all(budget.fee @ self.fleet.flow <= budget.limit for budget in self._graph.budgets)

    def _best(self) -> Answer:
        """The re-plan's answer, if there is one and it is good enough or time is up. Otherwise the full search's."""
        context = self._context
        replanning = self._replanning
        if replanning is None or self._start is None:
            return self._in_full(self._start, None)
        if replanning.network.status is Status.OPTIMAL:
            replanning.improve()
        best = replanning.relaxation.best
        # Without a gap to stop at, the search goes on even from a proven plan, to stay closest to the earlier one.
        if best.flow is not None and (context.expired() or (best.is_good_enough and context.options.relative_gap)):
            return replanning.answer()
        return self._in_full(replace(self._start, guess=replanning.guess), replanning.relaxation)

    def _in_full(self, start: Partition | None, known: Relaxation | None) -> Answer:
        """Solve the linear problem, round it to a plan, and hand both to the integer search.

        `known` has the plan and the bound that a re-plan has found so far.
        """
        model = self.model
        context = self._context
        previous = self._graph.previous_plan
        best = None
        relaxed = self._record.add(LinearSolver(model, start).solve(context))
        if model.hyperarcs:
            relaxation = known or Relaxation(self._graph, model, context)
            best = relaxation.best
            best.offer(previous)
            if relaxed.status is Status.OPTIMAL:
                best.bound_by(model, relaxed)
                relaxation.start_from(relaxed.partition)
                if not best.is_good_enough:
                    relaxation.round(relaxed.flow[model.arcs :])
            # The plan may make a bundle's turn alone. Branch-and-cut needs limits, as waiting may be free.
            is_open = model.capacity == np.inf
            if best.flow is not None:
                is_open |= best.flow > model.capacity
            all_units = float(self._graph.positions.most.sum())
            model = model._replace(capacity=np.where(is_open, all_units, model.capacity))
        return self._record.add(make_whole(model, relaxed, context, previous, best))

    def basis(self, answer: Answer | None) -> Basis:
        """For the next request. What this one has not renewed is handed back as it came."""
        basis = replace(self._given)
        if answer is not None:
            basis = write_basis(self._instance, Stage(self.model), self._widened(answer.partition))
            basis.estimate = self._estimate(answer) or self._given.estimate
        basis.first_stage = write_basis(self._instance, Stage(self._network), self.fleet.partition)
        return basis

    def _estimate(self, answer: Answer) -> Estimate | None:
        """With the potentials of the last solve that got to its end, if any did."""
        solves = [answer, self._replanning.network] if self._replanning else [answer]
        ended = [each for each in solves if each.partition.is_finished and len(each.potential)]
        if not (ended and self.model.hyperarcs and len(answer.flow)):
            return None
        return write_estimate(self._graph, self._instance, ended[0].potential, answer.flow)
