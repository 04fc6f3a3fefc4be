"""The best plan so far, the bound on it, and the exact check that every plan has to pass."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.core.certificates import check_bound
from spanflow_solver.core.context import Context
from spanflow_solver.core.incidents import Incident, report
from spanflow_solver.core.lagrangian import NOISE, TOLERANCE, ordinary_cost, safe_bound
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.core.scaling import ROUNDING
from spanflow_solver.core.usage import usage
from spanflow_solver.integer.problem.amounts import Amounts, whole_rows
from spanflow_solver.integer.problem.core_problem import EXACT_DOUBLES, Core
from spanflow_solver.integer.problem.parts import Box
from spanflow_solver.solution import Array, Proof, Status, no_numbers


class Incumbent:
    """What every search keeps: its best plan's objective, and a bound by each kind of proof. A subclass judges plans.

    Both are infinite while there is no plan. A bound of infinity says that there is none.
    """

    def __init__(self, context: Context, least: float = -math.inf) -> None:
        self._context = context
        self.objective: Fraction | float = math.inf
        self._tolerance: Fraction | float = 0  # by which objectives may differ and still count as equal
        self._bounds: dict[Proof, Fraction | float] = {Proof.CERTIFICATE: least}

    def _rounded_up(self, bound: Fraction | float) -> Fraction | float:
        """To the next objective that a plan can have."""
        return bound

    def _refute(self, objective: Fraction | float) -> None:
        """Drop the word of HiGHS, if a valid plan costs less than that."""
        if objective < self._bounds.get(Proof.BRANCH_AND_CUT, -math.inf):
            del self._bounds[Proof.BRANCH_AND_CUT]
            report(Incident.HIGHS_REFUTED)

    def _note_standing(self) -> None:
        self._context.reporter.note(float(self.objective) if self.objective < math.inf else None, float(self.bound))

    @property
    def bound(self) -> Fraction | float:
        return min(max(self._bounds.values()), self.objective)

    @property
    def proof(self) -> Proof:
        """The surest of those that give the bound."""
        return min((proof for proof, bound in self._bounds.items() if bound >= self.bound), key=list(Proof).index)

    @property
    def gap(self) -> float:
        return float(self.objective - self.bound)

    def is_closed_by(self, bound: Fraction | float) -> bool:
        """Whether plans with this bound cannot be better than the best."""
        return self.objective < math.inf and self._rounded_up(bound) >= self.objective - self._tolerance

    @property
    def is_good_enough(self) -> bool:
        if self.objective == math.inf:
            return False
        share = self._context.options.relative_gap
        return self.is_closed_by(self.bound) or 0 < self.gap <= share * abs(float(self.objective))

    @property
    def is_settled(self) -> bool:
        return self.is_good_enough or self.bound == math.inf


class FlowIncumbent(Incumbent):
    """Its plans are whole flows.

    Objectives and bounds are exact fractions. A `watcher` is told whenever one changes.
    """

    def __init__(
        self, model: Model, context: Context, watcher: Callable[["FlowIncumbent"], None] | None = None
    ) -> None:
        super().__init__(context)
        self._model = model
        self._watcher = watcher
        self.costs = Amounts(model.cost)
        self.rows = whole_rows(model)
        self._rounded_rows = sorted({row.side_row for row in self.rows if not row.is_exact})
        self._ordinary_cost = ordinary_cost(model.cost)
        self.flow: Array | None = None

    def copy_for(self, context: Context) -> "FlowIncumbent":
        """The plan and the bounds as they stand, for a search on another thread."""
        other = copy.copy(self)
        other._context = context
        other._watcher = None
        other._bounds = dict(self._bounds)
        return other

    def is_valid(self, flow: Array) -> bool:
        model = self._model
        used = usage(self._model, flow)
        if not (used.within_bounds and (flow == np.rint(flow)).all()):
            return False
        if max(used.gross[: model.nodes].max(initial=0), np.abs(flow).max(initial=0)) >= EXACT_DOUBLES:
            return False
        is_balanced = bool((used.net[: model.nodes] == model.supply).all())
        return is_balanced and all(row.holds(flow) for row in self.rows)

    def offer(self, flow: Array | None, accept_equal: bool = False) -> bool:
        """Keep a plan if it is valid and better. Returns whether it is better."""
        if flow is None or not self.is_valid(flow):
            return False
        objective = self.costs.total(flow)
        noise = 0 if self.costs.is_decimal else Fraction(NOISE) * abs(objective)
        is_better = objective + noise < self.objective
        if is_better or (accept_equal and objective - noise <= self.objective):
            self.flow = flow
            self.objective = objective
            self._tolerance = Fraction(0) if self.costs.is_decimal else self.resolution(flow)
        self._refute(objective + self._tolerance)
        self._check_bound(self._bounds[Proof.CERTIFICATE])
        if self.flow is flow:
            self._note_standing()
        if is_better:
            self._context.reporter.send(self._context.pivots)
        return is_better

    def resolution(self, flow: Array) -> Fraction:
        """The least saving that counts, against plans like this. For costs that are decimals, any does."""
        if self.costs.is_decimal:
            return self.costs.unit
        gross = float(np.abs(self._model.cost) @ np.abs(flow))
        return Fraction(TOLERANCE * min(gross, self._ordinary_cost * np.abs(flow).sum()) + NOISE * gross)

    def _rounded_up(self, bound: Fraction | float) -> Fraction | float:
        """To the next objective that whole flows can have."""
        if bound in (-math.inf, math.inf):
            return bound
        return math.ceil(Fraction(bound) / self.costs.unit) * self.costs.unit

    def raise_bound(self, bound: Fraction | float, proof: Proof = Proof.CERTIFICATE) -> None:
        """Take a bound, which must allow for its own rounding errors.

        A certificate bounds all plans. A search need bound only those that are better than the best.
        """
        if proof is Proof.CERTIFICATE:
            self._check_bound(bound)
        bound = min(self._rounded_up(bound), self.objective)
        self._bounds[proof] = max(self._bounds.get(proof, -math.inf), bound)
        self._note_standing()

    def _check_bound(self, bound: Fraction | float) -> None:
        if self.flow is not None and bound > self.objective:
            check_bound(float(bound), float(self.objective), float(np.abs(self._model.cost) @ np.abs(self.flow)))

    def _note_standing(self) -> None:
        super()._note_standing()
        if self._watcher:
            self._watcher(self)

    def bound_by(self, model: Model, relaxed: Answer) -> None:
        """Take the bound that an answer to the linear problem proves, whether or not its solve got to the end."""
        if relaxed.status is Status.OPTIMAL and relaxed.exact is not None:
            self.raise_bound(relaxed.exact)
        elif relaxed.status is Status.OPTIMAL and not self.costs.is_decimal:
            # Such costs are solved to a precision, and an optimum that is off by so little must not be rounded up.
            optimum = Fraction(math.fsum(model.cost * relaxed.flow))
            excess = optimum % self.costs.unit
            self.raise_bound(optimum - excess * (excess <= self.resolution(relaxed.flow)))
        elif len(relaxed.potential):
            self.raise_bound(self.dual_bound(model, relaxed))

    def dual_bound(self, model: Model, relaxed: Answer, reduced: Array | None = None) -> float:
        """As `safe_bound`, and also true of the plans that keep a side row only once its rounding is forgiven."""
        bound = safe_bound(model, relaxed.potential, relaxed.price, relaxed.flow, reduced)
        if rounded := self._rounded_rows:
            gross = usage(model, relaxed.flow).gross[model.nodes :] + np.abs(model.priced_sides(relaxed.price))
            bound -= 2 * ROUNDING * float(np.abs(relaxed.price[rounded]) @ gross[rounded])
        return bound

    def core(self, box: Box, near: Array, potential: Array | None = None) -> Core:
        return Core(self._model, self.costs, self.rows, box, near, no_numbers() if potential is None else potential)

    def answer(self, relaxed: Answer, is_optimal: bool) -> Answer:
        """The plan, with the basis and multipliers of a relaxation."""
        if self.flow is None:
            status = Status.INFEASIBLE if self.is_settled else Status.STOPPED
            return Answer(status, relaxed.partition, proof=self.proof)
        exact = Fraction(self.objective) if self.costs.is_decimal else None
        status = Status.OPTIMAL if is_optimal else Status.FEASIBLE
        return replace(relaxed, status=status, flow=self.flow, exact=exact, bound=float(self.bound), proof=self.proof)
