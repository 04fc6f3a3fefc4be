"""The search for the budget's price: re-solve cost + price·fee, each time from the last tree."""

import math
from dataclasses import dataclass

import numpy as np

from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.scaling import binary_scale
from spanflow_solver.engines.budget.terms import Terms
from spanflow_solver.engines.network.numbers.costs import Costs
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.starts.cold import MANY_NODES, cold_start
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import spread_sample
from spanflow_solver.solution import Array, no_indices

MAX_ROUNDS = 60
# Blended costs leave room for pricing to pack a position beside each, and for the dual's perturbation.
BLEND_PATH = 2.0**46
# Once the flows on both sides of the budget are this few pivots apart, the two-cycle pivots are the cheaper way.
FEW_PIVOTS = 4
# Changes of the price, as a share of the greater one: up to NEAR, a core of so many arcs a node will do.
NEAR = 0.15
CORE_SIZE = 3
LARGE = 20_000
# Beyond FAR a cold solve is quicker, and sooner where that starts by cost scaling.
FAR = 0.8
FAR_WITH_SCALING = 0.5
# Until two probes say better, the fee is taken to fall by this share of the price's rise.
ELASTICITY = 0.3


@dataclass(eq=False)
class Probe:
    """An optimal flow for one price. Its cost and fee are in units, and leave out the lower bounds'."""

    price: float
    cost: float
    excess: float  # fee less the budget
    arcs: Array  # those that carry flow
    flow: Array
    potential: Array  # in the caller's terms


def _factor(terms: Terms, price: float) -> float:
    return binary_scale(terms.costs.path + price * terms.fees.path, BLEND_PATH).factor if price else 1.0


def blend(terms: Terms, price: float, simplex: Simplex | None = None) -> Costs:
    """cost + price·fee, rounded, for the arcs that a simplex prices or for all."""
    if price == 0:
        return terms.costs
    factor = _factor(terms, price)
    units = terms.scratch
    chosen = simplex.priced.origin if simplex and simplex.is_focused else no_indices()
    _blend(terms.costs.units, terms.fees.units, factor, price * factor, chosen, units)
    return Costs(units, int(BLEND_PATH) + len(units), factor * terms.costs.factor)


def narrow(simplex: Simplex) -> None:
    """Focus on the arcs that a small change of price can bring in, where that saves much."""
    core = CORE_SIZE * len(simplex.graph.supply)
    if len(simplex.arcs.cost) > max(2 * core, LARGE):
        simplex.focus(core)


def first_price(terms: Terms) -> float:
    """A guess at the price: one at which a typical fee weighs somewhat less than a typical cost."""
    some = spread_sample(len(terms.fees.units), 256)
    cost, fee = (np.sort(np.abs(prices.units[some][prices.units[some] != 0])) for prices in (terms.costs, terms.fees))
    return float(cost[len(cost) // 2] / fee[len(fee) // 2] / 3) if len(cost) and len(fee) else 0.0


class PriceSearch:
    """Brackets the price between a flow that is `over` the budget and one that is `within` it."""

    def __init__(self, simplex: Simplex, terms: Terms, budget: float, price: float) -> None:
        self.simplex = simplex
        self._terms = terms
        self._budget = budget
        self.price = price
        self.over: Probe | None = None
        self.within: Probe | None = None
        self._trail: list[tuple[float, float]] = []  # prices and excesses

    def run(self, outcome: Outcome | None, until: float, is_near: bool) -> Outcome:
        """Go on from the outcome of a solve at `price`, if there was one. Leaves `price` to guide the last pivots.

        `is_near` says that the simplex has the costs of that price, and is optimal for them or nearly so.
        """
        context = self.simplex.context
        pivots = math.inf
        outcome = self._solve_at(self.price, is_near, until) if outcome is None else outcome
        for _ in range(MAX_ROUNDS):
            if outcome not in (Outcome.DONE, Outcome.UNBOUNDED):
                break
            price = self._price_of_ray() if outcome is Outcome.UNBOUNDED else self._next_price(self._record(), pivots)
            if price is None:
                break
            before = context.pivots
            outcome = self._solve_at(price, outcome is Outcome.DONE, until)
            pivots = context.pivots - before
        if self.over and self.within:  # aim across the budget
            self.price = self.over.price if self.price == self.within.price else self.within.price
        return outcome

    def _solve_at(self, price: float, may_focus: bool, until: float) -> Outcome:
        graph = self.simplex.graph
        context = self.simplex.context
        change = abs(price - self.price) / max(price, self.price, 1e-300)
        self.price = price
        if not may_focus or change > NEAR:
            self.simplex.focus(None)
        elif not self.simplex.is_focused:
            narrow(self.simplex)
        costs = blend(self._terms, price, self.simplex)
        far = FAR_WITH_SCALING if len(graph.supply) >= MANY_NODES else FAR
        if change > far and len(graph.tail) > LARGE and context.options.pivot_limit is None:
            del self.simplex  # pivots from a valid flow that is far off cost more than a fresh start
            self.simplex, outcome = cold_start(graph, costs, context)
            self.simplex.take_all_arcs(costs)
            return outcome
        return self.simplex.optimise(costs, until=until)

    def _record(self) -> Probe:
        simplex = self.simplex
        cost = self._terms.costs.units
        fee = self._terms.fees.units
        used, flow = simplex.used_arcs()
        potential = simplex.potential_units() / (_factor(self._terms, self.price) * self._terms.costs.factor)
        probe = Probe(
            self.price, float(cost[used] @ flow), float(fee[used] @ flow) - self._budget, used, flow, potential
        )
        self.over, self.within = (probe, self.within) if probe.excess > 0 else (self.over, probe)
        self._trail.append((probe.price, probe.excess))
        return probe

    def _price_of_ray(self) -> float | None:
        """A price at which a negative cycle stops paying, if a higher one does that."""
        cost, fee = (float(self.simplex.ray @ prices.units) for prices in (self._terms.costs, self._terms.fees))
        return -cost / fee * 1.001 if fee > 0 and not self.within and -cost / fee * 1.001 > self.price else None

    def _next_price(self, last: Probe, pivots: float) -> float | None:
        over = self.over
        within = self.within
        if not (over and within):
            return self._step_outward(last)
        has_crossed = self._trail[-2][1] * last.excess < 0
        meeting = (within.cost - over.cost) / (over.excess - within.excess)
        if (has_crossed and pivots <= FEW_PIVOTS) or not over.price * (1 + 1e-9) < meeting < within.price * (1 - 1e-9):
            return None
        # While breakpoints are dense the fee is smooth in the price, and the secant beats the lines' meeting point.
        is_smooth = len({excess for _, excess in self._trail}) == len(self._trail)
        secant = self._secant()
        return secant if is_smooth and secant and over.price < secant < within.price else meeting

    def _secant(self) -> float | None:
        """Where the line through the last two probes meets the budget, on a logarithmic scale of prices."""
        (price, excess), (last_price, last_excess) = ([(0.0, 0.0), *self._trail])[-2:]
        if excess == last_excess or not (price and last_price):
            return None
        return last_price * math.exp(
            max(-9, min(9, math.log(price / last_price) * last_excess / (last_excess - excess)))
        )

    def _step_outward(self, last: Probe) -> float | None:
        """Look for the other side of the budget."""
        terms = self._terms
        is_over = last.excess > 0
        if last.price == 0:
            return first_price(terms) or 1.0 if is_over else None
        if last.price > 4 * terms.costs.path and is_over:
            return None
        stride = abs(last.excess) / max(abs(last.excess + self._budget), 1) / ELASTICITY
        if len(self._trail) > 1 and self._trail[-2][0]:
            before = abs(math.log(last.price / self._trail[-2][0]))
            secant = self._secant()
            stride = min(1.2 * abs(math.log(secant / last.price)), 8 * before) if secant else 8 * before
        stride = min(stride + 1e-6, len(self._trail))
        if is_over:
            return last.price * math.exp(stride)
        return last.price * math.exp(-stride) if stride < 1 else 0.0


@kernel
def _blend(cost: Array, fee: Array, cost_weight: float, fee_weight: float, chosen: Array, blended: Array) -> None:
    for arc in chosen:
        blended[arc] = np.int64(np.ceil(cost_weight * cost[arc] + fee_weight * fee[arc]))
    for arc in range(0 if len(chosen) else len(cost)):
        blended[arc] = np.int64(np.ceil(cost_weight * cost[arc] + fee_weight * fee[arc]))
