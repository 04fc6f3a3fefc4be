"""The turn groups of a model, and the discounts that they earn.

A group of one turn lowers the cost of that turn's arcs. Any other is a hyperarc if each of its turns is one unit on one
arc. Where a turn has several arcs, as it has with a choice of fleets, the group is a variable that rows hold down.
"""

import functools

import numpy as np

from spanflow_solver.kernels.indexing import spread
from spanflow_solver.rail.graph.names import Namer
from spanflow_solver.rail.graph.rows import GROUP, Draft, Terms
from spanflow_solver.rail.instance.primitives import ANY_FLEET, SLACK, TurnGroups
from spanflow_solver.solution import Array

NO_POOL = -1


class Groups:
    """Those that are hyperarcs or variables. `saving` is what one earns each time, and `column` its place in the model.

    By member: `owner`, `start`, `onward` and `units`. `member` and `arc` list the arcs that can make each member's
    turn. Groups that share a `pool` earn no more than its `pool_room` together.
    """

    def __init__(self, draft: Draft, most: Array, is_wanted: bool) -> None:
        """`most` is by activity. The hyperarcs get their columns once the draft is finished."""
        self._draft = draft
        instance = draft.instance
        charges = instance.turn_charges if draft.network.has_turns and not draft.is_elastic else []
        known = draft.network.turning
        turns = instance.distinct_turns(draft.arcs.turn_from[known], draft.arcs.turn_to[known]) if charges else ()
        parts = [charge.groups(*turns) for charge in charges]
        groups = functools.reduce(TurnGroups.__or__, parts, TurnGroups.single(known[:0], known[:0]))
        charge = np.repeat(np.arange(len(parts)), [len(part.size) for part in parts])
        cost = np.array([each.cost for each in charges])
        owner, _ = spread(groups.size)
        member, arc, _ = draft.turning(groups.start, groups.onward)
        fits = (groups.fleet[member] == ANY_FLEET) | (groups.fleet[member] == draft.arcs.fleet[arc])
        member, arc = member[fits], arc[fits]
        arcs = np.bincount(member, minlength=len(owner))
        is_possible = np.bincount(owner, arcs == 0, len(charge)) == 0

        # A run's pool matters only if its units can earn more than it has paid.
        first = np.cumsum(groups.size) - groups.size
        start = groups.start[first]
        paid = np.array([instance.by_activity(each.by_run) for each in charges]).reshape(len(charges), len(most))
        has_paid = paid[charge, start]
        overflows = (has_paid > 0) & (groups.discount * most[start] > has_paid * groups.units[first])
        pool = charge * len(most) + start
        pool = np.where(np.isin(pool, pool[overflows & is_possible]), pool, NO_POOL)

        saving = cost[charge] * groups.discount
        is_simple = (np.bincount(owner, groups.units > 1, len(charge)) == 0) & (pool == NO_POOL)
        is_single = is_simple & (groups.size == 1)
        self.discounted_arcs = arc[is_single[owner[member]]]
        np.subtract.at(draft.cost, self.discounted_arcs, saving[owner[member[is_single[owner[member]]]]])

        is_kept = is_possible & ~is_single & is_wanted
        self.size, self.saving, self._charge = groups.size[is_kept], saving[is_kept], charge[is_kept]
        self.first = np.r_[0, np.cumsum(self.size)]
        self.owner, _ = spread(self.size)
        self.start, self.onward, self.units = (each[is_kept[owner]] for each in groups[2:5])
        self.arc = arc[is_kept[owner[member]]]
        self.member = (np.cumsum(is_kept[owner]) - 1)[member[is_kept[owner[member]]]]
        pools, self.pool = np.unique(np.r_[NO_POOL, pool[is_kept]], return_inverse=True)
        self.pool = self.pool[1:] - 1
        self.pool_room = (cost[:, None] * paid).ravel()[pools[1:]]
        self.is_hyperarc = self._can_be_hyperarcs(is_simple[is_kept])
        self.column = np.zeros(len(self.size), np.int64)
        self._add_variables(most)

    def __len__(self) -> int:
        return len(self.size)

    def total(self, by_member: Array) -> Array:
        """The sum over each group's members."""
        return np.bincount(self.owner, by_member, len(self))

    def _can_be_hyperarcs(self, is_simple: Array) -> Array:
        """Each member has one arc, which no other such group has, and no two of a group share a node."""
        arcs = self._draft.arcs
        can = is_simple & (self.total(np.bincount(self.member, minlength=len(self.owner)) > 1) == 0)
        owner = self.owner[self.member]
        arc, owner = self.arc[can[owner]], owner[can[owner]]
        can[owner[np.bincount(arc)[arc] > 1]] = False
        nodes = len(self._draft.network.time)
        ends = np.sort(np.r_[owner * nodes + arcs.tail[arc], owner * nodes + arcs.head[arc]])
        can[ends[1:][np.diff(ends) == 0] // nodes] = False
        return np.asarray(can)

    def _add_variables(self, most: Array) -> None:
        draft = self._draft
        groups = np.flatnonzero(~self.is_hyperarc)
        if not len(groups):
            return
        first = self.first[groups]
        times = most[self.start[first]] // self.units[first]
        self.column[groups] = draft.add_variables(lambda namer: self.names(namer)[groups], -self.saving[groups], times)
        is_held = ~self.is_hyperarc[self.owner]
        members = np.flatnonzero(is_held)
        made = Terms((np.cumsum(is_held) - 1)[self.member[is_held[self.member]]], self.arc[is_held[self.member]])
        needed = Terms(np.arange(len(members)), self.column[self.owner[members]], -self.units[members])

        def names(namer: Namer) -> Array:
            return namer.join(self.names(namer)[self.owner[members]], "with", namer.activity[self.start[members]])

        draft.add_rows(names, np.zeros(len(members)), np.inf, made, needed, kind=GROUP)
        pooled = np.flatnonzero(self.pool != NO_POOL)
        one_each = pooled[np.unique(self.pool[pooled], return_index=True)[1]]
        cost = np.array([each.cost for each in draft.instance.turn_charges])[self._charge]
        earned = Terms(self.pool[pooled], self.column[pooled], np.rint(self.saving / cost)[pooled])
        room = np.rint(self.pool_room / cost[one_each])
        draft.add_rows(lambda namer: namer.join("pool", self.names(namer)[one_each]), -np.inf, room, earned, kind=GROUP)

    @property
    def hyperarc_members(self) -> Array:
        return np.asarray(self.arc[self.is_hyperarc[self.owner[self.member]]])

    def names(self, namer: Namer) -> Array:
        adjectives = namer.of([charge.adjective for charge in self._draft.instance.turn_charges])
        ends = (namer.activity[end[self.first[:-1]]] for end in (self.start, self.onward))
        return namer.join(adjectives[self._charge], *ends)

    def made(self, flow: Array) -> Array:
        """By group: how often a whole flow on arcs earns it."""
        if not len(self):
            return np.zeros(0)
        units = np.bincount(self.member, flow[self.arc], len(self.owner))
        times = np.minimum.reduceat(units // self.units, self.first[:-1])
        room = self.pool_room * (1 + SLACK)
        pooled = np.flatnonzero((self.pool != NO_POOL) & (times > 0))
        for group in pooled[np.argsort(-self.saving[pooled], kind="stable")].tolist():
            times[group] = min(times[group], room[self.pool[group]] // self.saving[group])
            room[self.pool[group]] -= times[group] * self.saving[group]
        return np.asarray(times)
