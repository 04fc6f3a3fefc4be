"""From a basis structure, or from a search that a limit cut short, to an answer."""

import numpy as np

from spanflow_solver.core.certificates import flow_fault
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.lagrangian import best_bound
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.core.scaling import exact_dot
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.budget.coefficients import BudgetLimit, Coefficients, in_callers_terms, total
from spanflow_solver.engines.budget.price_search import LagrangianSolution, PriceSearch
from spanflow_solver.engines.budget.simplex import BudgetSimplex
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Units
from spanflow_solver.engines.network.rounding import caller_flow
from spanflow_solver.solution import Array, Status

STATUS_WITHIN_BUDGET = {Outcome.DONE: Status.OPTIMAL, Outcome.UNBOUNDED: Status.UNBOUNDED}
# A mix of two flows stops just short of the budget, so that rounding does not take it over.
MIX_MARGIN = 1 - 1e-12


class AnswerReader:
    """Turns results in units into answers in the caller's terms."""

    def __init__(self, model: Model, units: Units, coefficients: Coefficients, limit: BudgetLimit) -> None:
        self.model = model
        self.units = units
        self.coefficients = coefficients
        self.limit = limit

    @property
    def _is_exact(self) -> bool:
        """Whether none of the data was rounded."""
        return self.coefficients.exact and self.units.exact and self.limit.exact

    def read(self, basis: BudgetSimplex, outcome: Outcome) -> Answer:
        """The basic solution and its multipliers. For an infeasible budget, the least fee and its proof."""
        coefficients = self.coefficients
        units = self.units
        partition = basis.partition(finished=outcome is Outcome.DONE)
        if outcome is Outcome.INFEASIBLE:
            least = in_callers_terms(self.limit.whole - basis.unspent, coefficients.fees, units)
            potential = basis.potential(self.model.anchor) / coefficients.fees.factor
            exact = least if self._is_exact else None
            return Answer(
                Status.INFEASIBLE, partition, potential=potential, price=np.ones(1), exact=exact, bound=float(least)
            )
        if not basis.is_within_budget:
            return Answer(Status.STOPPED, partition)
        answer = Answer(STATUS_WITHIN_BUDGET.get(outcome, Status.FEASIBLE), partition)
        cost_weight, fee_weight = basis.weights
        answer.potential = basis.potential(self.model.anchor) / (cost_weight * coefficients.costs.factor)
        answer.price = np.array([max(fee_weight, 0) / cost_weight * coefficients.price_unit])
        partition.prices = answer.price
        if outcome is Outcome.UNBOUNDED:
            answer.ray = basis.ray()
            if answer.ray[units.loosened].any():
                raise FlowOverflowError
        self._read_flow(basis, answer)
        return answer

    def _read_flow(self, basis: BudgetSimplex, answer: Answer) -> None:
        """Set the answer's flow, with the fraction of θ on C(ē), and for exact data its exact cost."""
        units = self.units
        costs = self.coefficients.costs
        simplex = basis.simplex
        (arcs, direction, _) = basis.extra_cycle()
        (flow, part) = basis.basic_solution()
        if self._is_exact:
            cost = total(costs, units, flow) + part * exact_dot(costs.units[arcs], direction)
            answer.exact = in_callers_terms(cost, costs, units)
        on_cycle = flow[arcs] + (0 if units.lower is None else units.lower[arcs])
        answer.flow = caller_flow(self.model, units, simplex, flow)
        if part and units.scale.exact:
            pairs = zip(on_cycle.tolist(), direction.tolist(), strict=True)
            answer.flow[arcs] = [float(units.scale.fraction(amount + sign * part)) for amount, sign in pairs]
        elif part:
            moved = answer.flow[arcs] + direction * float(units.scale.fraction(part))
            answer.flow[arcs] = np.clip(moved, self.model.lower[arcs], self.model.capacity[arcs])

    def improve_from_search(self, answer: Answer, search: PriceSearch) -> None:
        """At a limit, mix the flows on both sides of the budget, and prove the bound of the better price."""
        model = self.model
        coefficients = self.coefficients
        over = search.over
        within = search.within
        answer.partition.prices = np.array([search.price * coefficients.price_unit])
        if within:
            flow = self._flow_of(within)
            if over:
                flow += (self._flow_of(over) - flow) * MIX_MARGIN * within.excess / (within.excess - over.excess)
            flow = np.clip(flow, model.lower, model.capacity)
            fits = flow_fault(model, usage(model, flow)) is None
            if fits and (answer.status is Status.STOPPED or model.cost @ flow < model.cost @ answer.flow):
                answer.status = Status.FEASIBLE
                answer.flow = flow
                answer.exact = None
        if answer.status is Status.FEASIBLE:
            duals = [
                (solution.potential, np.array([solution.price * coefficients.price_unit]))
                for solution in (over, within)
                if solution
            ]
            if len(answer.price):
                duals.append((answer.potential, answer.price))
            bounds = [best_bound(model, potential, price) for potential, price in duals]
            answer.bound, answer.potential, answer.price = max(bounds, key=lambda found: found[0])

    def _flow_of(self, solution: LagrangianSolution) -> Array:
        """A flow of the search, on all arcs and in the caller's terms."""
        flow = self.model.lower.copy()
        flow[solution.arcs] += solution.flow / float(self.units.scale.ratio)
        return flow
