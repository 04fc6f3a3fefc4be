"""Min-cost flow under one budget, from a model to an answer."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.core.certificates import flow_fault
from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.lagrangian import best_bound
from spanflow_solver.core.model import BASIC, LOWER, Answer, Model, Partition
from spanflow_solver.core.reports import StartReport
from spanflow_solver.core.scaling import ROUNDING, exact_dot
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.budget.search import LARGE, PriceSearch, Probe, blend, first_price
from spanflow_solver.engines.budget.simplex import BudgetSimplex
from spanflow_solver.engines.budget.terms import count_limit, count_terms, in_callers_terms, total
from spanflow_solver.engines.network import engine as network
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Units
from spanflow_solver.engines.network.rounding import caller_flow
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.cold import SMALL_WORK
from spanflow_solver.engines.network.starts.warm import WARM_SHARE
from spanflow_solver.engines.network.tree.structure import NO_ARC
from spanflow_solver.errors import InternalError
from spanflow_solver.kernels.graphs import cycle_closers
from spanflow_solver.problem import Start
from spanflow_solver.solution import Array, Status, no_indices

CORE_ATTEMPTS = 6


def solve_budget(model: Model, start: Partition | None, context: Context, shipped: Fraction | None = None) -> Answer:
    """Solve a model that has one budget and no hyperarcs."""
    report = StartReport()
    answer = network.in_fitting_units(model, shipped, lambda units: _Solve(model, units, context, report).run(start))
    answer.start = report
    return answer


class _Solve:
    def __init__(self, model: Model, units: Units, context: Context, report: StartReport) -> None:
        self.model = model
        self.units = units
        self.context = context
        self.report = report
        self.terms = count_terms(model)
        self.limit = count_limit(model, self.terms, units)
        self.search: PriceSearch | None = None
        self.cold_work = 0.0
        self.until = math.inf

    def run(self, start: Partition | None) -> Answer:
        context = self.context
        if start is None:
            work_before = context.work
            answer = self._by_price(None, first_price(self.terms) if self._may_search else 0.0)
            assert answer is not None
            answer.partition.cold_work = context.work - work_before if answer.status is Status.OPTIMAL else 0
            return answer
        self.cold_work = start.cold_work
        if start.cold_work and start.is_finished:
            self.until = context.work + max(WARM_SHARE * start.cold_work, SMALL_WORK)
        if answer := self._warm(*self._take_out_extra(start)):
            return answer
        self.report.note_discard("starting from it would have cost more than a cold solve")
        self.until = math.inf
        return self.run(None)

    def _take_out_extra(self, start: Partition) -> tuple[Partition, int]:
        """Split a basis into a forest and ē. A basis that does not name ē may still hold one cycle."""
        model = self.model
        extras = (
            start.extra
            if len(start.extra)
            else cycle_closers(model.nodes, model.tail, model.head, start.state == BASIC)
        )
        if len(extras) > 1:
            self.report.note_repair(f"basic arcs that close a cycle were dropped: {len(extras) - 1}")
        state = start.state.copy()
        state[extras] = LOWER
        return replace(start, state=state, extra=no_indices()), int(extras[0]) if len(extras) else NO_ARC

    @property
    def _may_search(self) -> bool:
        return self.context.options.start == Start.AUTO

    def _warm(self, start: Partition, extra: int) -> Answer | None:
        """Go on with the two-cycle pivots if the basis is still feasible and they are quick, else by the price."""
        price = start.prices[0] / self.terms.price_unit if len(start.prices) else 0.0
        if basis := self._plant(start, extra):
            thetas, is_strong = basis.standing()
            if thetas and basis.fits_budget(thetas):
                if basis.is_optimal():
                    return self._answer(basis, Outcome.DONE)
                must_go_on = not self._may_search or self.context.options.pivot_limit is not None
                if is_strong and (must_go_on or self.model.arcs < LARGE):
                    return self._finish(basis)
            if thetas and is_strong and basis.drop_extra(thetas):
                basis.simplex.set_costs(blend(self.terms, price))
                return self._by_price(start, price, basis.simplex)
            del basis
        return self._by_price(start, price)

    def _plant(self, start: Partition, extra: int) -> BudgetSimplex | None:
        """The basis as it is, if it needs no repair."""
        try:
            simplex = Simplex(self.units.graph, start, self.context, make_feasible=False)
        except FlowOverflowError:
            return None
        if simplex.repairs or len(simplex.new_roots) > (0 if len(start.roots) else 1):
            return None
        basis = BudgetSimplex(simplex, self.units, self.terms, self.limit, extra)
        if basis.extra_cycle()[2] == 0 or basis.binds != (extra != NO_ARC):
            self.report.note_repair("the extra arc is closed or its cycle has no fee, so the arc was dropped")
        return basis

    def _by_price(self, start: Partition | None, price: float, simplex: Simplex | None = None) -> Answer | None:
        """Solve the network at one price, search for a better one, and finish with the two-cycle pivots."""
        units = self.units
        terms = self.terms
        context = self.context
        # A solve that is resumed a few pivots at a time must not start its search again each time.
        is_stepping = start is not None and not start.is_finished and context.options.pivot_limit is not None
        outcome = None
        if simplex is None:
            costs = blend(terms, price)
            simplex, outcome = network.solve_in_units(
                units, costs, start, context, self.report, to_optimum=not is_stepping
            )
            simplex.take_all_arcs(costs)
            if outcome is Outcome.INFEASIBLE or not simplex.is_feasible:
                return self._without_flow(simplex, outcome, price)
        if is_stepping or not self._may_search:
            return self._finish(BudgetSimplex(simplex, units, terms, self.limit))
        spent = 0 if units.lower is None else exact_dot(terms.fees.units, units.lower)
        for attempt in range(CORE_ATTEMPTS):
            self.search = search = PriceSearch(simplex, terms, float(self.limit.whole - spent) + 0.5, price)
            del simplex
            if (outcome := search.run(outcome, self.until, is_near=attempt == 0)) is Outcome.PAUSED:
                return None
            if not search.simplex.is_feasible:
                return self._without_flow(search.simplex, outcome, search.price)
            basis = BudgetSimplex(simplex := search.simplex, units, terms, self.limit)
            basis.guide(search.price)
            if not simplex.is_focused:
                return self._finish(basis)
            if (outcome := basis.optimise()) is Outcome.STOPPED or (outcome is Outcome.DONE and basis.is_optimal()):
                return self._answer(basis, outcome)
            simplex.focus(None)  # the core was too small
            if not basis.drop_extra(basis.standing()[0]):
                simplex = Simplex(units.graph, simplex.partition(), context)
            price = search.price
            outcome = None
        return self._finish(BudgetSimplex(simplex, units, terms, self.limit))

    def _without_flow(self, simplex: Simplex, outcome: Outcome, price: float) -> Answer:
        answer = network.answer(self.model, self.units, self.terms.costs, simplex, outcome)
        answer.partition.prices = np.array([price * self.terms.price_unit])
        if self.search:
            self._improve_from_search(answer, self.search)
        return answer

    def _finish(self, basis: BudgetSimplex) -> Answer:
        outcome = basis.optimise()
        if outcome is Outcome.INFEASIBLE and self._forgive(basis):
            basis = BudgetSimplex(basis.simplex, self.units, self.terms, self.limit)
            outcome = basis.optimise()
        if outcome is Outcome.DONE and not basis.is_optimal():
            raise InternalError("the flow and the multipliers fail the exact check of optimality")
        return self._answer(basis, outcome)

    @property
    def _is_exact(self) -> bool:
        return self.terms.exact and self.units.exact and self.limit.exact

    def _forgive(self, basis: BudgetSimplex) -> bool:
        """Raise a limit that inexact data misses only by rounding."""
        flow = np.abs(self.units.true_flow(basis.simplex.flow()), dtype=float)
        fees = self.terms.fees
        noise = ROUNDING * (np.abs(fees.units) @ flow) + (0 if fees.whole is fees.units else flow.sum())
        if (
            fees.whole is fees.units and self.units.exact and self.limit.exact
        ) or -basis.unspent - self.limit.rest > noise:
            return False
        self.limit.whole = self.limit.whole - basis.unspent
        self.limit.rest = Fraction(0)
        return True

    def _answer(self, basis: BudgetSimplex, outcome: Outcome) -> Answer:
        terms = self.terms
        units = self.units
        partition = basis.partition(finished=outcome is Outcome.DONE)
        (cost_weight, fee_weight) = basis.weights
        partition.cold_work = self.cold_work
        if outcome is Outcome.INFEASIBLE:
            least = in_callers_terms(self.limit.whole - basis.unspent, terms.fees, units)
            potential = basis.potential(self.model.anchor) / terms.fees.factor
            exact = least if self._is_exact else None
            return Answer(
                Status.INFEASIBLE, partition, potential=potential, price=np.ones(1), exact=exact, bound=float(least)
            )
        answer = Answer(Status.STOPPED, partition)
        if basis.is_within_budget:
            answer.status = {Outcome.DONE: Status.OPTIMAL, Outcome.UNBOUNDED: Status.UNBOUNDED}.get(
                outcome, Status.FEASIBLE
            )
            answer.potential = basis.potential(self.model.anchor) / (cost_weight * terms.costs.factor)
            answer.price = partition.prices = np.array([max(fee_weight, 0) / cost_weight * terms.price_unit])
            if outcome is Outcome.UNBOUNDED:
                answer.ray = basis.ray()
                if answer.ray[units.loosened].any():
                    raise FlowOverflowError
            self._read_flow(basis, answer)
        if outcome is Outcome.STOPPED and self.search:
            self._improve_from_search(answer, self.search)
        return answer

    def _read_flow(self, basis: BudgetSimplex, answer: Answer) -> None:
        units = self.units
        costs = self.terms.costs
        simplex = basis.simplex
        (arcs, direction, _) = basis.extra_cycle()
        (flow, part) = basis.whole_flow()
        if self._is_exact:
            cost = total(costs, units, flow) + part * exact_dot(costs.units[arcs], direction)
            answer.exact = in_callers_terms(cost, costs, units)
        whole_flow = flow[arcs] + (0 if units.lower is None else units.lower[arcs])
        answer.flow = caller_flow(self.model, units, simplex, flow)
        if part and units.scale.exact:
            pairs = zip(whole_flow.tolist(), direction.tolist(), strict=True)
            answer.flow[arcs] = [float(units.scale.fraction(amount + sign * part)) for amount, sign in pairs]
        elif part:
            moved = answer.flow[arcs] + direction * float(units.scale.fraction(part))
            answer.flow[arcs] = np.clip(moved, self.model.lower[arcs], self.model.capacity[arcs])

    def _improve_from_search(self, answer: Answer, search: PriceSearch) -> None:
        """At a limit, mix the flows on both sides of the budget, and prove the bound of the better price."""
        model = self.model
        terms = self.terms
        over = search.over
        within = search.within
        answer.partition.prices = np.array([search.price * terms.price_unit])
        if within:
            flow = self._flow_of(within)
            if over:
                flow += (self._flow_of(over) - flow) * (1 - 1e-12) * within.excess / (within.excess - over.excess)
            flow = np.clip(flow, model.lower, model.capacity)
            fits = flow_fault(model, usage(model, flow)) is None
            if fits and (answer.status is Status.STOPPED or model.cost @ flow < model.cost @ answer.flow):
                answer.status = Status.FEASIBLE
                answer.flow = flow
                answer.exact = None
        if answer.status is Status.FEASIBLE:
            duals = [(probe.potential, np.array([probe.price * terms.price_unit])) for probe in (over, within) if probe]
            duals += [(answer.potential, answer.price)] * bool(len(answer.price))
            answer.bound, answer.potential, answer.price = max(
                (best_bound(model, *dual) for dual in duals), key=lambda found: found[0]
            )

    def _flow_of(self, probe: Probe) -> Array:
        flow = self.model.lower.copy()
        flow[probe.arcs] += probe.flow / float(self.units.scale.ratio)
        return flow
