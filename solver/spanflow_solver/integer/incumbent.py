"""The best plan so far, the bound on it, and the exact check that every plan has to pass."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.certificates import TOLERANCE, usage
from spanflow_solver.control import Watch
from spanflow_solver.model import Answer, Model, Partition
from spanflow_solver.scaling import UNLIMITED, decimal_scale, exact_dot, magnitudes
from spanflow_solver.solution import Array, Status


class Prices:
    """A column of prices, whose total over a whole flow is exact if they are decimals."""

    def __init__(self, prices: Array) -> None:
        self._prices, scale = prices, decimal_scale(prices)
        self.is_exact = scale is not None and magnitudes(prices)[1] * scale.factor < UNLIMITED
        self.grain = Fraction(0)  # every total is a multiple of this
        if scale and self.is_exact:
            self._scale, self._units = scale, scale.units(prices)
            self.grain = scale.fraction(int(np.gcd.reduce(self._units)))

    def total(self, flow: Array) -> Fraction:
        if self.is_exact:
            return self._scale.fraction(exact_dot(self._units, flow.astype(np.int64)))
        return Fraction(math.fsum((self._prices * flow)[flow != 0]))


class Incumbent:
    def __init__(self, model: Model, watch: Watch) -> None:
        self._model, self._watch = model, watch
        self.costs, self._fees = Prices(model.cost), [Prices(fees) for fees in model.fees]
        self.flow: Array | None = None
        self.objective: Fraction | float = math.inf
        self.bound = -math.inf
        self.network_basis: Partition | None = None  # of the last solve with the hyperflows fixed

    def is_valid(self, flow: Array) -> bool:
        model, used = self._model, usage(self._model, flow)
        # Sums of whole doubles are exact below 2^53.
        if not (
            used.within_bounds and (flow == np.rint(flow)).all() and used.gross[: model.nodes].max(initial=0) < 2**53
        ):
            return False
        for fees, limit, gross in zip(self._fees, model.limits, used.gross[model.nodes :], strict=True):
            is_exact = fees.is_exact and decimal_scale(np.array([limit])) is not None
            if fees.total(flow) > Fraction(str(limit if is_exact else limit + 1e-12 * gross)):
                return False
        return bool((used.net[: model.nodes] == model.supply).all())

    def offer(self, flow: Array | None, accept_equal: bool = False) -> bool:
        """Keep a plan if it is valid and better. Returns whether it is better."""
        if flow is None or not self.is_valid(flow):
            return False
        objective = self.costs.total(flow)
        noise = 0 if self.costs.is_exact else 1e-12 * abs(objective)
        is_better = objective < self.objective - noise
        if is_better or (accept_equal and objective <= self.objective + noise):
            self.flow, self.objective = flow, objective
        if is_better:
            self._watch.report(float(objective), min(self.bound, float(objective)))
        return is_better

    def raise_bound(self, bound: float) -> None:
        """Take a proven bound, rounded up to the next objective that whole flows can have."""
        grain = self.costs.grain
        if grain and math.isfinite(bound):
            bound = float(math.ceil(Fraction(bound - TOLERANCE * (abs(bound) + float(grain))) / grain) * grain)
        self.bound = max(self.bound, min(bound, float(self.objective)))
        self._watch.standing = (None if self.flow is None else float(self.objective)), self.bound

    @property
    def gap(self) -> float:
        return float(self.objective) - self.bound

    @property
    def is_good_enough(self) -> bool:
        share = max(self._watch.options.relative_gap, 0 if self.costs.is_exact else TOLERANCE)
        return self.flow is not None and self.gap <= share * abs(float(self.objective))

    def answer(self, relaxed: Answer, is_optimal: bool) -> Answer:
        """The plan, with the basis and multipliers of a relaxation."""
        if self.flow is None:
            return Answer(Status.STOPPED, relaxed.partition)
        exact = Fraction(self.objective) if self.costs.is_exact else None
        status = Status.OPTIMAL if is_optimal else Status.FEASIBLE
        return replace(relaxed, status=status, flow=self.flow, exact=exact, bound=self.bound)
