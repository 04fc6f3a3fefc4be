"""The timetable as a hyperflow: timelines, direct turns, and hyperarcs for turns that are regular or stay coupled."""

import functools
from dataclasses import replace

import numpy as np

from spanflow_solver.api.validation import Instance, validate
from spanflow_solver.core.model import BASIC, Partition
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import entries_of, spread
from spanflow_solver.problem import Budget, Hyperarcs, Network, Problem
from spanflow_solver.rail.model.allowed_turns import Rules
from spanflow_solver.rail.model.builder import join_arcs, round_decimals
from spanflow_solver.rail.model.bundles import Bundles, candidate_turns, find_bundles
from spanflow_solver.rail.model.junctions import Junctions
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.provisos import find_gaps
from spanflow_solver.rail.model.timelines import Timelines
from spanflow_solver.rail.model.turns import best_turns, kept_turns, ruled_turns, turn_arcs
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.solution import Array

MOST_JUNCTIONS = 500  # enough for any 8 trains in a week; a timetable that needs more gets none, as they are slow
NO_POSITION = -1


class Hypergraph:
    """`previous` has each unit's turn in an earlier plan, as a row of two runs. Each gets an arc, so it can be kept."""

    def __init__(self, schedule: Schedule, rules: Rules, previous: Array) -> None:
        self.schedule = schedule
        self.positions = positions = Positions(schedule, rules)
        has_turns = bool(schedule.irregular_cost or schedule.coupling_cost or len(previous) or rules.runs)
        self.timelines = Timelines(schedule, positions, has_turns)
        self.provisos: list[
            str
        ] = []  # what a plan must be like for the hyperarcs to give it every saving it has earned
        bundles, bundled, junctions = self._savings()
        self.node_ids = [*self.timelines.node_ids.tolist(), *junctions.node_ids]

        ruled = ruled_turns(schedule, positions)
        kept = kept_turns(schedule, positions, previous)
        has_junction, kept_in_junctions = junctions.route(kept)
        self._kept_positions = kept[:2]
        kept = kept[:, ~has_junction]
        # A turn that is only a hyperarc's member is closed, as the timelines do its work.
        opened = ruled.shape[1] + kept.shape[1]
        turns, turn = turn_arcs(schedule, positions, self.timelines, np.hstack((ruled, kept, bundled)), opened)
        self.arcs = join_arcs([*self.timelines.arcs, turns, *junctions.arcs()])
        first_turn = sum(len(part.ids) for part in self.timelines.arcs)
        first_junction = first_turn + len(turns.ids)
        kept_arcs, members = np.split(first_turn + turn[ruled.shape[1] :], [kept.shape[1]])
        self.kept_arcs = np.r_[kept_arcs, first_junction + kept_in_junctions]
        self._first_junction = first_junction
        self._tree_arcs = first_junction + np.array(junctions.tree_arcs, np.int64)

        # The junctions' hyperarcs follow the bundles, and count as bundles from here on.
        steps = first_junction + np.array([arc for arcs in junctions.hyperarcs.values() for arc in arcs], np.int64)
        self.ids = np.concatenate((bundles.ids, np.array(list(junctions.hyperarcs), object)))
        self.size = np.r_[bundles.size, np.array([len(arcs) for arcs in junctions.hyperarcs.values()], np.int64)]
        self.members, self.first_member = np.r_[members, steps], np.r_[0, np.cumsum(self.size)]
        self.owner = spread(self.size)[0]  # by member, as are the next two
        self._charge = np.pad(schedule.links.cost[bundled[2]] + bundles.penalty, (0, len(steps)))
        ends = np.array([bundles.position, len(positions.run) + bundles.onward])
        self._ends = np.pad(ends, ((0, 0), (0, len(steps))), constant_values=NO_POSITION)
        # What a unit on each bundle saves, against the same turns one by one.
        self.saving = self.by_bundle(
            np.r_[positions.penalty()[bundles.position] - bundles.penalty, self.arcs.charge[steps]]
        )

    def _savings(self) -> tuple[Bundles, Array, Junctions]:
        """The bundles, their turns, and junctions for the gaps between them. Notes the provisos that remain."""
        schedule = self.schedule
        positions = self.positions
        days, is_pruned = candidate_turns(schedule, positions)
        if is_pruned:
            nearest = f"those to one of a train's {schedule.choices} nearest successors"
            self.provisos.append(f"only forced turns, and {nearest}, count as regular or coupled")
        bundles = find_bundles(schedule, positions, days)
        turns, is_capped = best_turns(schedule, positions, bundles.position, bundles.onward)
        gaps = find_gaps(schedule, positions, days, bundles, is_capped)
        pairs = np.concatenate([np.empty(0, np.int64), *gaps.values()])
        has_junction = np.isin(schedule.pair_of(days.run, days.onward), pairs)
        if has_junction.sum() > MOST_JUNCTIONS:
            self.provisos += gaps
            has_junction[:] = False
        junctions = Junctions(schedule, positions, self.timelines, days.run[has_junction], days.onward[has_junction])
        return bundles, turns, junctions

    def with_junctions(self, start: Partition | None) -> Partition | None:
        """A basis from a model that had no junctions stays whole, if each of their nodes hangs from it by one arc."""
        if start is None or not len(self._tree_arcs):
            return start
        has_arcs = (start.state[self._first_junction : len(self.arcs.ids)] == BASIC).any()
        if has_arcs or (start.roots >= len(self.timelines.node_ids)).any():
            return start
        state = start.state.copy()
        state[self._tree_arcs] = BASIC
        return replace(start, state=state)

    def by_bundle(self, by_member: Array) -> Array:
        return np.bincount(self.owner, by_member, len(self.size))

    def problem(self) -> Problem:
        arcs = self.arcs
        schedule = self.schedule
        node_ids = self.node_ids
        ends = arcs.tail.astype(np.uint32), arcs.head.astype(np.uint32)
        cost = round_decimals(schedule.vehicle_cost * arcs.wraps + arcs.charge)
        network = Network(np.zeros(len(node_ids)), *ends, cost, arcs.capacity, arcs.lower, node_ids, arcs.ids.tolist())
        problem = Problem(network)
        wraps = self.by_bundle(arcs.wraps[self.members])
        if len(self.size):
            cost = round_decimals(schedule.vehicle_cost * wraps + self.by_bundle(self._charge))
            problem.hyperarcs = Hyperarcs(self.size, self.members, cost, ids=self.ids.tolist())
        if schedule.max_vehicles is not None:
            problem.budgets = [Budget(arcs.wraps.astype(float), schedule.max_vehicles, wraps)]
        return problem

    @functools.cached_property
    def previous_plan(self) -> Array | None:
        """The earlier turns as a flow, by column. Where the timetable has changed, it does not balance."""
        if not len(self.kept_arcs):
            return None
        flow = np.bincount(self.kept_arcs, minlength=len(self.arcs.ids)).astype(float)
        count = len(self.positions.run)
        flow[:count] = np.max(
            [self.positions.least, *(np.bincount(end, minlength=count) for end in self._kept_positions)], 0
        )
        return self.bundled(flow)

    def bundled(self, flow: Array) -> Array:
        """A flow on arcs as one on all columns, with its turns bundled wherever that saves the most."""
        flow = flow.copy()
        order = np.argsort(-self.saving, kind="stable")
        hyperflow = np.full(len(order), np.inf)
        _take_greedily(order, self.first_member, self.members[None], flow, hyperflow)
        return np.concatenate((flow, hyperflow))

    def unbundled(self, flow: Array) -> Array:
        arcs = len(self.arcs.ids)
        return np.asarray(flow[:arcs] + np.bincount(self.members, flow[arcs:][self.owner], arcs))

    def packed(self, wanted: Array, order: Array) -> Array:
        """As much of the wanted hyperflows, taken in this order, as the positions at their ends have room for."""
        room, taken = np.r_[np.tile(self.positions.most, 2), np.inf], wanted.copy()  # the last is for NO_POSITION
        _take_greedily(order, self.first_member, self._ends, room, taken)
        return taken


def validate_without_ids(problem: Problem) -> Instance:
    """Validate a hypergraph's problem. Its ids are unique by construction, and would take longest to check."""
    network = problem.network
    hyperarcs = problem.hyperarcs
    nameless = Problem(replace(network, node_ids=(), arc_ids=()), problem.budgets, hyperarcs)
    return replace(validate(nameless), node_ids=list(network.node_ids), arc_ids=list(network.arc_ids))


@kernel
def _take_greedily(order: Array, first: Array, needs: Array, room: Array, amount: Array) -> None:
    """Cut each bundle's amount down to the room that is left of all its members' needs, which are by column."""
    for bundle in order:
        for member in entries_of(first, bundle):
            for row in range(len(needs)):
                amount[bundle] = min(amount[bundle], room[needs[row, member]])
        for member in entries_of(first, bundle):
            for row in range(len(needs)):
                room[needs[row, member]] -= amount[bundle]
