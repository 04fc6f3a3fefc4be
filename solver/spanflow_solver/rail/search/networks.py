"""Plain networks that stand in for a model: some bound every plan, and some make plans.

Prices take the place of the side rows. Each turn group hands its saving to its turns, as discounts.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import safe_bound
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.engines.interface import LinearSolver, exact_scale, solve_from_flow
from spanflow_solver.rail.graph.arcs import ROUNDING_ERROR, SINK, round_decimals
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.graph import Graph
from spanflow_solver.rail.graph.rows import GROUP
from spanflow_solver.rail.instance.primitives import NO_ACTIVITY, START
from spanflow_solver.rail.parameters import Bounding, Small
from spanflow_solver.solution import Array, Status, no_numbers

SHARE_DIGITS = 5  # to which a saving is shared out, so that costs stay decimals
# The next two are in units of the last of those digits.
LEAST_WEIGHT = 0.01  # of a turn in its group's saving, so that turns with no reduced cost share it evenly
KEPT_TURN_DISCOUNT = 0.1  # too little to outweigh a true cost, so it only breaks ties
PRICE_MARKUP = 1.001  # at its exact price, a plan that violates a row would tie with one that keeps it


class Networks:
    """`price` is by side row. Each solve goes on from the last of its kind."""

    def __init__(
        self, formulation: Formulation, price: Array, context: Context, on_timelines: Answer | None = None
    ) -> None:
        """`on_timelines` is the optimum without the turns.

        With a node for each run, a network's trees are so degenerate that pivots crawl. Its potentials are nearly
        optimal, though, so shortest augmenting paths start from those.
        """
        self.formulation = formulation
        self.price = price
        self._context = context
        self._groups = groups = formulation.groups
        self._network = formulation.model.plain()
        if len(variables := groups.column[~groups.is_hyperarc]):
            self._network = self._network._replace(capacity=self._network.capacity.copy())
            self._network.capacity[variables] = 0
        self._step = 10.0 ** -max(0, SHARE_DIGITS - math.ceil(math.log10(groups.saving.max(initial=0) or 1)))
        self.tie_break = KEPT_TURN_DISCOUNT * self._step
        self.last_bound = self._network  # the last that was solved for a bound
        self.tree: Partition | None = None
        self._near: dict[bool, tuple[Array, Array]] = {}  # a flow and potentials, for plans and for bounds
        if on_timelines and isinstance(graph := formulation.network, Graph):
            potential = graph.lifted_potential(on_timelines.potential)
            self._near[True] = formulation.previous_flow, np.pad(potential, (0, self._network.nodes - len(potential)))
            self.tree = graph.lifted_basis(on_timelines.partition, self._network.arcs)

    def _rounded_prices(self, markup: float = 1) -> Array:
        formulation = self.formulation
        lower, upper = formulation.model.sides()
        if not len(lower):
            return self.price
        digits = min(max(Bounding.price_digits - math.ceil(math.log10(formulation.vehicle_scale)), 0), 6)
        price = np.round(self.price * markup, digits) * (formulation.row_kind != GROUP)
        return np.asarray(price * np.isfinite(np.where(price > 0, upper, lower)))

    def bound(self, potential: Array | None = None) -> tuple[Answer, float]:
        """Solve the Lagrangian relaxation in which each turn may be made alone, for its share of its group's saving.

        Any shares give a true bound. They go by the turns' reduced costs, so optimal potentials give the linear
        optimum, and those of a similar timetable come close. A potential that is not known is NaN.
        """
        groups = self._groups
        price = self._rounded_prices()
        cost = self.formulation.priced_costs(price)
        network = self._network._replace(cost=cost)
        if len(groups):
            reduced = np.full(len(groups.owner), np.nan)
            if potential is not None:
                ends = network.tail[groups.arc], network.head[groups.arc]
                np.fmin.at(reduced, groups.member, cost[groups.arc] - potential[ends[0]] + potential[ends[1]])
            weight = np.maximum(reduced, 0) + LEAST_WEIGHT * self._step
            weight[np.isnan(groups.total(weight))[groups.owner]] = 1
            share = weight * (groups.saving / groups.total(weight))[groups.owner] / groups.units
            network = self._discounted(cost, np.ceil(share / self._step) * self._step)
        self.last_bound = network
        answer = replace(self._solve(network, is_for_plan=False), price=price)
        if answer.status is not Status.OPTIMAL:
            return answer, math.inf if answer.status is Status.INFEASIBLE else 0.0
        model = self.formulation.model
        if model.is_plain:
            return answer, math.fsum(network.cost * answer.flow) if answer.exact is None else float(answer.exact)
        total = (
            safe_bound(network, answer.potential, no_numbers(), answer.flow) if answer.exact is None else answer.exact
        )
        sides = model.priced_sides(price)
        gross = (np.abs(model.cost[: model.arcs]) + np.abs(network.cost)) @ answer.flow + np.abs(price) @ np.abs(sides)
        return answer, self.formulation.rounded_up(float(total) - price @ sides - ROUNDING_ERROR * 1000 * gross)

    def plan(self, times: Array, discount: Array | None = None) -> Array | None:
        """A flow that makes some groups so many times, except where that costs more than they save.

        Unlike fixing them, this never fails, and never spends a vehicle on keeping one. Ties go to the previous plan.
        Each of their turns gets the whole saving, unless a `discount` is given by member.
        """
        groups = self._groups
        formulation = self.formulation
        cost = formulation.priced_costs(self._rounded_prices(PRICE_MARKUP))
        if len(groups):
            cost = cost.copy()
            cost[formulation.kept_arcs] -= self.tie_break
        network = self._discounted(cost, (groups.saving * (times > 0))[groups.owner] if discount is None else discount)
        if True in self._near and len(groups):
            flow, potential = self._near[True]
            chosen = np.zeros(len(flow))
            first_arc = np.unique(groups.member, return_index=True)[1]
            np.maximum.at(chosen, groups.arc[first_arc], times[groups.owner] * groups.units)
            # A new turn takes the place of those that left and reached its runs.
            gives_way = np.zeros(network.nodes, bool)
            gives_way[network.tail[chosen > flow]] = gives_way[network.head[chosen > flow]] = True
            is_busy = np.pad(formulation.arcs.activity != NO_ACTIVITY, (0, len(flow) - formulation.arc_count))
            is_replaced = (gives_way[network.tail] | gives_way[network.head]) & ~is_busy
            self._near[True] = np.where(is_replaced, chosen, flow), potential
        answer = self._solve(network, is_for_plan=True)
        return answer.flow if answer.status is Status.OPTIMAL else None

    def _discounted(self, cost: Array, discount: Array) -> Model:
        """The network with a discount by member on the arcs of its turn, which are open if it is not 0."""
        groups = self._groups
        if not len(groups):
            return self._network._replace(cost=cost)
        taken_off = np.bincount(groups.arc, discount[groups.member], len(cost))
        capacity = self._network.capacity.copy()
        capacity[self.formulation.closed[taken_off[self.formulation.closed] > 0]] = np.inf
        return self._network._replace(cost=round_decimals(cost - taken_off, 2 * taken_off), capacity=capacity)

    def _solve(self, network: Model, is_for_plan: bool) -> Answer:
        if near := self._near.get(is_for_plan) or self._near.get(True):
            answer = solve_turns(self.formulation, network, *near, self._context)
            if answer.status is Status.OPTIMAL:
                self._near[is_for_plan] = answer.flow, near[1] if is_for_plan else answer.potential
            if answer.status is Status.OPTIMAL or self._context.expired():
                return answer
        is_large = network.arcs > Small.for_dual_pivots
        answer = LinearSolver(network, self.tree, primal_only=is_large or bool(near)).attempt(self._context)
        if answer.status is Status.OPTIMAL and near:
            self.tree = answer.partition
        return answer


def solve_turns(formulation: Formulation, network: Model, flow: Array, potential: Array, context: Context) -> Answer:
    """Solve a network on a formulation's arcs, from potentials that are optimal but for the costs of the turns."""
    graph = cast(Graph, formulation.network)
    turns = np.arange(graph.timeline_arcs + len(graph.targets), formulation.arc_count)
    turns = turns[network.capacity[turns] > 0]
    cheapest = np.full(network.nodes, np.inf)
    np.minimum.at(cheapest, network.tail[turns], network.cost[turns] + potential[network.head[turns]])
    return solve_from_flow(network, flow, np.where(cheapest < np.inf, cheapest, potential), context)


def with_fewest_changes(formulation: Formulation, network: Model, optimum: Answer, context: Context) -> Array:
    """Of a network's cheapest flows, the one in which most units make a previous turn.

    Every cheapest flow leaves the arcs with a reduced cost as they are. On the others, only changes count.
    """
    scale = exact_scale(network.cost)
    if scale is None:
        return optimum.flow
    potential = optimum.potential
    is_tie = np.abs(network.cost - potential[network.tail] + potential[network.head]) < 0.5 / scale.factor
    arcs = formulation.arcs
    busy = formulation.network.busy
    known = formulation.network.turning
    changes = np.zeros(network.arcs)
    changes[busy] = formulation.instance.activities.kind[arcs.activity[busy]] <= START
    changes[formulation.kept_arcs] = changes[known[arcs.head[known] == SINK]] = -1
    changes[formulation.network.idle] = 0
    lower, capacity = (np.where(is_tie, side, optimum.flow) for side in (network.lower, network.capacity))
    ties = network._replace(cost=changes, lower=lower, capacity=capacity)
    closest = solve_turns(formulation, ties, formulation.previous_flow, np.zeros(network.nodes), context)
    return closest.flow if closest.status is Status.OPTIMAL else optimum.flow
