"""A network of units as a flow problem, with the costs, hyperarcs and side rows that the primitives ask for."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import typical
from spanflow_solver.integer.problem.amounts import Amounts
from spanflow_solver.kernels.indexing import occurrences
from spanflow_solver.rail.graph.arcs import SINK, UnitNetwork, plain_model, round_decimals
from spanflow_solver.rail.graph.capacities import add_capacity_rows
from spanflow_solver.rail.graph.choices import Choices
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.graph.graph import Graph
from spanflow_solver.rail.graph.groups import Groups
from spanflow_solver.rail.graph.names import Namer, Names
from spanflow_solver.rail.graph.rows import DEMAND_WEIGHT, OTHER, ROOM, Draft
from spanflow_solver.rail.graph.visits import add_visit_rows
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import SLACK, STAND, Capacity
from spanflow_solver.solution import Array


class Scope(NamedTuple):
    """What a model holds, beside its network."""

    capacities: Sequence[Capacity] = ()
    has_visits: bool = False  # then rows ask for enough of them
    given: Array | None = None  # runs by fleets: the formations of those that have a choice
    is_elastic: bool = False  # then any row may be violated, and only that costs
    has_groups: bool = True  # else only a group of one turn earns its discount
    add_cuts: Callable[[Draft], None] | None = None


class Formulation:
    """The first columns of `model` are the network's `arcs`, and `row_kind` says what each of its rows is about."""

    def __init__(self, instance: Instance, formations: Formations, network: UnitNetwork, scope: Scope) -> None:
        self.instance = instance
        self.formations = formations
        self.network = network
        self.scope = scope
        self.arcs = network.arcs
        self.arc_count = len(self.arcs.tail)
        self._draft = draft = Draft(instance, network, self._arc_costs(), scope.is_elastic)
        self._bound_arcs()
        of_runs = np.zeros(instance.runs)
        for charge in instance.turn_charges if network.has_turns else ():
            of_runs += charge.cost * instance.by_activity(charge.by_run)[: instance.runs]
        draft.constant += math.fsum(of_runs[of_runs > 0])
        self.choices = Choices(draft, formations, instance.cancel_cost - of_runs, scope.given)
        if network.has_turns:
            self._add_forced_turns()
        if scope.has_visits:
            add_visit_rows(draft, formations)
        add_capacity_rows(draft, scope.capacities)
        if scope.add_cuts:
            scope.add_cuts(draft)
        self.groups = groups = Groups(draft, formations.most, scope.has_groups)
        members = groups.hyperarc_members
        self.closed = self._close(members)
        is_hyperarc = groups.is_hyperarc
        model, self._rows, self.row_kind = draft.finish(groups.size[is_hyperarc], members, groups.saving[is_hyperarc])
        groups.column[is_hyperarc] = np.arange(model.arcs, model.columns)
        self.model = _with_unreached_ends(model, instance) if scope.is_elastic else model
        if model.constraints:
            self.model = self.with_limits()

    def _arc_costs(self) -> Array:
        instance = self.instance
        network = self.network
        arcs = self.arcs
        link_cost = np.pad(instance.links.cost, ((0, 1), (0, 0)))  # the last row is that of NO_LINK
        cost = link_cost[arcs.link, arcs.fleet] + instance.vehicle_cost[arcs.fleet] * arcs.vehicles
        cost[network.turning] += link_cost[arcs.late_link[network.turning], arcs.fleet[network.turning]]
        by_activity = instance.activity_cost
        for charge in instance.turn_charges if network.has_turns else ():
            by_activity = by_activity + charge.cost * instance.by_activity(charge.by_unit)[:, None]
        idle = (network.idle, arcs.turn_from), (network.idle, arcs.turn_to)
        for some, activity in ((network.busy, arcs.activity), *idle):
            cost[some] += by_activity[activity[some], arcs.fleet[some]]
        finishing = np.flatnonzero(arcs.head == SINK)
        finishing = finishing[arcs.tail[finishing] >= network.terminals]
        cost[finishing] += by_activity[instance.finish % len(by_activity), arcs.fleet[finishing]]
        return np.asarray(cost)

    def _bound_arcs(self) -> None:
        instance = self.instance
        network = self.network
        arcs = self.arcs
        capacity = self._draft.capacity
        room = self.formations.room
        busy = network.busy[instance.activities.kind[arcs.activity[network.busy]] != STAND]
        capacity[busy] = room[arcs.activity[busy], arcs.fleet[busy]]
        idle = arcs.select(network.idle)
        ends = np.array([idle.turn_from, idle.turn_to])
        capacity[network.idle] = room[ends, idle.fleet].min(axis=0)
        for resource in instance.resources:  # a vehicle that stands at its end must have enough left
            level = resource.activity[ends].sum(axis=0) + resource.per_second * idle.seconds
            capacity[network.idle[(level > resource.limit[idle.fleet] + SLACK) & (idle.head != SINK)]] = 0
        if network.is_closed is not None:
            capacity[network.is_closed] = 0

    def _add_forced_turns(self) -> None:
        """A forced turn lapses if either of its runs is cancelled. One that all units make is its run's only way on."""
        draft = self._draft
        run, onward, units = self.instance.forced_turns.T
        known = self.network.turning
        is_direct = isinstance(self.network, Graph) and not self.network.has_copies and not draft.is_elastic
        is_sure = is_total(self.instance, self.formations) & is_direct
        strays = known[np.isin(self.arcs.turn_from[known], run[is_sure])]
        keys = self.instance.turn_key(self.arcs.turn_from[strays], self.arcs.turn_to[strays])
        draft.capacity[strays[~np.isin(keys, self.instance.turn_key(run, onward))]] = 0
        run, onward, units = run[~is_sure], onward[~is_sure], units[~is_sure]
        terms = draft.turning(run, onward), self.choices.cancelling(run, units), self.choices.cancelling(onward, units)
        names: Names = lambda namer: namer.join("forced", namer.activity[run], namer.activity[onward])  # noqa: E731
        draft.add_rows(names, units, np.inf, *terms, kind=ROOM)
        self.choices.tighten_forced_turns(run, onward, units)

    def _close(self, members: Array) -> Array:
        """An arc that is only a hyperarc's member is closed, as the timelines do its work. Returns those."""
        network = self.network
        if not (len(members) and isinstance(network, Graph)) or network.has_copies or network.has_nights:
            return members[:0]
        is_needed = self._draft.is_in_a_row()
        is_needed[self.groups.discounted_arcs] = is_needed[self.kept_arcs] = True
        off = network.timelines.activity[network.is_off]
        closed = members[~is_needed[members] & ~np.isin(self.arcs.turn_from[members], off)]
        self._draft.capacity[closed] = 0
        return np.asarray(closed)

    def with_limits(self) -> Model:
        """The model with a capacity on every column, as PDHG and branch-and-cut need. None binds."""
        activities = self.instance.activities
        # No unit need pass an arc twice between two activities.
        all_units = np.minimum(activities.most, self.formations.room.sum(axis=1))[activities.kind != STAND].sum()
        capacity = self.model.capacity
        is_unlimited = np.isinf(capacity)
        is_unlimited[self.arc_count : self.model.arcs] = False
        return self.model._replace(capacity=np.where(is_unlimited, all_units + 1.0, capacity))

    @functools.cached_property
    def kept_arcs(self) -> Array:
        """The arcs that make a turn of the previous plan."""
        known = self.network.turning
        keys = self.instance.turn_key(self.arcs.turn_from[known], self.arcs.turn_to[known], self.arcs.fleet[known])
        return np.asarray(known[occurrences(keys, np.sort(self.instance.turn_key(*self.instance.previous.kept))) > 0])

    @functools.cached_property
    def previous_flow(self) -> Array:
        """The previous plan's turns and runs as a flow on arcs. It does not balance where the timetable has changed."""
        instance = self.instance
        model = self.model
        flow = np.zeros(model.arcs)
        kept = self.kept_arcs[np.argsort(model.cost[self.kept_arcs], kind="stable")]
        keys = instance.turn_key(self.arcs.turn_from[kept], self.arcs.turn_to[kept], self.arcs.fleet[kept])
        keys, cheapest = np.unique(keys, return_index=True)
        flow[kept[cheapest]] = occurrences(keys, np.sort(instance.turn_key(*instance.previous.kept)))
        leaving, boarding = (np.bincount(end[kept], flow[kept], model.nodes) for end in (model.tail, model.head))
        busy = self.network.busy
        flow[busy] = np.maximum(leaving[model.head[busy]], boarding[model.tail[busy]])
        return np.asarray(np.clip(flow, model.lower[: model.arcs], model.capacity[: model.arcs]))

    def on_arcs(self, flow: Array) -> Array:
        """A flow on all columns as one on arcs and variables."""
        model = self.model
        hyperflow = np.repeat(flow[model.arcs :], np.diff(model.first_member)) if len(flow) > model.arcs else None
        return flow if hyperflow is None else flow[: model.arcs] + np.bincount(model.members, hyperflow, model.arcs)

    def with_groups(self, flow: Array) -> Array:
        """The other way round, for a whole flow: it gets every discount that it earns."""
        model = self.model
        full = np.pad(flow[: model.arcs], (0, model.hyperarcs))
        full[self.groups.column] = self.groups.made(flow)
        full[model.members] -= np.repeat(full[model.arcs :], np.diff(model.first_member))
        return full

    def units_of(self, flow: Array) -> Array:
        """Runs by fleets: how many units a flow has."""
        busy = self.network.busy
        place = self.arcs.activity[busy] * self.instance.fleets + self.arcs.fleet[busy]
        units = np.bincount(place, flow[busy], self.formations.room.size)
        return units.reshape(-1, self.instance.fleets)[: self.instance.runs]

    def priced_costs(self, price: Array) -> Array:
        """By arc and variable: its cost, with the side rows at these prices."""
        model = self.model
        if not price.any():
            return model.cost[: model.arcs]
        rows = model.rows
        charge = np.bincount(rows.column_of_terms(), price[rows.row] * rows.weight, model.columns)[: model.arcs]
        return round_decimals(model.cost[: model.arcs] + charge, 1000 * np.abs(charge))

    @functools.cached_property
    def vehicle_scale(self) -> float:
        """What a vehicle costs, about; or a typical arc, if that is more."""
        return max(float(self.instance.vehicle_cost.mean()), typical(self.model.cost))

    def priced_vehicle(self, price: Array) -> float:
        """The same with the prices of the side rows that cap vehicles."""
        is_cap = (self.row_kind == OTHER) & np.isinf(self.model.rows.lower)
        return self.vehicle_scale + float(price[is_cap].max(initial=0))

    def rounded_up(self, bound: float) -> float:
        """To the next cost that a whole flow can have."""
        unit = self._cost_unit
        return float(math.ceil(Fraction(bound) / unit) * unit) if unit and math.isfinite(bound) else bound

    @functools.cached_property
    def _cost_unit(self) -> Fraction | None:
        costs = Amounts(self.model.cost)
        return costs.unit if costs.is_decimal else None

    def node_names(self, namer: Namer) -> Array:
        assert isinstance(self.network, Graph)
        others = (names(namer) for names in self._draft.node_names)
        return np.concatenate((self.network.node_names(namer), *others))[: self.model.nodes]

    def column_names(self, namer: Namer, which: Array) -> Array:
        """Those of some columns, which are in rising order."""
        assert isinstance(self.network, Graph)
        arcs, others = np.split(which, [np.searchsorted(which, self.arc_count)])
        names = self.network.arc_names(namer, self.network.node_names(namer), arcs)
        if not len(others):
            return names
        hyperarcs = self.groups.names(namer)[self.groups.is_hyperarc]
        rest = np.concatenate((*(each(namer) for each in self._draft.variable_names), hyperarcs))
        return np.concatenate((names, rest[others - self.arc_count]))

    def row_names(self, namer: Namer) -> Array:
        parts = [names(namer) for names in self._draft.row_names] if len(self._rows) else [namer.of([])]
        return np.asarray(np.concatenate(parts)[self._rows])


def is_total(instance: Instance, formations: Formations) -> Array:
    """By forced turn: whether all the units of its run make it, whatever happens."""
    run, onward, units = instance.forced_turns.T
    may_lapse = np.isfinite(instance.cancel_cost[run]) | np.isfinite(instance.cancel_cost[onward])
    return np.asarray((units >= formations.most[run]) & ~may_lapse)


def _with_unreached_ends(model: Model, instance: Instance) -> Model:
    """An elastic model, in which the sink can make up for a vehicle that no end gets."""
    ends = 1 + len(instance.schedule.vehicle_ids) + np.arange(len(instance.schedule.end_ids))
    added = 0 * ends + SINK, ends, 0 * ends + DEMAND_WEIGHT, 0 * ends, 0 * ends + 1
    given = model.tail, model.head, model.cost, model.lower, model.capacity
    columns = map(np.concatenate, zip(given, added, strict=True))
    return plain_model(model.supply, *columns)._replace(rows=model.rows.with_empty_columns(model.columns, len(ends)))
