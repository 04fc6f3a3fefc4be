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
        self.model, self._network = instance.model, instance.model.plain()
        self._record = record
        self._start = graph.with_junctions(record.read_start(instance, Stage(self.model), basis))
        self._quick: Replanning | None = None
        tree, is_ours = self._first_tree()
        # With the bound's arcs open, its tree stays feasible. They make no plan possible that was not before.
        network = self._quick.relaxation.opened.plain() if self._quick else self._network
        counting = network._replace(cost=graph.arcs.wraps.astype(float))
        self.fleet = LinearSolver(counting, tree, primal_only=is_ours).solve(context)

    def _first_tree(self) -> tuple[Partition | None, bool]:
        """The fleet's costs are nearly all 0, so it is far quicker from a tree that is optimal for the true ones.

        Also returns whether the tree was made here. Only its costs then change, which primal pivots mend best.
        """
        basis = self._given
        context = self._context
        # Under a pivot limit, every pivot must go towards a basis that the next call can resume.
        if self._start and basis.estimate and self.model.hyperarcs and context.options.pivot_limit is None:
            self._quick = Replanning(self._graph, self._instance, basis.estimate, self._start, context)
            return self._quick.network.partition, True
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
        """The best plan. If a limit comes before any other, that is the fleet's, provided that it keeps to the cap."""
        answer = self._best()
        fleet = self.fleet
        if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise InternalError(f"a timetable that has a plan was found {answer.status}")
        if answer.status is Status.STOPPED and fleet.exact is not None and (fleet.exact <= self.model.limits).all():
            return Answer(Status.FEASIBLE, answer.partition, np.pad(fleet.flow, (0, self.model.hyperarcs)))
        return answer

    def _best(self) -> Answer:
        context = self._context
        quick = self._quick
        if quick is None or self._start is None or quick.network.status is not Status.OPTIMAL:
            return self._in_full(self._start, quick.relaxation if quick else None)
        quick.improve()
        best = quick.relaxation.best
        # Without a gap to stop at, the search goes on even from a proven plan, to stay closest to the earlier one.
        if best.flow is not None and (context.expired() or (best.is_good_enough and context.options.relative_gap)):
            return quick.answer()
        return self._in_full(replace(self._start, guess=quick.guess), quick.relaxation)

    def _in_full(self, start: Partition | None, known: Relaxation | None) -> Answer:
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
            is_open = (model.capacity == np.inf) | (False if best.flow is None else best.flow > model.capacity)
            model = model._replace(capacity=np.where(is_open, float(self._graph.positions.most.sum()), model.capacity))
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
        solves = [answer, self._quick.network] if self._quick else [answer]
        ended = [each for each in solves if each.partition.is_finished and len(each.potential)]
        if not (ended and self.model.hyperarcs and len(answer.flow)):
            return None
        return write_estimate(self._graph, self._instance, ended[0].potential, answer.flow)
