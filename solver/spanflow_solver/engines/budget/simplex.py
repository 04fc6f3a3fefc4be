"""The basis structure (L, T, U, ē) of the budget-constrained network simplex, on the tree of a plain one."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import BASIC, Partition, anchored
from spanflow_solver.core.scaling import FLOW_LIMIT, exact_dot
from spanflow_solver.engines.budget.coefficients import BudgetLimit, Coefficients, total
from spanflow_solver.engines.budget.fee_potentials import (
    COST_WEIGHT,
    EXTRA,
    FEE_WEIGHT,
    PRICE_GIVEN,
    UNSPENT_HIGH,
    UNSPENT_LOW,
    combine_potentials,
    compute_fee_potentials,
    empty_fee_potentials,
    read_reduced_signs,
)
from spanflow_solver.engines.budget.pivots import run_two_cycle_pivots
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Units
from spanflow_solver.engines.network.proofs.optimality import is_complementary
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.tree.structure import NO_ARC, ROOT
from spanflow_solver.kernels import wide
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array

# The first unspent budget stays below this, so that it fits the 128 bits in which the pivots keep it.
MAX_UNSPENT = 2**124
# A given price is a ratio of two weights of at most so many bits, so that both fit an int64.
WEIGHT_BITS = 60


class FundamentalCycle(NamedTuple):
    """The cycle C(e) that an arc closes with the tree. The slack's loop has no arcs and a fee of 1."""

    arcs: Array  # positions in the model
    direction: Array  # χ(C(e)): 1 for a forward arc, -1 for a backward one
    fee: int  # b(C(e))


class Feasibility(NamedTuple):
    """How far a basis structure is feasible, whatever the budget."""

    thetas: range  # the whole parts of θ that keep every arc within its bounds; empty if there is none
    is_strong: bool  # whether each tree arc outside C(ē) has room towards the root


class BudgetSimplex:
    """The network simplex of Holzhauser, Krumke and Thielen (2017), at a basis structure (L, T, U, ē).

    `simplex` holds L, T, U and π, and is changed in place; `fee_potentials` holds μ and ē. The arithmetic is exact. A
    pivot takes O(n + m), and the paper bounds their number by a pseudo-polynomial.
    """

    def __init__(
        self, simplex: Simplex, units: Units, coefficients: Coefficients, limit: BudgetLimit, extra: int = NO_ARC
    ) -> None:
        """Load the true costs into `simplex`, and compute μ.

        `extra` is ē's position in the model, or NO_ARC if the budget does not bind.
        """
        self.simplex = simplex
        self._coefficients = coefficients
        self._limit = limit
        self.fee_potentials = empty_fee_potentials(coefficients.fees.units, len(units.graph.supply))
        self._numbers = self.fee_potentials.numbers
        unspent = limit.whole - total(coefficients.fees, units, simplex.flow(coefficients.scratch))
        if abs(unspent) >= MAX_UNSPENT:
            raise FlowOverflowError
        self._set_unspent(unspent)
        self._numbers[EXTRA] = NO_ARC
        if extra != NO_ARC:
            # A closed arc is not stored, and could not spend the budget.
            self._numbers[EXTRA] = np.flatnonzero(simplex.arcs.origin == extra).max(initial=NO_ARC)
        simplex.set_costs(coefficients.costs)
        compute_fee_potentials(simplex.arcs, simplex.tree, self.fee_potentials)

    @property
    def unspent(self) -> int:
        """B less the fee of the tree's whole-numbered flow, in units."""
        return wide.join(self._numbers[UNSPENT_HIGH], self._numbers[UNSPENT_LOW])

    def _set_unspent(self, unspent: int) -> None:
        """Store the unspent budget in its two halves."""
        self._numbers[[UNSPENT_HIGH, UNSPENT_LOW]] = wide.split(unspent)

    @property
    def binds(self) -> bool:
        """Whether an arc is ē, so that the basic solution spends the budget exactly."""
        return bool(self._numbers[EXTRA] != NO_ARC)

    @property
    def is_within_budget(self) -> bool:
        """Whether the basic solution meets the budget."""
        return self.binds or self.unspent >= 0

    @property
    def weights(self) -> tuple[int, int]:
        """Of costs and of fees. Their ratio is the budget's price."""
        return int(self._numbers[COST_WEIGHT]), int(self._numbers[FEE_WEIGHT])

    def give_price(self, price: float) -> None:
        """Choose entering arcs by this price until the budget binds."""
        price_bits = max(0, math.frexp(price)[1])
        cost_weight = 2.0 ** max(0, WEIGHT_BITS - 1 - price_bits)
        self._numbers[COST_WEIGHT] = int(cost_weight)
        self._numbers[FEE_WEIGHT] = int(min(price * cost_weight, 2.0**WEIGHT_BITS))
        self._numbers[PRICE_GIVEN] = True

    def optimise(self, until: float = math.inf) -> Outcome:
        """Run two-cycle pivots to a verdict, a limit, or a total work of `until`. Forgets a given price."""
        simplex = self.simplex
        outcome = simplex.run(
            run_two_cycle_pivots, self.fee_potentials, simplex.pricing, until=until, renumbered=self._refresh
        )
        self._numbers[PRICE_GIVEN] = False
        self._refresh()
        return outcome

    def _refresh(self) -> None:
        """Compute μ and the weights again, as is needed after the nodes are renumbered."""
        compute_fee_potentials(self.simplex.arcs, self.simplex.tree, self.fee_potentials)

    def _cycle(self, arc: int) -> FundamentalCycle:
        """The cycle of a stored arc, or the slack's loop for NO_ARC."""
        if arc == NO_ARC:
            return FundamentalCycle(np.empty(0, np.int64), np.empty(0, np.int64), 1)
        arcs, direction = self.simplex.cycle(arc)
        return FundamentalCycle(arcs, direction, exact_dot(self.fee_potentials.fee[arcs], direction))

    def extra_cycle(self) -> FundamentalCycle:
        """C(ē)."""
        return self._cycle(self._numbers[EXTRA])

    def feasibility(self) -> Feasibility:
        """Test a basis that was handed in. It is a basis structure only if C(ē) has a fee other than 0."""
        simplex = self.simplex
        tree = self.simplex.tree
        arcs, direction, fee = self.extra_cycle()
        if fee == 0 or not simplex.is_feasible or (self.binds and simplex.crosses_root(self._numbers[EXTRA])):
            return Feasibility(range(0), False)
        off_cycle = tree.arc != ARTIFICIAL
        off_cycle[off_cycle] = ~np.isin(simplex.arcs.origin[tree.arc[off_cycle]], arcs)
        if (np.minimum(tree.up, tree.down)[off_cycle] < 0).any():
            return Feasibility(range(0), False)
        flow = simplex.flow(self._coefficients.scratch)[arcs]
        room = simplex.graph.capacity[arcs] - flow
        forward = np.where(direction > 0, room, flow).min(initial=FLOW_LIMIT)
        back = np.where(direction > 0, flow, room).min(initial=FLOW_LIMIT)
        return Feasibility(range(-int(back), int(forward)), bool(tree.up[off_cycle].all()))

    def fits_budget(self, thetas: range) -> bool:
        """Whether θ under the budget B + ½ is in that range."""
        if not self.binds:
            return self.unspent >= 0
        whole_theta = (2 * self.unspent + 1) // (2 * self.extra_cycle().fee)
        return whole_theta in thetas

    def drop_extra(self, thetas: range) -> bool:
        """Pivot ē out for the slack, from a θ in `thetas`. Returns whether the budget is free of an ē.

        This overwrites the unspent budget, so afterwards only `simplex` is of use.
        """
        if self.binds:
            fee = self.extra_cycle().fee
            theta = thetas[0] if fee > 0 else thetas[-1] + 1
            self._set_unspent(fee * theta)
            self._numbers[FEE_WEIGHT] = -1  # a negative price makes the slack enter
            self.optimise(until=self.simplex.context.work + 1)
        return not self.binds

    def ray(self) -> Array:
        """After UNBOUNDED: the two cycles, mixed so that their fees cancel."""
        ray = np.zeros(len(self.fee_potentials.fee))
        entering = self._cycle(self.simplex.pricing.cursor[0])
        extra = self.extra_cycle()
        ray[entering.arcs] = entering.direction
        ray[extra.arcs] -= entering.fee / extra.fee * extra.direction
        return ray

    def _both_potentials(self) -> Array:
        """A row of π and μ for each of the model's nodes, counted from the root's."""
        both = np.column_stack((self.simplex.tree.potential, self.fee_potentials.potential))
        return self.simplex.by_model_node(both - both[ROOT])

    def potential(self, anchor: int) -> Array:
        """The potentials under `weights`, in units."""
        potential = np.empty(len(self.simplex.graph.supply))
        combine_potentials(self.fee_potentials, anchored(self._both_potentials(), anchor), potential)
        return potential

    def basic_solution(self) -> tuple[Array, Fraction]:
        """The basic solution under the true budget: the flow with θ rounded down, and the rest of θ."""
        arcs, direction, fee = self.extra_cycle()
        theta = (self.unspent + self._limit.rest) / fee if self.binds else Fraction(0)
        whole, part = divmod(theta, 1)
        if abs(whole) >= FLOW_LIMIT:
            raise FlowOverflowError
        flow = self.simplex.flow(self._coefficients.scratch)
        flow[arcs] += whole * direction
        return flow, part

    def is_optimal(self) -> bool:
        """The optimality conditions (Theorem 2), for a basis that is within budget.

        The check is exact, covers all arcs, and reads the model's own columns. The price must not be negative either,
        since the budget is an inequality.
        """
        simplex = self.simplex
        sign = np.empty(len(self.fee_potentials.fee), np.int8)
        read_reduced_signs(
            simplex.graph, self._coefficients.costs.units, self.fee_potentials, self._both_potentials(), sign
        )
        _, fee_weight = self.weights
        if fee_weight < 0 or sign[self.extra_cycle().arcs].any():
            return False
        return is_complementary(simplex.graph, self.basic_solution()[0], sign)

    def partition(self, finished: bool) -> Partition:
        """The basis structure by position in the model, with either ē or the budget's slack as basic."""
        partition = self.simplex.partition(finished)
        if self.binds:
            partition.extra = self.simplex.arcs.origin[self._numbers[[EXTRA]]]
            partition.state[partition.extra] = BASIC
        else:
            partition.slack_budgets = np.zeros(1, np.uint32)
        return partition
