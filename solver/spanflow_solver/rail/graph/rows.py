"""A network as a linear problem under construction: its columns, and the side rows on them."""

from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.core.constraints import SparseRows
from spanflow_solver.core.model import Model
from spanflow_solver.kernels.indexing import matches, spread
from spanflow_solver.rail.graph.arcs import UnitNetwork, plain_model, round_decimals
from spanflow_solver.rail.graph.names import Names
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.solution import Array

DEMAND_WEIGHT = 1000  # in an elastic model, a unit that a run or an end lacks counts as so many other violations
# What a row is about: a run's units, room that is taken, a turn group, or anything else.
DEMAND, ROOM, GROUP, OTHER = range(4)


class Terms(NamedTuple):
    row: Array  # among those that are added together
    column: Array
    weight: Any = 1.0


class _Rows(NamedTuple):
    lower: Array
    upper: Array
    kind: Array


def supplies(instance: Instance, nodes: int) -> Array:
    """Each vehicle of a dated plan goes to an end, or else to the sink."""
    terminals = np.repeat([1.0, -1.0], [len(instance.schedule.vehicle_ids), len(instance.schedule.end_ids)])
    return np.concatenate(([0 - terminals.sum()], terminals, np.zeros(nodes - 1 - len(terminals))))


class Draft:
    """The columns are the network's arcs, then variables, then hyperarcs. `cost`, `lower` and `capacity` are by arc.

    A variable is a loop at a node of its own, the hub, or an arc to the hub from the node of a choice. In an elastic
    model any row may be violated, and only that costs.
    """

    def __init__(self, instance: Instance, network: UnitNetwork, cost: Array, is_elastic: bool) -> None:
        self.instance = instance
        self.network = network
        self.arcs = network.arcs
        self.cost = cost
        self.lower = np.zeros(len(cost))
        self.capacity = np.full(len(cost), np.inf)
        self.constant = 0.0
        self.is_elastic = is_elastic
        self.columns = len(cost)
        self.hub = len(network.time)
        self._nodes = self.hub + 1
        self.node_names: list[Names] = [lambda namer: namer.join("choices")]
        self.variable_names: list[Names] = []
        self.row_names: list[Names] = []
        self._variables: list[tuple[Array, ...]] = []
        self._terms: list[Terms] = []
        self._rows: list[_Rows] = []

    def units(self, activity: Array, fleet: Array | None = None) -> Terms:
        """A row for each activity: its units, of one fleet each or of all."""
        busy = self.network.busy
        keys = self.arcs.activity[busy]
        if fleet is not None:
            keys = keys * self.instance.fleets + self.arcs.fleet[busy]
            activity = activity * self.instance.fleets + fleet
        row, arc = matches(activity, keys)
        return Terms(row, busy[arc])

    def turning(self, start: Array, onward: Array) -> Terms:
        """A row for each turn: the units that are known to make it."""
        known = self.network.turning[self.capacity[self.network.turning] > 0]
        keys = self.instance.turn_key(self.arcs.turn_from[known], self.arcs.turn_to[known])
        row, arc = matches(self.instance.turn_key(start, onward), keys)
        return Terms(row, known[arc])

    def vehicles(self) -> Terms:
        """A row for each fleet: its vehicles."""
        counted = np.flatnonzero(self.arcs.vehicles)
        return Terms(self.arcs.fleet[counted], counted, self.arcs.vehicles[counted])

    def add_variables(self, names: Names, cost: Array, most: Any, least: Any = 0.0, node: Any = None) -> Array:
        """One for each cost. Returns their columns."""
        self.variable_names.append(names)
        columns = (self.hub if node is None else node, cost * (not self.is_elastic), least, most)
        self._variables.append(tuple(np.broadcast_to(column, len(cost)) for column in columns))
        self.columns += len(cost)
        return np.arange(self.columns - len(cost), self.columns)

    def add_choices(self, names: Names, count: int) -> Array:
        """Returns their nodes. Exactly one of the variables of each is 1."""
        self.node_names.append(names)
        self._nodes += count
        return np.arange(self._nodes - count, self._nodes)

    def add_rows(self, names: Names, lower: Any, upper: Any, *terms: Terms, kind: int = OTHER) -> None:
        """At least one side is a column. A row that the columns' bounds can stand for will become those."""
        rows = _Rows(*np.broadcast_arrays(1.0 * lower, 1.0 * upper, kind))
        count = len(rows.kind)
        first = sum(len(each.kind) for each in self._rows)
        self._rows.append(rows)
        self.row_names.append(names)
        for sign in (1, -1) if self.is_elastic else ():
            violations = self.add_violations(count, DEMAND_WEIGHT if kind == DEMAND else 1)
            terms += (Terms(np.arange(count), violations, sign),)
        for row, column, weight in terms:
            self._terms.append(Terms(first + row, column, np.broadcast_to(1.0 * weight, len(row))))

    def add_violations(self, count: int, cost: float) -> Array:
        """Variables of an elastic model."""
        self._variables.append(tuple(np.full(count, each) for each in (self.hub, cost, 0, np.inf)))
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def is_in_a_row(self) -> Array:
        """By arc."""
        columns = np.concatenate([each.column for each in self._terms])
        return np.bincount(columns, minlength=self.columns)[: len(self.cost)] > 0

    def finish(self, size: Array, members: Array, discount: Array) -> tuple[Model, Array, Array]:
        """The model, with hyperarcs of so many member arcs. Also returns the rows that may bind, and their kinds."""
        if self.constant:
            self.add_variables(lambda namer: namer.join("constant"), np.array([self.constant]), 1, 1)
        instance = self.instance
        supply = supplies(instance, self._nodes if self.columns > len(self.cost) else self.hub)
        supply[self.hub + 1 :] = 1
        supply[self.hub : self.hub + 1] = self.hub + 1 - self._nodes

        owner, _ = spread(size)
        hyperarcs = np.empty(0, np.int64), np.bincount(owner, self.cost[members], len(size)) - discount, 0 * discount
        arcs = self.arcs.tail, self.cost * (not self.is_elastic), self.lower, self.capacity
        parts = zip(arcs, *self._variables, (*hyperarcs, np.full(len(size), np.inf)), strict=True)
        tail, cost, lower, capacity = map(np.concatenate, parts)
        head = np.r_[self.arcs.head, np.full(len(tail) - len(self.cost), self.hub)]
        cancel_cost = instance.cancel_cost[np.isfinite(instance.cancel_cost)]
        gross = max(cancel_cost.max(initial=0), discount.max(initial=0), *(each.cost for each in instance.turn_charges))
        rows, kept, kind = self._side_rows(owner, members, lower, capacity)
        model = plain_model(supply, tail, head, round_decimals(cost, gross), lower, capacity)
        first_member = np.r_[0, np.cumsum(size)].astype(np.int64)
        return model._replace(first_member=first_member, members=members.astype(np.uint32), rows=rows), kept, kind

    def _side_rows(self, owner: Array, members: Array, least: Array, most: Array) -> tuple[SparseRows, Array, Array]:
        """The rows that the columns' bounds do not settle. Narrows those bounds by the others."""
        lower, upper, kind = map(np.concatenate, zip(*self._rows, strict=True))
        row, column, weight = map(np.concatenate, zip(*self._terms, strict=True))
        if len(members):  # a hyperarc has the terms of its members
            term, member = matches(column, members)
            row, weight = np.r_[row, row[term]], np.r_[weight, weight[term]]
            column = np.r_[column, self.columns + owner[member]]
        alone = (np.bincount(row, minlength=len(kind))[row] == 1) & (weight == 1)
        # Where no term can be negative, none can be more than the row's upper side.
        is_capped = (np.bincount(row, weight < 0, len(kind))[row] == 0) & (weight == 1)
        before = least[column], most[column]
        np.maximum.at(least, column[alone], np.ceil(lower[row[alone]]))
        np.minimum.at(most, column[is_capped], np.floor(upper[row[is_capped]]))
        if (least[column] > most[column]).any():  # then the rows stay, and show that there is no plan
            least[column], most[column] = before
        row, column, weight = (each[weight != 0] for each in (row, column, weight))
        ends = weight * least[column], weight * most[column]
        can_bind = np.bincount(row, np.minimum(*ends), len(kind)) < lower
        can_bind |= np.bincount(row, np.maximum(*ends), len(kind)) > upper
        kept = can_bind[row]
        terms = (np.cumsum(can_bind) - 1)[row[kept]], column[kept], weight[kept]
        rows = SparseRows.of_terms(*terms, len(least), lower[can_bind], upper[can_bind])
        return rows, np.flatnonzero(can_bind), kind[can_bind]
