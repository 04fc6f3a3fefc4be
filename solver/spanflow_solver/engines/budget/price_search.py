"""Lagrangian relaxation of the budget: search for its price by re-solving with cost + price·fee.

Each solve is a plain network simplex, from the last tree unless the price moves far. The search only brings the tree
near the optimum, so it may round; the two-cycle pivots finish exactly.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.scaling import binary_scale
from spanflow_solver.engines.budget.coefficients import Coefficients
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.cold import MANY_NODES, cold_start
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import spread_sample
from spanflow_solver.solution import Array, no_indices

MAX_ROUNDS = 60  # the two-cycle pivots can finish from any tree, so the search may give up
# Lagrangian costs leave room for pricing to pack a position beside each, and for the dual's perturbation.
LAGRANGIAN_PATH = 2.0**46
# Once the flows on both sides of the budget are this few pivots apart, the two-cycle pivots are the cheaper way.
FEW_PIVOTS = 4
# Changes of the price, as a share of the greater one: up to NEAR, a core of so many arcs a node will do.
NEAR = 0.15
CORE_SIZE = 3
LARGE = 20_000  # arcs; with fewer, neither a core nor a fresh start saves much
# Beyond FAR a cold solve is quicker, and sooner where that starts by cost scaling.
FAR = 0.8
FAR_WITH_SCALING = 0.5
# Until two trials say better, the fee is taken to fall by this share of the price's rise.
ELASTICITY = 0.3
# The first price comes from the medians of so many arcs, and makes a fee weigh this many times less than a cost.
SAMPLE_SIZE = 256
FIRST_PRICE_DIVISOR = 3
# A price goes this far beyond the one at which a ray costs 0, so that rounding does not leave it negative.
RAY_MARGIN = 1.001
# Prices closer than this share are the same but for rounding.
SAME_PRICE = 1e-9
# Beyond this many times the dearest path, one unit of fee outweighs any cost, so a higher price changes nothing.
MAX_PRICE_IN_PATHS = 4
# Steps in the logarithm of the price. A secant is cut off, as a flat one would overflow. A step outward goes
# somewhat beyond the secant so as to cross the budget, grows by a bounded factor, and is never 0.
MAX_SECANT_STEP = 9
OVERSHOOT = 1.2
MAX_STEP_GROWTH = 8
MIN_STEP = 1e-6
TINY_PRICE = 1e-300  # a divisor in place of 0


class Trial(NamedTuple):
    """A price that was tried, and by how much its optimal flow's fee exceeds the budget."""

    price: float
    excess: float


@dataclass(eq=False)
class LagrangianSolution:
    """An optimal flow for one price. Its cost and fee are in units, and leave out the lower bounds'."""

    price: float
    cost: float
    excess: float  # fee less the budget
    arcs: Array  # those that carry flow
    flow: Array
    potential: Array  # in the caller's terms


def _factor(coefficients: Coefficients, price: float) -> float:
    """The power of two by which Lagrangian costs are scaled before they are rounded."""
    return (
        binary_scale(coefficients.costs.path + price * coefficients.fees.path, LAGRANGIAN_PATH).factor if price else 1.0
    )


def lagrangian_costs(coefficients: Coefficients, price: float, simplex: Simplex | None = None) -> Costs:
    """cost + price·fee, rounded up, for the arcs that a simplex prices or for all.

    Unless the price is 0, the result lives in `coefficients.scratch`, until that is next used.
    """
    if price == 0:
        return coefficients.costs
    factor = _factor(coefficients, price)
    units = coefficients.scratch
    chosen = simplex.priced.origin if simplex and simplex.is_focused else no_indices()
    _combine_costs(coefficients.costs.units, coefficients.fees.units, factor, price * factor, chosen, units)
    return Costs(units, int(LAGRANGIAN_PATH) + len(units), factor * coefficients.costs.factor)


def _focus_on_core(simplex: Simplex) -> None:
    """Focus on the arcs that a small change of price can bring in, where that saves much."""
    core = CORE_SIZE * len(simplex.graph.supply)
    if len(simplex.arcs.cost) > max(2 * core, LARGE):
        simplex.focus(core)


def first_price(coefficients: Coefficients) -> float:
    """A guess at the price: one at which a typical fee weighs somewhat less than a typical cost."""
    sample = spread_sample(len(coefficients.fees.units), SAMPLE_SIZE)
    cost = _sorted_magnitudes(coefficients.costs.units[sample])
    fee = _sorted_magnitudes(coefficients.fees.units[sample])
    if not len(cost) or not len(fee):
        return 0.0
    return float(cost[len(cost) // 2] / fee[len(fee) // 2] / FIRST_PRICE_DIVISOR)


def _sorted_magnitudes(values: Array) -> Array:
    """The absolute values other than 0, in rising order."""
    return np.sort(np.abs(values[values != 0]))


class PriceSearch:
    """Brackets the price between a flow that is `over` the budget and one that is `within` it.

    It steps outward until it has both, and then inward by secants or by the meeting point of the two flows'
    Lagrangian values, in at most MAX_ROUNDS further solves. `simplex` is changed in place, or replaced.
    """

    def __init__(self, simplex: Simplex, coefficients: Coefficients, budget: float, price: float) -> None:
        self.simplex = simplex
        self._coefficients = coefficients
        self._budget = budget
        self.price = price
        self.over: LagrangianSolution | None = None
        self.within: LagrangianSolution | None = None
        self._trials: list[Trial] = []

    def run(self, outcome: Outcome | None, until: float, is_near: bool) -> Outcome:
        """Go on from the outcome of a solve at `price`, if there was one. Leaves `price` to guide the last pivots.

        `is_near` says that the simplex has the costs of that price, and is optimal for them or nearly so.
        """
        context = self.simplex.context
        pivots = math.inf
        if outcome is None:
            outcome = self._solve_at(self.price, is_near, until)
        for _ in range(MAX_ROUNDS):
            if outcome not in (Outcome.DONE, Outcome.UNBOUNDED):
                break
            if outcome is Outcome.UNBOUNDED:
                price = self._price_of_ray()
            else:
                solution = self._record()
                price = self._next_price(solution, pivots)
            if price is None:
                break
            before = context.pivots
            outcome = self._solve_at(price, outcome is Outcome.DONE, until)
            pivots = context.pivots - before
        if self.over and self.within:  # aim across the budget
            self.price = self.over.price if self.price == self.within.price else self.within.price
        return outcome

    def _solve_at(self, price: float, may_focus: bool, until: float) -> Outcome:
        """Move to a price and solve: on a core of arcs if it is near, and from cold if it is far."""
        graph = self.simplex.graph
        context = self.simplex.context
        change = abs(price - self.price) / max(price, self.price, TINY_PRICE)
        self.price = price
        if not may_focus or change > NEAR:
            self.simplex.focus(None)
        elif not self.simplex.is_focused:
            _focus_on_core(self.simplex)
        costs = lagrangian_costs(self._coefficients, price, self.simplex)
        far = FAR_WITH_SCALING if len(graph.supply) >= MANY_NODES else FAR
        if change > far and len(graph.tail) > LARGE and context.options.pivot_limit is None:
            del self.simplex  # pivots from a valid flow that is far off cost more than a fresh start
            self.simplex, outcome = cold_start(graph, costs, context)
            self.simplex.take_all_arcs(costs)
            return outcome
        return self.simplex.optimise(costs, until=until)

    def _record(self) -> LagrangianSolution:
        """Keep the simplex's optimal flow as `over` or `within`, and return it."""
        simplex = self.simplex
        cost = self._coefficients.costs.units
        fee = self._coefficients.fees.units
        used, flow = simplex.used_arcs()
        potential = simplex.potential_units() / (
            _factor(self._coefficients, self.price) * self._coefficients.costs.factor
        )
        excess = float(fee[used] @ flow) - self._budget
        solution = LagrangianSolution(self.price, float(cost[used] @ flow), excess, used, flow, potential)
        if excess > 0:
            self.over = solution
        else:
            self.within = solution
        self._trials.append(Trial(self.price, excess))
        return solution

    def _price_of_ray(self) -> float | None:
        """A price at which a negative cycle stops paying, if a higher one does that."""
        cost = float(self.simplex.ray @ self._coefficients.costs.units)
        fee = float(self.simplex.ray @ self._coefficients.fees.units)
        if fee <= 0 or self.within:
            return None
        price = -cost / fee * RAY_MARGIN
        return price if price > self.price else None

    def _next_price(self, last: LagrangianSolution, pivots: float) -> float | None:
        """The price to try after `last`, which took so many pivots. None ends the search."""
        over = self.over
        within = self.within
        if not (over and within):
            return self._step_outward(last)
        has_crossed = self._trials[-2].excess * last.excess < 0
        meeting = (within.cost - over.cost) / (over.excess - within.excess)
        is_between = over.price * (1 + SAME_PRICE) < meeting < within.price * (1 - SAME_PRICE)
        if (has_crossed and pivots <= FEW_PIVOTS) or not is_between:
            return None
        # While breakpoints are dense the fee is smooth in the price, and the secant beats the lines' meeting point.
        is_smooth = len({trial.excess for trial in self._trials}) == len(self._trials)
        secant = self._secant()
        return secant if is_smooth and secant and over.price < secant < within.price else meeting

    def _secant(self) -> float | None:
        """Where the line through the last two trials meets the budget, on a logarithmic scale of prices."""
        if len(self._trials) < 2:
            return None
        before, last = self._trials[-2:]
        if before.excess == last.excess or not before.price or not last.price:
            return None
        stride = math.log(before.price / last.price) * last.excess / (last.excess - before.excess)
        return last.price * math.exp(max(-MAX_SECANT_STEP, min(MAX_SECANT_STEP, stride)))

    def _step_outward(self, last: LagrangianSolution) -> float | None:
        """A price that may reach the other side of the budget, or None if no price can."""
        coefficients = self._coefficients
        is_over = last.excess > 0
        if last.price == 0:
            if not is_over:
                return None
            return first_price(coefficients) or 1.0
        if last.price > MAX_PRICE_IN_PATHS * coefficients.costs.path and is_over:
            return None
        stride = abs(last.excess) / max(abs(last.excess + self._budget), 1) / ELASTICITY
        if len(self._trials) > 1 and self._trials[-2].price:
            before = abs(math.log(last.price / self._trials[-2].price))
            secant = self._secant()
            stride = MAX_STEP_GROWTH * before
            if secant:
                stride = min(OVERSHOOT * abs(math.log(secant / last.price)), stride)
        stride = min(stride + MIN_STEP, len(self._trials))
        if is_over:
            return last.price * math.exp(stride)
        return last.price * math.exp(-stride) if stride < 1 else 0.0


@kernel
def _combine_costs(
    cost: Array, fee: Array, cost_weight: float, fee_weight: float, chosen: Array, combined: Array
) -> None:
    """Write cost_weight·cost + fee_weight·fee, rounded up, to `combined`: for `chosen`, or all if that is empty."""
    for arc in chosen:
        combined[arc] = np.int64(np.ceil(cost_weight * cost[arc] + fee_weight * fee[arc]))
    if len(chosen) == 0:
        for arc in range(len(cost)):
            combined[arc] = np.int64(np.ceil(cost_weight * cost[arc] + fee_weight * fee[arc]))
