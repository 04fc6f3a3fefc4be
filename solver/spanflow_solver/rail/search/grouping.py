"""Choosing which turn groups a plan makes, where the formations are settled.

An edit of five trains costs the hypergraph simplex a thousand dense pivots or more. Networks and a little PDHG come as
close to the optimum as a first plan does, in a fraction of that time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Guess, Point
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.interface import Approximation
from spanflow_solver.integer.heuristics.fewest_changes import undo_pieces
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.rail.instance.primitives import FINISH
from spanflow_solver.rail.parameters import Grouping
from spanflow_solver.rail.search.networks import Networks
from spanflow_solver.solution import Array


class GroupChoice:
    """`flows` keeps the best flow that violates no row, and tells the `watcher` of it. `latest` is the last of all."""

    def __init__(self, networks: Networks, watcher: Callable[[FlowIncumbent], None], context: Context) -> None:
        self._networks = networks
        self._formulation = formulation = networks.formulation
        self._groups = formulation.groups
        self._context = context
        capacity = formulation.model.capacity.copy()
        capacity[formulation.closed] = np.inf  # a hyperarc's turn can be made alone too, at the cost of its arc
        self.opened = formulation.model._replace(capacity=capacity)
        self.flows = FlowIncumbent(self.opened, context.unreported(), watcher)
        self.latest: Array | None = None
        self.leading_days: list[int] = []  # one of each kind, where days are alike
        instance = formulation.instance
        self._turn = np.unique(instance.turn_key(self._groups.start, self._groups.onward), return_inverse=True)[1]

    def _packed(self, wanted: Array, order: Array) -> Array:
        """As much of the wanted groups, taken in this order, as the activities at their ends have units for."""
        groups = self._groups
        formulation = self._formulation
        most = np.zeros(len(formulation.formations.most))
        busy = formulation.network.busy
        np.add.at(most, formulation.arcs.activity[busy], formulation.model.capacity[busy])
        most = np.minimum(most, formulation.formations.most)
        most[formulation.instance.activities.kind == FINISH] = np.inf
        members = _Members(groups.first, groups.start, len(most) + groups.onward, self._turn, 1.0 * groups.units)
        taken = wanted.astype(float)
        _take_greedily(order[wanted[order] > 0], members, np.tile(most, 2), np.zeros(len(self._turn)), taken)
        return taken

    def _plan(self, times: Array) -> Array | None:
        """Returns how often the flow makes each group."""
        flow = self._networks.plan(times)
        if flow is None:
            return None
        self.latest = flow = self._formulation.with_groups(flow)
        if self.flows.flow is not None:
            undo_pieces(self.opened, self.flows, flow, self.flows.flow)  # the better of the two, piece by piece
        self.flows.offer(flow)
        return np.asarray(flow[self._groups.column])

    def round(self, times: Array) -> Array | None:
        """Make a plan of the groups with the most flow. Those that it breaks give way to others, once."""
        wanted = np.floor(times + 1 - Grouping.least_flow)
        chosen = self._packed(wanted, np.lexsort((-self._groups.saving, -times)))
        made = self._plan(chosen)
        if made is None or (made >= chosen).all():
            return made
        wanted = np.where(made < chosen, made, np.maximum(made, wanted))
        return self._plan(self._packed(wanted, np.lexsort((-times, made == 0))))

    def _follow(self, day: int, times: Array) -> Array | None:
        """Make a plan whose groups are chosen anew by one day's turns. `times` are those of the last plan.

        On that day, each turn earns what its whole group saves, less what it takes from groups of other days.
        """
        groups = self._groups
        owner = groups.owner
        is_leader = self._formulation.instance.activities.day[groups.start] == day
        leaders = groups.total(is_leader)
        is_made = times[owner] > 0
        is_held = is_made & (leaders == 0)[owner]
        taken = np.zeros(len(owner))
        for end in (groups.start, groups.onward):
            held = np.zeros(end.max() + 1)
            held[end[is_held]] = (groups.saving / groups.size)[owner[is_held]]
            taken += held[end]
        worth = np.round(np.maximum(groups.saving - groups.total(taken), 0) / np.maximum(leaders, 1), 2)
        worth += self._networks.tie_break * (times > 0)
        flow = self._networks.plan(times, np.where(is_leader, worth[owner], groups.saving[owner] * is_made))
        if flow is None:
            return None
        units = np.bincount(groups.member, flow[groups.arc], len(owner)) // groups.units
        wanted = np.where(leaders > 0, groups.total(units * is_leader) // np.maximum(leaders, 1) * (worth > 0), times)
        return self._plan(self._packed(wanted, np.lexsort((-groups.saving, leaders == 0))))

    def follow_leading_days(self, times: Array | None, is_over: Callable[[], bool]) -> None:
        """Let each of them choose its groups anew, for as long as a round of them pays."""
        while times is not None and self.latest is not None and self.leading_days:
            before = self.opened.cost @ self.latest
            for day in self.leading_days:
                followed = None if is_over() else self._follow(day, times)
                times = times if followed is None else followed
            if before - self.opened.cost @ self.latest <= Grouping.little_gain * min(self.flows.gap, float(before)):
                break

    def approach(
        self, point: Point, earlier: Array, bound: Callable[[Array], object], is_over: Callable[[], bool]
    ) -> Guess:
        """Move towards the linear optimum by PDHG, from a point's duals, and round that. `bound` takes potentials."""
        groups = self._groups
        model = self._formulation.model
        weight = Grouping.weight * typical(groups.saving / groups.size)
        flow = np.minimum(point.flow if self.latest is None else self.latest, model.capacity)
        near = Approximation(model, flow, point.potential, point.price, weight, self._context)
        for _ in range(Grouping.rounds):
            for _ in range(Grouping.restarts):
                near.advance(Grouping.steps)
            self._networks.price = near.price
            bound(near.potential)
            if not is_over():
                times = self.round(near.flow[groups.column] + Grouping.earlier_bonus * np.minimum(earlier, 1))
                self.follow_leading_days(times, is_over)
            if is_over():
                break
        return near.guess()


class _Members(NamedTuple):
    """By member, but for `first`, which delimits the groups."""

    first: Array
    start: Array  # its two entries of the room
    onward: Array
    turn: Array  # a number that the members with the same turn share
    units: Array


@kernel
def _take_greedily(order: Array, members: _Members, room: Array, held: Array, times: Array) -> None:
    """Cut each group's `times`, in `order`, down to what its members have room for, and take that from `room`.

    `held` starts as zeros, and has the units that make each turn. Those serve every group that has the turn.
    """
    for group in order:
        for member in entries_of(members.first, group):
            units = held[members.turn[member]] + min(room[members.start[member]], room[members.onward[member]])
            times[group] = min(times[group], units // members.units[member])
        for member in entries_of(members.first, group):
            more = max(times[group] * members.units[member] - held[members.turn[member]], 0)
            held[members.turn[member]] += more
            room[members.start[member]] -= more
            room[members.onward[member]] -= more
