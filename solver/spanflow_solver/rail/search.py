"""The order of the solves that make a plan: the least fleet, a quick re-plan if there can be one, the full search."""

from dataclasses import replace

import numpy as np

from spanflow_solver.balances import Stage
from spanflow_solver.bases import write_basis
from spanflow_solver.control import Watch
from spanflow_solver.errors import InternalError
from spanflow_solver.integer.engine import make_whole
from spanflow_solver.linear import solve_linear
from spanflow_solver.model import Answer, Partition
from spanflow_solver.problem import Basis, Estimate, Start
from spanflow_solver.rail.hypergraph import Hypergraph
from spanflow_solver.rail.relaxation import Relaxation
from spanflow_solver.rail.replanning import Replanning, write_estimate
from spanflow_solver.solution import Status
from spanflow_solver.solving import start_from
from spanflow_solver.validation import Instance


class Search:
    """`fleet` is the plan with the fewest vehicles: a plain network, solved at once. `run` needs it to be feasible."""

    def __init__(self, graph: Hypergraph, instance: Instance, basis: Basis, watch: Watch) -> None:
        self._graph, self._instance, self._given, self._watch = graph, instance, basis, watch
        self.model, self._network = instance.model, instance.model.plain()
        self._start = graph.with_junctions(start_from(instance, Stage(self.model), basis, watch))
        self._quick: Replanning | None = None
        tree = self._first_tree()
        # With the bound's arcs open, its tree stays feasible. They make no plan possible that was not before.
        network = self._quick.relaxation.opened.plain() if self._quick else self._network
        with watch.aside():
            self.fleet = solve_linear(network._replace(cost=graph.arcs.wraps.astype(float)), tree, watch)

    def _first_tree(self) -> Partition | None:
        """The fleet's costs are nearly all 0, so it is far quicker from a tree that is optimal for the true ones."""
        basis, watch = self._given, self._watch
        # Under a pivot limit, every pivot must go towards a basis that the next call can resume.
        if self._start and basis.estimate and self.model.hyperarcs and watch.options.pivot_limit is None:
            self._quick = Replanning(self._graph, self._instance, basis.estimate, self._start, watch)
            return replace(self._quick.network.partition, resume=Start.BIG_M)
        if self._start or basis.shipping:
            shipping = start_from(self._instance, Stage(self._network), basis.shipping, watch, "basis.shipping")
            return self._graph.with_junctions(shipping)
        tree = solve_linear(self._network, None, watch).partition
        self._start = self._widened(tree)
        return replace(tree, resume=Start.BIG_M)

    def _widened(self, tree: Partition) -> Partition:
        """A network's partition as one of all columns."""
        return replace(tree, state=np.pad(tree.state, (0, self.model.columns - len(tree.state))))

    def run(self) -> Answer:
        """The best plan. If a limit comes before any other, that is the fleet's, provided that it keeps to the cap."""
        answer, fleet = self._best(), self.fleet
        if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise InternalError(f"a timetable that has a plan was found {answer.status}")
        if answer.status is Status.STOPPED and fleet.exact is not None and (fleet.exact <= self.model.limits).all():
            return Answer(Status.FEASIBLE, answer.partition, np.pad(fleet.flow, (0, self.model.hyperarcs)))
        return answer

    def _best(self) -> Answer:
        watch, quick = self._watch, self._quick
        if quick is None or self._start is None or quick.network.status is not Status.OPTIMAL:
            return self._in_full(self._start, quick.relaxation if quick else None)
        quick.improve()
        best = quick.relaxation.best
        # Without a gap to stop at, the search goes on even from a proven plan, to stay closest to the earlier one.
        if best.flow is not None and (watch.expired() or (best.is_good_enough and watch.options.relative_gap)):
            return quick.answer()
        return self._in_full(replace(self._start, guess=quick.guess), quick.relaxation)

    def _in_full(self, start: Partition | None, known: Relaxation | None) -> Answer:
        model, watch, previous, best = self.model, self._watch, self._graph.previous_plan, None
        relaxed = solve_linear(model, start, watch)
        if model.hyperarcs:
            relaxation = known or Relaxation(self._graph, model, watch)
            best = relaxation.best
            best.offer(previous)
            if relaxed.status is Status.OPTIMAL:
                best.bound_by(model, relaxed)
                relaxation.start_from(relaxed.partition)
                if not best.is_good_enough:
                    relaxation.round(relaxed.flow[model.arcs :])
            # The plan may make a bundle's turn alone. Branch-and-cut needs limits, as waiting may be free.
            is_open = (model.capacity == np.inf) | (False if best.flow is None else best.flow > model.capacity)
            model = model._replace(capacity=np.where(is_open, float(self._graph.slots.most.sum()), model.capacity))
        with watch.aside():
            return make_whole(model, relaxed, watch, previous, best)

    def basis(self, answer: Answer | None) -> Basis:
        """For the next request. What this one has not renewed is handed back as it came."""
        basis = replace(self._given)
        if answer is not None:
            basis = write_basis(self._instance, Stage(self.model), self._widened(answer.partition))
            basis.estimate = self._estimate(answer) or self._given.estimate
        basis.shipping = write_basis(self._instance, Stage(self._network), self.fleet.partition)
        return basis

    def _estimate(self, answer: Answer) -> Estimate | None:
        """With the potentials of the last solve that got to its end, if any did."""
        solves = [answer, self._quick.network] if self._quick else [answer]
        ended = [each for each in solves if each.partition.resume is Start.AUTO and len(each.potential)]
        if not (ended and self.model.hyperarcs and len(answer.flow)):
            return None
        return write_estimate(self._graph, self._instance, ended[0].potential, answer.flow)
