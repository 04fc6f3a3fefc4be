"""A good plan and a close bound soon after a change, from the estimate that an earlier answer left in its basis.

An edit of five trains costs the hypergraph simplex a thousand dense pivots or more. Networks and a few gradient steps
come as close to the optimum as a first plan does, in a fraction of that time.
"""

from dataclasses import replace

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.validation import Instance
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Guess, Partition
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.interface import Approximation
from spanflow_solver.integer.fewest_changes import undo_pieces
from spanflow_solver.problem import Estimate
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.rail.search.relaxation import Relaxation
from spanflow_solver.solution import Array, Status

ROUNDS = 4  # of the gradient method, before the full search takes over; each ends with a bound and a plan
RESTARTS = 4  # in a round
STEPS = 150  # between restarts
FIRST_WEIGHT = 0.2  # how far duals move for each unit that flows do, as a share of a turn's saving
LITTLE_GAIN = 0.1  # of the gap
EARLIER_PLAN_BONUS = 0.05  # how much more a bundle counts for having been in the plan


def write_estimate(graph: Hypergraph, instance: Instance, potential: Array, flow: Array) -> Estimate:
    """The hyperflows and potentials, by id. Those of the timelines are left out: no share of a saving needs them."""
    own = slice(graph.timelines.events, None)
    hyperflow = flow[instance.model.arcs :]
    used = np.flatnonzero(hyperflow)
    return Estimate(instance.node_ids[own], potential[own], graph.ids[used].tolist(), hyperflow[used])


def values_by_id(values: object, field: str, ids: object, ids_field: str) -> dict[str, float]:
    """One pair of an estimate's columns."""
    numbers = columns.quantities(values, f"basis.estimate.{field}")
    known = columns.ids(ids, f"basis.estimate.{ids_field}", len(numbers), "values")
    columns.check_length(known, f"basis.estimate.{ids_field}", len(numbers), "values")
    return dict(zip(known, numbers.tolist(), strict=True))


def read_estimate(instance: Instance, estimate: Estimate) -> tuple[Array, Array]:
    """The potentials, which are NaN where not known, and the hyperflows."""
    potential = values_by_id(estimate.potential, "potential", estimate.node_ids, "nodeIds")
    hyperflow = values_by_id(estimate.hyperflow, "hyperflow", estimate.hyperarc_ids, "hyperarcIds")
    return (
        np.array([potential.get(name, np.nan) for name in instance.node_ids]),
        np.maximum([hyperflow.get(name, 0.0) for name in instance.hyperarc_ids], 0),
    )


class Replanning:
    """Mends the earlier plan at once, and bounds it. Unless the bound's `network` is optimal, no more can be done."""

    def __init__(
        self, graph: Hypergraph, relaxation: Relaxation, potential: Array, hyperflow: Array, context: Context
    ) -> None:
        """`hyperflow` has the bundles to keep. A `potential` that is not known is NaN."""
        self._graph = graph
        self._model = relaxation.model
        self._context = context
        self._earlier = hyperflow
        self.relaxation = relaxation
        relaxation.best.offer(graph.previous_plan)
        self._mended = relaxation.round(hyperflow)
        self.network = relaxation.bound(potential)
        self.leading_days: list[int] = []  # one of each kind, where days are alike
        self.guess: Guess | None = None

    @classmethod
    def from_estimate(
        cls, graph: Hypergraph, instance: Instance, estimate: Estimate, start: Partition, context: Context
    ) -> "Replanning":
        potential, hyperflow = read_estimate(instance, estimate)
        previous = graph.previous_plan
        relaxation = Relaxation(graph, instance.model, context)
        relaxation.start_from(start)
        return cls(
            graph, relaxation, potential, hyperflow if previous is None else previous[instance.model.arcs :], context
        )

    @property
    def _is_over(self) -> bool:
        return self.relaxation.best.is_good_enough or self._context.expired()

    def answer(self) -> Answer:
        """Its basis is the last plan's tree, from which the next re-plan takes fewest pivots."""
        relaxation = self.relaxation
        best = self.relaxation.best
        previous = self._graph.previous_plan
        if best.flow is not None and previous is not None:
            undo_pieces(self._model, best, best.flow, previous)
        tree = replace(relaxation.plan_tree, prices=relaxation.prices)
        return best.answer(replace(self.network, partition=tree), best.is_good_enough)

    def improve(self) -> None:
        """While the plan is not good enough, move towards the linear optimum and round that."""
        model = self._model
        relaxation = self.relaxation
        flow = self._mended
        flow = self._follow(flow)
        if flow is None or self._is_over:
            return
        weight = FIRST_WEIGHT * typical(self._graph.saving / self._graph.size)
        flow = np.minimum(flow, model.capacity)
        near = Approximation(model, flow, self.network.potential, relaxation.prices, weight, self._context)
        for _ in range(ROUNDS):
            for _ in range(RESTARTS):
                near.advance(STEPS)
            self.guess = near.guess()
            relaxation.prices = near.price
            network = relaxation.bound(near.potential)
            if network.status is Status.OPTIMAL:
                self.network = network
            if not self._is_over:
                self._follow(
                    relaxation.round(near.flow[model.arcs :] + EARLIER_PLAN_BONUS * np.minimum(self._earlier, 1))
                )
            if self._is_over:
                break

    def _follow(self, flow: Array | None) -> Array | None:
        """Let each of the leading days choose its bundles anew, for as long as a round of them pays."""
        cost = self._model.cost
        while flow is not None and self.leading_days:
            before = cost @ flow
            for day in self.leading_days:
                followed = None if self._is_over else self.relaxation.follow(day, flow[self._model.arcs :])
                flow = flow if followed is None else followed
            if before - cost @ flow <= LITTLE_GAIN * self.relaxation.best.gap:
                break
        return flow
