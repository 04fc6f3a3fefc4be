"""Plain networks that stand in for the hyperflow: one bounds every plan, and one makes plans.

Both hand each bundle's saving to its turns, as discounts. One solve then differs little from the last, and goes on
from its tree.
"""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import NOISE
from spanflow_solver.core.model import BASIC, Answer, Model, Partition
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.fewest_changes import undo_pieces
from spanflow_solver.integer.incumbent import Incumbent
from spanflow_solver.rail.model.builder import round_decimals
from spanflow_solver.rail.model.hypergraph import Hypergraph
from spanflow_solver.solution import Array, Status

DIGITS = 5  # to which a saving is shared out, so that costs stay decimals
LEAST_FLOW = 0.1  # from which a hyperflow is rounded up, if there is room
# The next two are in units of the last of those digits.
LEAST_WEIGHT = 0.01  # of a turn in its bundle's saving, so that turns with no reduced cost share it evenly
KEPT_TURN_DISCOUNT = 0.1  # too little to outweigh a true cost, so it only breaks ties
PRICE_MARKUP = 1.001  # at its exact price, a plan that breaks a budget would tie with one that keeps it
NOISE_MARGIN = 10  # a bound gives up so many times the rounding error that its costs may have


class Relaxation:
    """Plans and bounds go to `best`. The networks have no budgets: `prices` take their place."""

    def __init__(self, graph: Hypergraph, model: Model, context: Context) -> None:
        self._graph = graph
        self.model = model
        self._context = context
        self._network = model.plain()
        self._scale = 10.0 ** max(0, DIGITS - math.ceil(math.log10(graph.saving.max(initial=0) or 1)))
        capacity = model.capacity.copy()
        capacity[graph.members] = np.inf  # a bundle's turn can be made alone too, at the cost of its arc
        self.opened = model._replace(capacity=capacity)
        self.best = Incumbent(self.opened, context)
        self.prices = np.zeros(model.budgets)
        self.plan_tree = Partition(np.empty(0, np.int8))
        self._bound_tree: Partition | None = None

    def start_from(self, basis: Partition) -> None:
        """The turns of the basic hyperarcs take their place in the tree."""
        state, hyperarc_state = np.split(basis.state.copy(), [self.model.arcs])
        state[self._graph.members[hyperarc_state[self._graph.owner] == BASIC]] = BASIC
        self.plan_tree = Partition(state, basis.roots, cold_work=basis.cold_work)
        self._bound_tree = None
        self.prices[: len(basis.prices)] = basis.prices[: self.model.budgets]

    def bound(self, potential: Array) -> Answer:
        """Solve the Lagrangian relaxation in which each turn may be made alone, for its share of the saving.

        Any shares give a true bound. They go by the turns' reduced costs, so optimal potentials give the linear
        optimum, and those of a similar timetable come close. A potential that is not known is NaN.
        """
        graph = self._graph
        members = self._graph.members
        prices = self._rounded_up_prices(1)
        cost = self._costs_at(prices)
        reduced = cost[members] - potential[graph.arcs.tail[members]] + potential[graph.arcs.head[members]]
        weight = np.maximum(reduced, 0) + LEAST_WEIGHT / self._scale
        weight[np.isnan(graph.by_bundle(weight))[graph.owner]] = 1
        share = weight * (graph.saving / graph.by_bundle(weight))[graph.owner]
        network = self._discounted(cost, members, self._rounded_up(share))
        answer = self._solve_for_bound(network)
        if answer.status is Status.OPTIMAL:
            refund = prices @ self.model.limits
            noise = NOISE * (np.abs(cost) @ answer.flow + refund)  # of the discounted costs, which may be rounded
            self.best.raise_bound(math.fsum(network.cost * answer.flow) - refund - NOISE_MARGIN * noise)
        return answer

    def round(self, hyperflow: Array) -> Array | None:
        """Make a plan of the bundles with the most flow. Those that it breaks give way to others, once."""
        wanted = np.floor(hyperflow + 1 - LEAST_FLOW)
        chosen = self._graph.packed(wanted, np.lexsort((-self._graph.saving, -hyperflow)))
        flow = self._plan(chosen)
        if flow is None:
            return None
        made = flow[self.model.arcs :]
        if (made >= chosen).all():
            return flow
        wanted = np.where(made < chosen, made, np.maximum(made, wanted))
        return self._plan(self._graph.packed(wanted, np.lexsort((-hyperflow, made == 0))))

    def follow(self, day: int, hyperflow: Array) -> Array | None:
        """Make a plan whose bundles are chosen anew by one day's turns. `hyperflow` has those of the last plan.

        On that day, each turn earns what its whole bundle saves, less what it takes from bundles of other days.
        """
        graph = self._graph
        members = graph.members
        is_leader = graph.day_of_member == day
        leaders = graph.by_bundle(is_leader)
        is_made = hyperflow[graph.owner] > 0
        is_held = is_made & (leaders == 0)[graph.owner]
        held = np.zeros(self.model.nodes)
        ends = self.model.tail[members], self.model.head[members]
        for end in ends:
            held[end[is_held]] = (graph.saving / graph.size)[graph.owner[is_held]]
        worth = np.maximum(graph.saving - graph.by_bundle(held[ends[0]] + held[ends[1]]), 0) / np.maximum(leaders, 1)
        worth += KEPT_TURN_DISCOUNT / self._scale * (hyperflow > 0)
        is_open = np.where(is_leader, worth[graph.owner] > 0, is_made)
        discount = np.where(is_leader, worth[graph.owner], graph.saving[graph.owner])
        answer = self._solve_for_plan(
            self._discounted(self._plan_costs(), members[is_open], discount[is_open]), hyperflow
        )
        if answer.status is not Status.OPTIMAL:
            return None
        led = graph.by_bundle(answer.flow[members] * is_leader) // np.maximum(leaders, 1)
        wanted = np.where(leaders > 0, led * (worth > 0), hyperflow)
        return self._plan(graph.packed(wanted, np.lexsort((-graph.saving, leaders == 0))))

    def _plan(self, hyperflow: Array) -> Array | None:
        """Make the turns of some bundles, except where that costs more than they save.

        Unlike fixing them, this never fails, and never spends a vehicle on keeping one. Ties go to the earlier plan.
        """
        graph = self._graph
        is_chosen = hyperflow[self._graph.owner] > 0
        network = self._discounted(self._plan_costs(), graph.members[is_chosen], graph.saving[graph.owner[is_chosen]])
        answer = self._solve_for_plan(network, hyperflow)
        if answer.status is not Status.OPTIMAL:
            return None
        flow = graph.bundled(answer.flow)
        if self.best.flow is not None:
            undo_pieces(self.model, self.best, flow, self.best.flow)  # the better of the two, piece by piece
        self.best.offer(flow)
        return flow

    def _plan_costs(self) -> Array:
        cost = self._costs_at(self._rounded_up_prices(PRICE_MARKUP))
        cost[self._graph.kept_arcs] -= KEPT_TURN_DISCOUNT / self._scale
        return cost

    def _rounded_up(self, amounts: Array) -> Array:
        return np.asarray(np.ceil(amounts * self._scale) / self._scale)

    def _rounded_up_prices(self, markup: float) -> Array:
        return self._rounded_up(self.prices * markup)

    def _costs_at(self, prices: Array) -> Array:
        """The arcs' costs, with each budget's fees at its price."""
        cost = self._network.cost.copy()
        for price, budget in zip(prices, self._graph.budgets, strict=True):
            cost += price * budget.fee
        return cost

    def _discounted(self, cost: Array, turns: Array, discount: Array) -> Model:
        """The network with the arcs of some turns open, each at the largest of its discounts."""
        capacity = self._network.capacity.copy()
        most = np.zeros(len(cost))
        np.maximum.at(most, turns, discount)
        capacity[turns] = np.inf
        return self._network._replace(cost=round_decimals(cost - most, np.abs(cost) + most), capacity=capacity)

    def _solve_for_bound(self, network: Model) -> Answer:
        answer = self._solve(network, self._bound_tree or self.plan_tree)
        if answer.status is Status.OPTIMAL:
            self._bound_tree = answer.partition
        return answer

    def _solve_for_plan(self, network: Model, hyperflow: Array) -> Answer:
        answer = self._solve(network, self.plan_tree)
        if answer.status is Status.OPTIMAL:
            self.plan_tree = answer.partition
        return answer

    def _solve(self, network: Model, tree: Partition) -> Answer:
        # Dual pivots are slow on timelines, whose subtrees are large.
        # Discounts can leave costs that are too far apart, and then the full search does without.
        return LinearSolver(network, tree, primal_only=True).attempt(self._context)
