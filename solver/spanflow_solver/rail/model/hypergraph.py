"""The timetable as a hyperflow: timelines, direct turns, junctions, and hyperarcs for the savings."""

import functools
from dataclasses import replace
from typing import cast

import numpy as np

from spanflow_solver.api.validation import Instance, validate
from spanflow_solver.core.model import BASIC, Partition
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import entries_of, spread
from spanflow_solver.problem import Budget, Hyperarcs, Network, Problem
from spanflow_solver.rail.model.builder import join_arcs, round_decimals
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.rule import RuleSet, total_charge
from spanflow_solver.rail.model.savings import Savings, find_savings
from spanflow_solver.rail.model.timelines import Timelines
from spanflow_solver.rail.model.turns import join_turns, kept_turns, previous_turns, restricted_turns, turn_arcs
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.solution import Array

NO_POSITION = -1
NO_PAIRS = np.empty(0, np.int64)


class Hypergraph:
    """The arcs are those of the timelines, the direct turns and the junctions. Arc `p` is the run of position `p`.

    The hyperarcs are the bundles and then those of the junctions, which count as bundles here.
    """

    def __init__(self, schedule: Schedule, rules: RuleSet, likely: Array = NO_PAIRS) -> None:
        """The `likely` pairs of trains get bundles, beside the nearest. Each previous turn gets arcs, to be kept by."""
        self.schedule = schedule
        self.rules = rules
        self.positions = positions = Positions(schedule, rules)
        has_turns = bool(
            positions.has_turn_charges or len(schedule.previous.turns) or positions.allowed.restricted_runs
        )
        self.timelines = Timelines(positions, has_turns)
        savings = find_savings(positions, self.timelines, likely)
        self.provisos = savings.provisos
        self.node_ids = [*self.timelines.node_ids.tolist(), *savings.junctions.node_ids]
        bundled_arcs = self._add_arcs(savings)
        self._add_hyperarcs(savings, bundled_arcs)
        first_turns = positions.run[[savings.bundles.position, savings.bundles.onward]][
            :, self.first_member[: len(savings.bundles.size)]
        ]
        self.is_likely = np.pad(np.isin(schedule.pair_of(*first_turns), likely), (0, len(savings.junctions.hyperarcs)))
        self._arc_charge = total_charge((rule.arc_charge(self) for rule in rules), len(self.arcs.ids))
        self.has_arc_charges = bool(self._arc_charge.any())
        self.budgets = [budget for rule in rules for budget in rule.budgets(self)]

    def _add_arcs(self, savings: Savings) -> Array:
        """Set `arcs`, and `kept_arcs`, which the earlier plan's turns take. Returns the arcs of the bundles' turns."""
        junctions = savings.junctions
        restricted = restricted_turns(self.positions)
        self._kept = kept_turns(self.positions)
        has_junction, kept_in_junctions = junctions.route(self._kept)
        kept = self._kept.select(~has_junction)
        # A turn that is only a hyperarc's member is closed, as the timelines do its work.
        turns = join_turns(restricted, kept, previous_turns(self.positions))
        opened = len(turns.link)
        turns = join_turns(turns, savings.turns)
        direct, place = turn_arcs(self.positions, self.timelines, turns, opened)
        self.arcs = join_arcs([*self.timelines.arcs, direct, *junctions.arcs()])

        self.first_direct = first_direct = sum(len(part.ids) for part in self.timelines.arcs)
        arc_of_turn = first_direct + place
        self._first_junction = first_direct + len(direct.ids)
        self._junction_tree = self._first_junction + np.array(junctions.tree_arcs, np.int64)
        of_kept = arc_of_turn[len(restricted.link) :][: len(kept.link)]
        self.kept_arcs = np.r_[of_kept, self._first_junction + kept_in_junctions]
        self.has_junctions = bool(junctions.node_ids)

        previous = self.schedule.previous
        passing = junctions.passing_arcs()
        self.makes_previous_turn = np.zeros(len(self.arcs.ids), bool)
        self.makes_previous_turn[arc_of_turn] = previous.has(*self.positions.run[[turns.position, turns.onward]])
        self.makes_previous_turn[self._first_junction + passing[:, 2]] = previous.has(passing[:, 0], passing[:, 1])
        return arc_of_turn[opened:]

    def _add_hyperarcs(self, savings: Savings, bundled_arcs: Array) -> None:
        """Set the hyperarcs' ids and members, and the `saving` of a unit on each against the same turns one by one."""
        positions = self.positions
        bundles = savings.bundles
        of_junctions = savings.junctions.hyperarcs
        steps = [member for members in of_junctions.values() for member in members]
        step_arcs = self._first_junction + np.array([step.arc for step in steps], np.int64)
        step_charge = np.array([step.charge for step in steps], float)

        self.ids = np.concatenate((bundles.ids, np.array(list(of_junctions), object)))
        self.size = np.r_[bundles.size, np.array([len(members) for members in of_junctions.values()], np.int64)]
        self.first_member = np.r_[0, np.cumsum(self.size)]
        self.members = np.r_[bundled_arcs, step_arcs]
        self.owner, _ = spread(self.size)  # by member, as are the next two
        self._charge = np.r_[positions.connections.links.cost[savings.turns.link] + bundles.charge, step_charge]
        ends = np.array([bundles.position, len(positions.run) + bundles.onward])
        self.day_of_member = np.pad(
            self.schedule.runs.day[positions.run[bundles.position]], (0, len(steps)), constant_values=-1
        )
        self._ends = np.pad(ends, ((0, 0), (0, len(steps))), constant_values=NO_POSITION)

        saved_by_turn = positions.turn_charge()[bundles.position] - bundles.charge
        saved_by_step = self.arcs.charge[step_arcs] - step_charge
        self.saving = self.by_bundle(np.r_[saved_by_turn, saved_by_step])

    @functools.cached_property
    def turn_arcs(self) -> Array:
        """The arcs by which units leave their positions, if those have nodes: to a timeline, or directly."""
        count = len(self.positions.run)
        free = np.count_nonzero(~self.positions.is_restricted)
        return np.concatenate(
            (np.arange(2 * count, 2 * count + free), np.arange(self.first_direct, self._first_junction))
        )

    def by_bundle(self, by_member: Array) -> Array:
        """The sum over each hyperarc's members."""
        return np.bincount(self.owner, by_member, len(self.size))

    def problem(self) -> Problem:
        """The hyperflow problem, with the rules' charges and budgets."""
        arcs = self.arcs
        vehicle_cost = self.rules.vehicle_cost
        arc_charge = self._arc_charge
        gross = vehicle_cost * arcs.wraps + arcs.charge
        cost = round_decimals(gross + arc_charge, gross + np.abs(arc_charge))
        supply = np.zeros(len(self.node_ids))
        tail = arcs.tail.astype(np.uint32)
        head = arcs.head.astype(np.uint32)
        network = Network(supply, tail, head, cost, arcs.capacity, arcs.lower, self.node_ids, arcs.ids.tolist())
        problem = Problem(network)
        if len(self.size):
            wraps = self.by_bundle(arcs.wraps[self.members])
            gross = vehicle_cost * wraps + self.by_bundle(self._charge)
            of_arcs = self.by_bundle(arc_charge[self.members])
            cost = round_decimals(gross + of_arcs, gross + np.abs(of_arcs))
            problem.hyperarcs = Hyperarcs(self.size, self.members, cost, ids=self.ids.tolist())
        if self.budgets:
            problem.budgets = [Budget(fee, limit, self.by_bundle(fee[self.members])) for fee, limit in self.budgets]
        return problem

    def with_junctions(self, start: Partition | None) -> Partition | None:
        """A basis from a model that had no junctions stays whole, if each of their nodes hangs from it by one arc."""
        if start is None or not len(self._junction_tree):
            return start
        has_arcs = (start.state[self._first_junction : len(self.arcs.ids)] == BASIC).any()
        has_roots = (start.roots >= len(self.timelines.node_ids)).any()
        if has_arcs or has_roots:
            return start
        state = start.state.copy()
        state[self._junction_tree] = BASIC
        return replace(start, state=state)

    @functools.cached_property
    def previous_plan(self) -> Array | None:
        """The earlier turns as a flow, by column. Where the timetable has changed, it does not balance."""
        if not len(self.kept_arcs):
            return None
        flow = np.bincount(self.kept_arcs, minlength=len(self.arcs.ids)).astype(float)
        count = len(self.positions.run)
        leaving = np.bincount(self._kept.position, minlength=count)
        boarding = np.bincount(self._kept.onward, minlength=count)
        flow[:count] = np.max([self.positions.least, leaving, boarding], axis=0)
        return self.bundled(flow)

    def bundled(self, flow: Array) -> Array:
        """A flow on arcs as one on all columns, with its turns bundled wherever that saves the most."""
        flow = flow.copy()
        order = np.argsort(-self.saving, kind="stable")
        hyperflow = np.full(len(order), np.inf)
        _take_greedily(order, self.first_member, self.members[None], flow, hyperflow)
        return np.concatenate((flow, hyperflow))

    def unbundled(self, flow: Array) -> Array:
        """A flow on all columns as one on arcs."""
        arcs = len(self.arcs.ids)
        return np.asarray(flow[:arcs] + np.bincount(self.members, flow[arcs:][self.owner], arcs))

    def packed(self, wanted: Array, order: Array) -> Array:
        """As much of the wanted hyperflows, taken in this order, as the positions at their ends have room for."""
        most = self.positions.most
        room = np.r_[most, most, np.inf]  # to leave, to board, and for NO_POSITION
        taken = wanted.copy()
        _take_greedily(order, self.first_member, self._ends, room, taken)
        return taken


def validate_without_ids(problem: Problem) -> Instance:
    """Validate a hypergraph's problem. Its ids are unique by construction, and would take longest to check."""
    network = problem.network
    nameless = replace(problem, network=replace(network, node_ids=(), arc_ids=()))
    return replace(
        validate(nameless), node_ids=cast(list[str], network.node_ids), arc_ids=cast(list[str], network.arc_ids)
    )


@kernel
def _take_greedily(order: Array, first: Array, needs: Array, room: Array, amount: Array) -> None:
    """Cut each bundle's `amount`, in `order`, down to what its members have room for, and take that from `room`.

    `first` delimits the bundles' members. Column `m` of `needs` has the entries of `room` that member `m` uses. No room
    becomes negative, as long as the members of one bundle share no finite entry.
    """
    for bundle in order:
        for member in entries_of(first, bundle):
            for row in range(len(needs)):
                amount[bundle] = min(amount[bundle], room[needs[row, member]])
        for member in entries_of(first, bundle):
            for row in range(len(needs)):
                room[needs[row, member]] -= amount[bundle]
