"""Min-cost flow under one budget, from a model to an answer.

A cold solve searches for the budget's price, and finishes with two-cycle pivots. A warm solve goes on from the given
basis structure, by the pivots alone or by a search from its price.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import BASIC, LOWER, Answer, Model, Partition, StartReport
from spanflow_solver.core.scaling import ROUNDING, exact_dot
from spanflow_solver.engines.budget.answers import AnswerReader
from spanflow_solver.engines.budget.coefficients import count_coefficients, count_limit
from spanflow_solver.engines.budget.price_search import LARGE, PriceSearch, first_price, lagrangian_costs
from spanflow_solver.engines.budget.simplex import BudgetSimplex
from spanflow_solver.engines.network import engine as network
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Units
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.cold import SMALL_WORK
from spanflow_solver.engines.network.tree.structure import NO_ARC
from spanflow_solver.errors import InternalError
from spanflow_solver.kernels.graphs import cycle_closers
from spanflow_solver.problem import Start
from spanflow_solver.solution import Status, no_indices

WARM_SHARE = 0.38  # of a cold solve's work, after which a warm start is given up
CORE_ATTEMPTS = 6  # searches that may end on too small a core of arcs, before the pivots finish on all arcs


def solve_budget(model: Model, start: Partition | None, context: Context, shipped: Fraction | None = None) -> Answer:
    """Solve a model that has one budget and no hyperarcs."""
    report = StartReport()
    answer = network.in_fitting_units(
        model, shipped, lambda units: _BudgetSolve(model, units, context, report).run(start)
    )
    answer.start = report
    return answer


class _BudgetSolve:
    """One solve in one choice of units. `until` is the total work at which a warm start is given up."""

    def __init__(self, model: Model, units: Units, context: Context, report: StartReport) -> None:
        self.model = model
        self.units = units
        self.context = context
        self.report = report
        self.coefficients = count_coefficients(model)
        self.limit = count_limit(model, self.coefficients, units)
        self.reader = AnswerReader(model, units, self.coefficients, self.limit)
        self.search: PriceSearch | None = None
        self.cold_work = 0.0
        self.until = math.inf

    def run(self, start: Partition | None) -> Answer:
        """Solve from `start`, or from cold if there is none or it takes too long."""
        context = self.context
        if start is None:
            work_before = context.work
            answer = self._by_price(None, first_price(self.coefficients) if self._may_search else 0.0)
            assert answer is not None
            answer.partition.cold_work = context.work - work_before if answer.status is Status.OPTIMAL else 0
            return answer
        self.cold_work = start.cold_work
        if start.cold_work and start.is_finished:
            self.until = context.work + max(WARM_SHARE * start.cold_work, SMALL_WORK)
        forest, extra = self._take_out_extra(start)
        answer = self._warm(forest, extra)
        if answer:
            return answer
        self.report.note_discard("starting from it would have cost more than a cold solve")
        self.until = math.inf
        return self.run(None)

    def _take_out_extra(self, start: Partition) -> tuple[Partition, int]:
        """Split a basis into a forest and ē. A basis that does not name ē may still hold one cycle."""
        model = self.model
        extras = start.extra
        if not len(extras):
            extras = cycle_closers(model.nodes, model.tail, model.head, start.state == BASIC)
        if len(extras) > 1:
            self.report.note_repair(f"basic arcs that close a cycle were dropped: {len(extras) - 1}")
        state = start.state.copy()
        state[extras] = LOWER
        extra = int(extras[0]) if len(extras) else NO_ARC
        return replace(start, state=state, extra=no_indices()), extra

    @property
    def _may_search(self) -> bool:
        """Whether the options allow the search for the price."""
        return self.context.options.start == Start.AUTO

    def _warm(self, start: Partition, extra: int) -> Answer | None:
        """Go on with the two-cycle pivots if the basis is still feasible and they are quick, else by the price."""
        price = start.prices[0] / self.coefficients.price_unit if len(start.prices) else 0.0
        basis = self._load_basis(start, extra)
        if basis:
            thetas, is_strong = basis.feasibility()
            if thetas and basis.fits_budget(thetas):
                if basis.is_optimal():
                    return self._answer(basis, Outcome.DONE)
                must_go_on = not self._may_search or self.context.options.pivot_limit is not None
                if is_strong and (must_go_on or self.model.arcs < LARGE):
                    return self._finish(basis)
            if thetas and is_strong and basis.drop_extra(thetas):
                basis.simplex.set_costs(lagrangian_costs(self.coefficients, price))
                return self._by_price(start, price, basis.simplex)
            del basis  # frees its arrays before another tree is built
        return self._by_price(start, price)

    def _load_basis(self, start: Partition, extra: int) -> BudgetSimplex | None:
        """The basis as it is, if it needs no repair."""
        try:
            simplex = Simplex(self.units.graph, start, self.context, make_feasible=False)
        except FlowOverflowError:
            return None
        if simplex.repairs or len(simplex.new_roots) > (0 if len(start.roots) else 1):
            return None
        basis = BudgetSimplex(simplex, self.units, self.coefficients, self.limit, extra)
        if basis.extra_cycle().fee == 0 or basis.binds != (extra != NO_ARC):
            self.report.note_repair("the extra arc is closed or its cycle has no fee, so the arc was dropped")
        return basis

    def _by_price(self, start: Partition | None, price: float, simplex: Simplex | None = None) -> Answer | None:
        """Solve the network at one price, search for a better one, and finish with the two-cycle pivots.

        A given `simplex` has the costs of that price already. Returns None if the search passes the work allowed.
        """
        units = self.units
        coefficients = self.coefficients
        context = self.context
        # A solve that is resumed a few pivots at a time must not start its search again each time.
        is_stepping = start is not None and not start.is_finished and context.options.pivot_limit is not None
        outcome = None
        if simplex is None:
            costs = lagrangian_costs(coefficients, price)
            simplex, outcome = network.solve_in_units(
                units, costs, start, context, self.report, to_optimum=not is_stepping
            )
            simplex.take_all_arcs(costs)
            if outcome is Outcome.INFEASIBLE or not simplex.is_feasible:
                return self._without_flow(simplex, outcome, price)
        if is_stepping or not self._may_search:
            return self._finish(BudgetSimplex(simplex, units, coefficients, self.limit))
        spent = 0 if units.lower is None else exact_dot(coefficients.fees.units, units.lower)
        for attempt in range(CORE_ATTEMPTS):
            search = PriceSearch(simplex, coefficients, float(self.limit.whole - spent) + 0.5, price)
            self.search = search
            del simplex  # so that the search can free it for a fresh start
            outcome = search.run(outcome, self.until, is_near=attempt == 0)
            if outcome is Outcome.PAUSED:
                return None
            simplex = search.simplex
            if not simplex.is_feasible:
                return self._without_flow(simplex, outcome, search.price)
            basis = BudgetSimplex(simplex, units, coefficients, self.limit)
            basis.give_price(search.price)
            if not simplex.is_focused:
                return self._finish(basis)
            outcome = basis.optimise()
            if outcome is Outcome.STOPPED or (outcome is Outcome.DONE and basis.is_optimal()):
                return self._answer(basis, outcome)
            simplex.focus(None)  # the core was too small
            if not basis.drop_extra(basis.feasibility().thetas):
                simplex = Simplex(units.graph, simplex.partition(), context)
            price = search.price
            outcome = None
        return self._finish(BudgetSimplex(simplex, units, coefficients, self.limit))

    def _without_flow(self, simplex: Simplex, outcome: Outcome, price: float) -> Answer:
        """The answer when the simplex has no feasible flow: there is none, or a limit came first."""
        answer = network.answer(self.model, self.units, self.coefficients.costs, simplex, outcome)
        answer.partition.prices = np.array([price * self.coefficients.price_unit])
        if self.search:
            self.reader.improve_from_search(answer, self.search)
        return answer

    def _finish(self, basis: BudgetSimplex) -> Answer:
        """Run the two-cycle pivots on all arcs, and check an optimum exactly."""
        outcome = basis.optimise()
        if outcome is Outcome.INFEASIBLE and self._allow_for_rounding(basis):
            basis = BudgetSimplex(basis.simplex, self.units, self.coefficients, self.limit)
            outcome = basis.optimise()
        if outcome is Outcome.DONE and not basis.is_optimal():
            raise InternalError("the flow and the multipliers fail the exact check of optimality")
        return self._answer(basis, outcome)

    def _allow_for_rounding(self, basis: BudgetSimplex) -> bool:
        """Raise a limit that inexact data misses only by rounding. Returns whether it did."""
        flow = np.abs(self.units.true_flow(basis.simplex.flow()), dtype=float)
        fees = self.coefficients.fees
        are_fees_whole = fees.whole is fees.units
        if are_fees_whole and self.units.exact and self.limit.exact:
            return False
        noise = ROUNDING * (np.abs(fees.units) @ flow)
        if not are_fees_whole:
            noise += flow.sum()
        if -basis.unspent - self.limit.rest > noise:
            return False
        self.limit.whole = self.limit.whole - basis.unspent
        self.limit.rest = Fraction(0)
        return True

    def _answer(self, basis: BudgetSimplex, outcome: Outcome) -> Answer:
        """What the basis shows, and at a limit the best that the search has seen."""
        answer = self.reader.read(basis, outcome)
        answer.partition.cold_work = self.cold_work
        if outcome is Outcome.STOPPED and self.search:
            self.reader.improve_from_search(answer, self.search)
        return answer
