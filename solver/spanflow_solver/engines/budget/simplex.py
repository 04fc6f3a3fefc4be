"""The budget simplex in progress, on the tree of a plain one."""

import math
from fractions import Fraction

import numpy as np

from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import BASIC, Partition, anchored
from spanflow_solver.core.scaling import FLOW_LIMIT, exact_dot
from spanflow_solver.engines.budget.fee_potentials import (
    COST_WEIGHT,
    EXTRA,
    FEE_WEIGHT,
    GUIDED,
    UNSPENT_HIGH,
    UNSPENT_LOW,
    combine,
    empty_ledger,
    read_reduced_signs,
    refresh,
)
from spanflow_solver.engines.budget.pivots import run_budget
from spanflow_solver.engines.budget.terms import Allowance, Terms, total
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Units
from spanflow_solver.engines.network.proofs.optimality import is_complementary
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.engines.network.tree.structure import NO_ARC, ROOT
from spanflow_solver.kernels import wide
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.solution import Array


class BudgetSimplex:
    """A basis (L, T, U, ē). `extra` is ē's position in the model, or NO_ARC if the budget does not bind."""

    def __init__(self, simplex: Simplex, units: Units, terms: Terms, limit: Allowance, extra: int = NO_ARC) -> None:
        self.simplex = simplex
        self._terms = terms
        self._limit = limit
        self.ledger = empty_ledger(terms.fees.units, len(units.graph.supply))
        self._numbers = numbers = self.ledger.numbers
        if abs(unspent := limit.whole - total(terms.fees, units, simplex.flow(self._terms.scratch))) >= 2**124:
            raise FlowOverflowError
        numbers[UNSPENT_HIGH], numbers[UNSPENT_LOW] = wide.split(unspent)
        # A closed arc is not stored, and could not spend the budget.
        numbers[EXTRA] = NO_ARC if extra == NO_ARC else np.flatnonzero(simplex.arcs.origin == extra).max(initial=NO_ARC)
        simplex.set_costs(terms.costs)
        refresh(simplex.arcs, simplex.tree, self.ledger)

    @property
    def unspent(self) -> int:
        return wide.join(self._numbers[UNSPENT_HIGH], self._numbers[UNSPENT_LOW])

    @property
    def binds(self) -> bool:
        return bool(self._numbers[EXTRA] != NO_ARC)

    @property
    def is_within_budget(self) -> bool:
        return self.binds or self.unspent >= 0

    @property
    def weights(self) -> tuple[int, int]:
        """Of costs and of fees. Their ratio is the budget's price."""
        return int(self._numbers[COST_WEIGHT]), int(self._numbers[FEE_WEIGHT])

    def guide(self, price: float) -> None:
        """Choose entering arcs by this price until the budget binds."""
        weight = 2.0 ** max(0, 59 - max(0, math.frexp(price)[1]))
        self._numbers[[COST_WEIGHT, FEE_WEIGHT, GUIDED]] = int(weight), int(min(price * weight, 2.0**60)), True

    def optimise(self, until: float = math.inf) -> Outcome:
        simplex = self.simplex
        outcome = simplex.run(run_budget, self.ledger, simplex.pricing, until=until, renumbered=self._refresh)
        self._numbers[GUIDED] = False
        self._refresh()
        return outcome

    def _refresh(self) -> None:
        refresh(self.simplex.arcs, self.simplex.tree, self.ledger)

    def _cycle(self, arc: int) -> tuple[Array, Array, int]:
        if arc == NO_ARC:
            return np.empty(0, np.int64), np.empty(0, np.int64), 1
        arcs, direction = self.simplex.cycle(arc)
        return arcs, direction, exact_dot(self.ledger.fee[arcs], direction)

    def extra_cycle(self) -> tuple[Array, Array, int]:
        """The arcs of ē's cycle, their directions in it, and its fee."""
        return self._cycle(self._numbers[EXTRA])

    def standing(self) -> tuple[range, bool]:
        """For a basis that was handed in: the whole parts of θ that keep it feasible, and whether strongly."""
        simplex = self.simplex
        tree = self.simplex.tree
        arcs, direction, fee = self.extra_cycle()
        if fee == 0 or not simplex.is_feasible or (self.binds and simplex.crosses_root(self._numbers[EXTRA])):
            return range(0), False
        off_cycle = tree.arc != ARTIFICIAL
        off_cycle[off_cycle] = ~np.isin(simplex.arcs.origin[tree.arc[off_cycle]], arcs)
        if (np.minimum(tree.up, tree.down)[off_cycle] < 0).any():
            return range(0), False
        flow = simplex.flow(self._terms.scratch)[arcs]
        room = simplex.graph.capacity[arcs] - flow
        forward, back = (
            np.where(direction > 0, *rooms).min(initial=FLOW_LIMIT) for rooms in ((room, flow), (flow, room))
        )
        return range(-int(back), int(forward)), bool(tree.up[off_cycle].all())

    def fits_budget(self, thetas: range) -> bool:
        """Whether θ under the budget B + ½ is in that range."""
        return (2 * self.unspent + 1) // (2 * self.extra_cycle()[2]) in thetas if self.binds else self.unspent >= 0

    def drop_extra(self, thetas: range) -> bool:
        """Pivot ē out for the slack, from a θ at which the basis is strongly feasible. Spoils the ledger."""
        if self.binds:
            fee = self.extra_cycle()[2]
            self._numbers[[UNSPENT_HIGH, UNSPENT_LOW]] = wide.split(fee * (thetas[0] if fee > 0 else thetas[-1] + 1))
            self._numbers[FEE_WEIGHT] = -1
            self.optimise(until=self.simplex.context.work + 1)
        return not self.binds

    def ray(self) -> Array:
        """After UNBOUNDED: the two cycles, mixed so that their fees cancel."""
        ray = np.zeros(len(self.ledger.fee))
        (arcs, direction, fee) = self._cycle(self.simplex.pricing.cursor[0])
        ray[arcs] = direction
        arcs, direction, extra_fee = self.extra_cycle()
        ray[arcs] -= fee / extra_fee * direction
        return ray

    def _both_potentials(self) -> Array:
        both = np.column_stack((self.simplex.tree.potential, self.ledger.potential))
        return self.simplex.by_model_node(both - both[ROOT])

    def potential(self, anchor: int) -> Array:
        """The potentials under `weights`, in units."""
        potential = np.empty(len(self.simplex.graph.supply))
        combine(self.ledger, anchored(self._both_potentials(), anchor), potential)
        return potential

    def whole_flow(self) -> tuple[Array, Fraction]:
        """The flow with θ rounded down, and what that leaves to go around ē's cycle."""
        arcs, direction, fee = self.extra_cycle()
        whole, part = divmod((self.unspent + self._limit.rest) / fee if self.binds else Fraction(0), 1)
        if abs(whole) >= FLOW_LIMIT:
            raise FlowOverflowError
        flow = self.simplex.flow(self._terms.scratch)
        flow[arcs] += whole * direction
        return flow, part

    def is_optimal(self) -> bool:
        """The exact check, over all arcs and from the model's own columns, for a basis that is within budget."""
        simplex = self.simplex
        sign = np.empty(len(self.ledger.fee), np.int8)
        read_reduced_signs(simplex.graph, self._terms.costs.units, self.ledger, self._both_potentials(), sign)
        is_level = self.weights[1] >= 0 and not sign[self.extra_cycle()[0]].any()
        return is_level and is_complementary(simplex.graph, self.whole_flow()[0], sign)

    def partition(self, finished: bool) -> Partition:
        partition = self.simplex.partition(finished)
        if self.binds:
            partition.extra = self.simplex.arcs.origin[self._numbers[[EXTRA]]]
            partition.state[partition.extra] = BASIC
        else:
            partition.slack_budgets = np.zeros(1, np.uint32)
        return partition
