"""The timetable as a hyperflow: timelines, direct turns, and hyperarcs for turns that are regular or stay coupled."""

import functools
from dataclasses import replace

import numpy as np

from spanflow_solver.compiler import kernel
from spanflow_solver.graphs import slots as members_of
from spanflow_solver.graphs import spread
from spanflow_solver.problem import Budget, Hyperarcs, Network, Problem
from spanflow_solver.rail.bundles import find_bundles
from spanflow_solver.rail.drawing import joined, tidy
from spanflow_solver.rail.rules import Rules
from spanflow_solver.rail.schedule import Schedule
from spanflow_solver.rail.slots import Slots
from spanflow_solver.rail.timelines import Timelines
from spanflow_solver.rail.turns import best_turns, kept_turns, ruled_turns, turn_arcs
from spanflow_solver.solution import Array
from spanflow_solver.validation import Instance, validate


class Hypergraph:
    """`previous` has each unit's turn in an earlier plan, as a row of two runs. Each gets an arc, so it can be kept."""

    def __init__(self, schedule: Schedule, rules: Rules, previous: Array) -> None:
        self.schedule = schedule
        self.slots = slots = Slots(schedule, rules)
        self.bundles, is_pruned = find_bundles(schedule, slots)
        has_turns = bool(schedule.irregular_cost or schedule.coupling_cost or len(previous) or rules.runs)
        self.timelines = Timelines(schedule, slots, has_turns)
        ruled, kept = ruled_turns(schedule, slots), kept_turns(schedule, slots, previous)
        bundled, is_capped = best_turns(schedule, slots, self.bundles.slot, self.bundles.onward)
        self.provisos = self._provisos(is_pruned, is_capped)

        # A turn that is only a hyperarc's member is closed, as the timelines do its work.
        opened = ruled.shape[1] + kept.shape[1]
        turns, turn = turn_arcs(schedule, slots, self.timelines, np.hstack((ruled, kept, bundled)), opened)
        self.arcs = joined([*self.timelines.arcs, turns])
        arc = len(self.arcs.ids) - len(turns.ids) + turn
        self.kept_arcs, self.members = np.split(arc[ruled.shape[1] :], [kept.shape[1]])
        self._kept_slots, self.first_member = kept[:2], np.r_[0, np.cumsum(self.bundles.size)]
        self.owner = spread(self.bundles.size)[0]  # by member
        # What a unit on each bundle saves, against the same turns one by one.
        self.saving = self.by_bundle(self.slots.penalty()[self.bundles.slot] - self.bundles.penalty)

    def _provisos(self, is_pruned: bool, is_capped: bool) -> list[str]:
        """What a plan must be like for the hyperarcs to give it every saving that it has earned."""
        count, run, bundles = self.slots.count, self.slots.run, self.bundles
        is_regular = bundles.is_regular.repeat(bundles.size)
        is_split = (is_regular & (count[run[bundles.slot]] * count[run[bundles.onward]] > 1)).any()
        nearest = f"those to one of a train's {self.schedule.choices} nearest successors"
        provisos = {
            f"only forced turns, and {nearest}, count as regular or coupled": is_pruned,
            "a regular turn keeps each unit's place in its train, and is coupled on all its days or none": is_split,
            "a regular or coupled turn makes the first departure that it can": is_capped,
        }
        return [text for text, applies in provisos.items() if applies]

    def by_bundle(self, by_member: Array) -> Array:
        return np.bincount(self.owner, by_member, len(self.bundles.size))

    def problem(self) -> Problem:
        arcs, schedule, bundles, node_ids = self.arcs, self.schedule, self.bundles, self.timelines.node_ids.tolist()
        ends = arcs.tail.astype(np.uint32), arcs.head.astype(np.uint32)
        cost = tidy(schedule.vehicle_cost * arcs.wraps + arcs.charge)
        network = Network(np.zeros(len(node_ids)), *ends, cost, arcs.capacity, arcs.lower, node_ids, arcs.ids.tolist())
        problem, wraps = Problem(network), self.by_bundle(arcs.wraps[self.members])
        if len(bundles.size):
            charge = self.by_bundle(schedule.links.cost[arcs.link[self.members]] + bundles.penalty)
            cost = tidy(schedule.vehicle_cost * wraps + charge)
            problem.hyperarcs = Hyperarcs(bundles.size, self.members, cost, ids=bundles.ids.tolist())
        if schedule.max_vehicles is not None:
            problem.budgets = [Budget(arcs.wraps.astype(float), schedule.max_vehicles, wraps)]
        return problem

    @functools.cached_property
    def previous_plan(self) -> Array | None:
        """The earlier turns as a flow, by column. Where the timetable has changed, it does not balance."""
        if not len(self.kept_arcs):
            return None
        flow, count = np.bincount(self.kept_arcs, minlength=len(self.arcs.ids)).astype(float), len(self.slots.run)
        flow[:count] = np.max([self.slots.least, *(np.bincount(end, minlength=count) for end in self._kept_slots)], 0)
        return self.bundled(flow)

    def bundled(self, flow: Array) -> Array:
        """A flow on arcs as one on all columns, with its turns bundled wherever that saves the most."""
        flow, order = flow.copy(), np.argsort(-self.saving, kind="stable")
        hyperflow = np.full(len(order), np.inf)
        _take_greedily(order, self.first_member, self.members[None], flow, hyperflow)
        return np.concatenate((flow, hyperflow))

    def unbundled(self, flow: Array) -> Array:
        arcs = len(self.arcs.ids)
        return np.asarray(flow[:arcs] + np.bincount(self.members, flow[arcs:][self.owner], arcs))

    def packed(self, wanted: Array, order: Array) -> Array:
        """As much of the wanted hyperflows, taken in this order, as the slots at their ends have room for."""
        room, taken = np.tile(self.slots.most, 2).astype(float), wanted.copy()
        ends = np.array([self.bundles.slot, len(self.slots.run) + self.bundles.onward])
        _take_greedily(order, self.first_member, ends, room, taken)
        return taken


def trusted(problem: Problem) -> Instance:
    """Validate a hypergraph's problem. Its ids are unique by construction, and would take longest to check."""
    network, hyperarcs = problem.network, problem.hyperarcs
    nameless = Problem(replace(network, node_ids=(), arc_ids=()), problem.budgets, hyperarcs)
    return replace(validate(nameless), node_ids=list(network.node_ids), arc_ids=list(network.arc_ids))


@kernel
def _take_greedily(order: Array, first: Array, needs: Array, room: Array, amount: Array) -> None:
    """Cut each bundle's amount down to the room that is left of all its members' needs, which are by column."""
    for bundle in order:
        for member in members_of(first, bundle):
            for row in range(len(needs)):
                amount[bundle] = min(amount[bundle], room[needs[row, member]])
        for member in members_of(first, bundle):
            for row in range(len(needs)):
                room[needs[row, member]] -= amount[bundle]
