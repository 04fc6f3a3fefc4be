"""From the state of the pivots, or from what a solve has kept when a limit comes, to an answer."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.certificates import flow_fault
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.lagrangian import best_bound
from spanflow_solver.core.model import BASIC, Answer, Model, Partition
from spanflow_solver.core.program import between_row_and_slack
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.hyper.sifting import Sifting
from spanflow_solver.kernels.graphs import cycle_closers
from spanflow_solver.problem import Start
from spanflow_solver.solution import Array, Status


class Multipliers(NamedTuple):
    """The duals in the caller's terms."""

    potential: Array  # by node
    price: Array  # by side row: positive only if it has an upper side, and negative only if it has a lower one


class AnswerReader:
    """Turns the program's columns and rows into the model's, and keeps what a solve can answer with at a limit."""

    def __init__(self, model: Model, row_scale: Array) -> None:
        self._model = model
        self._row_scale = row_scale
        lower, upper = model.sides()
        self._price_range = np.where(lower > -np.inf, -np.inf, 0), np.where(upper < np.inf, np.inf, 0)
        self.flows: list[Array] = []  # that the solve has passed, and that may be valid
        self.duals: list[Array] = []  # that may prove a bound

    def multipliers(self, duals: Array) -> Multipliers:
        """Split duals by row into the nodes' potentials and the side rows' prices."""
        nodes = self._model.nodes
        return Multipliers(duals[:nodes], np.clip(0.0 - duals[nodes:] * self._row_scale, *self._price_range) + 0.0)

    def read(self, sifting: Sifting, outcome: Outcome, cold_work: float) -> Answer:
        """The answer for where the pivots ended, with the basis from which a later solve can start."""
        model = self._model
        duals = sifting.duals(model.anchor)
        multipliers = self.multipliers(duals)
        state, logical = np.split(sifting.state, [model.columns])
        roots = np.flatnonzero(logical[: model.nodes] == BASIC).astype(np.uint32)
        of_budgets, of_constraints = np.split(logical[model.nodes :], [model.budgets])
        slack = np.flatnonzero(of_budgets == BASIC).astype(np.uint32)
        extra = cycle_closers(model.nodes, model.tail, model.head, state[: model.arcs] == BASIC)
        resume = Start.AUTO if outcome is Outcome.DONE else Start.TWO_PHASE
        partition = Partition(state, roots, extra, slack, multipliers.price[: model.budgets].copy(), resume, cold_work)
        partition.row_state = between_row_and_slack(of_constraints, self._row_scale[model.budgets :])
        if outcome is Outcome.STOPPED:
            return self.at_limit(partition, duals)
        if outcome is Outcome.INFEASIBLE:
            return Answer(Status.INFEASIBLE, partition, np.empty(0), *self.multipliers(sifting.proof))
        flow = np.clip(sifting.flow[: model.columns], model.lower, model.capacity)
        if outcome is Outcome.UNBOUNDED:
            return Answer(Status.UNBOUNDED, partition, flow, ray=sifting.proof[: model.columns])
        return Answer(Status.OPTIMAL, partition, flow, *multipliers)

    def at_limit(self, partition: Partition, duals: Array) -> Answer:
        """The cheapest valid flow that was kept, with the best bound that these duals or the kept ones prove."""
        model = self._model
        flows = (np.clip(flow[: model.columns], model.lower, model.capacity) for flow in self.flows)
        valid = [flow for flow in flows if not flow_fault(model, usage(model, flow))]
        if not valid:
            return Answer(Status.STOPPED, partition)
        bounds = (best_bound(model, *self.multipliers(each)) for each in (duals, *self.duals))
        bound, potential, price = max(bounds, key=lambda found: found[0])
        cheapest = min(valid, key=lambda flow: model.cost @ flow)
        return Answer(Status.FEASIBLE, partition, cheapest, potential, price, bound=bound)
