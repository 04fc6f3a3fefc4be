"""A network of units as a flow problem. The rules add variables and side rows to it."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.core.constraints import SparseRows
from spanflow_solver.core.model import Model
from spanflow_solver.core.scaling import typical
from spanflow_solver.integer.prices import Prices
from spanflow_solver.rail.model.builder import round_decimals
from spanflow_solver.rail.model.stock.activities import END, NO_ACTIVITY, RUN, STAND, START, VISIT, Stock
from spanflow_solver.rail.model.stock.arcs import SINK, UnitNetwork, matches
from spanflow_solver.rail.model.stock.network import Turns
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array

FREE = -1  # in place of a run's formation
NO_COLUMN = -1
DEMAND_WEIGHT = 1000  # in an elastic model, a unit that a run or an end lacks counts as so many other breaches


class Terms(NamedTuple):
    row: Array  # among those that are added together
    column: Array
    weight: Any = 1.0


class Listed(NamedTuple):
    """The variables for formations."""

    column: Array
    run: Array
    units: Array  # by fleets


class Scope(NamedTuple):
    """What a model holds."""

    turns: Turns
    has_nights: bool
    formations: Array | None = None  # runs by fleets: the units of those with a choice, or FREE
    tie_break: float = 0.0  # what a changed turn costs if it has no price
    is_elastic: bool = False  # then any row may be broken, and only that costs


def plain_model(supply: Array, tail: Array, head: Array, cost: Array, lower: Array, capacity: Array) -> Model:
    return Model(
        supply=supply,
        tail=tail.astype(np.uint32),
        head=head.astype(np.uint32),
        cost=np.asarray(cost, float),
        lower=np.asarray(lower, float),
        capacity=np.asarray(capacity, float),
        first_member=np.zeros(1, np.int64),
        members=np.empty(0, np.uint32),
        fees=np.empty((0, len(tail))),
        limits=np.empty(0),
    )


def supplies(stock: Stock, nodes: int) -> Array:
    """Each vehicle of a dated plan goes to an end, or else to the sink."""
    terminals = np.repeat([1, -1], [len(stock.schedule.vehicle_ids), len(stock.schedule.end_ids)])
    supply = np.zeros(nodes)
    supply[SINK] = -terminals.sum()
    supply[1 : 1 + len(terminals)] = terminals
    return supply


class StockModel:
    """The columns are the network's arcs, then the variables. A row with one term becomes that column's bounds."""

    def __init__(
        self, stock: Stock, network: UnitNetwork, scope: Scope, add_cuts: Callable[["StockModel"], None] | None = None
    ) -> None:
        self.stock = stock
        self.network = network
        self.arcs = network.arcs
        self.scope = scope
        self.cost = self._arc_costs()  # rules add to it
        self.cancelled = np.full(stock.runs, NO_COLUMN)  # by run: the variable that is 1 if it is cancelled
        self.listed = Listed(np.empty(0, np.int64), np.empty(0, np.int64), stock.formations[:0])
        self._hub = len(network.time)
        self.node_ids = ["choices"]  # of the nodes after the network's
        self.variable_ids: list[str] = []
        self._variables: list[tuple[Array, ...]] = []
        self._terms: list[Terms] = []
        self._rows: list[tuple[Array, ...]] = []
        self._busy = np.flatnonzero(self.arcs.activity != NO_ACTIVITY)
        self._turning = np.flatnonzero(self.arcs.turn_to != NO_ACTIVITY)
        self._add_run_rows()
        for rule in stock.rules:
            rule.add_rows(self)
        if add_cuts:
            add_cuts(self)
        self.model, self.row_ids = self._finish()

    def _arc_costs(self) -> Array:
        stock = self.stock
        arcs = self.arcs
        is_busy = arcs.activity != NO_ACTIVITY
        has_link = arcs.link != NO_LINK
        km = has_link * stock.links.km[arcs.link]
        km += is_busy * (stock.activities.km * (stock.activities.kind == RUN))[arcs.activity]
        cost = stock.vehicle_cost[arcs.fleet] * arcs.vehicles + stock.km_cost[arcs.fleet] * km
        return np.asarray(
            cost + has_link * stock.links.cost[arcs.link] + is_busy * stock.activities.cost[arcs.activity]
        )

    def _add_run_rows(self) -> None:
        """For the runs without a choice. One that may be cancelled needs no unit."""
        stock = self.stock
        runs = np.flatnonzero(~stock.has_choice)
        least = stock.activities.least[runs] * np.isinf(stock.cancel_cost[runs])
        self.add_rows(stock.ids[runs], least, stock.activities.most[runs], self.units(runs), is_demand=True)

    def units(self, activity: Array, fleet: Array | None = None) -> Terms:
        """A row for each activity: its units, of one fleet each or of all."""
        keys = self.arcs.activity[self._busy]
        if fleet is not None:
            keys = keys * self.stock.fleets + self.arcs.fleet[self._busy]
            activity = activity * self.stock.fleets + fleet
        row, arc = matches(activity, keys)
        return Terms(row, self._busy[arc])

    def turning(self, start: Array, onward: Array) -> Terms:
        """A row for each turn: the units that are known to make it."""
        count = len(self.stock.activities.name)
        keys = self.arcs.turn_from[self._turning] * count + self.arcs.turn_to[self._turning]
        row, arc = matches(start * count + onward, keys)
        return Terms(row, self._turning[arc])

    @property
    def between_runs(self) -> Array:
        """The arcs that complete a known turn from run to run."""
        start = self.arcs.turn_from[self._turning]
        onward = self.arcs.turn_to[self._turning]
        return np.asarray(self._turning[(start >= 0) & (np.maximum(start, onward) < self.stock.runs)])

    def turn_days(self) -> tuple[Array, Array, Array]:
        """`Connections.turn_days` for the pairs of trains that those arcs join."""
        schedule = self.stock.schedule
        pairs = schedule.pair_of(self.arcs.turn_from[self.between_runs], self.arcs.turn_to[self.between_runs])
        return self.stock.connections.turn_days(*np.divmod(np.unique(pairs), len(schedule.trains.fleet)))

    def cancelling(self, run: Array, weight: Array) -> Terms:
        """A row for each run: its `weight` if it is cancelled."""
        row = np.flatnonzero(self.cancelled[run] != NO_COLUMN)
        return Terms(row, self.cancelled[run[row]], weight[row])

    def add_variables(self, ids: Array, cost: Any, most: Any, least: Any = 0.0, node: Any = None) -> Array:
        """Returns their columns. They are loops, or else arcs from the `node` of a choice."""
        first = len(self.cost) + len(self.variable_ids)
        self.variable_ids += ids.tolist()
        columns = (self._hub if node is None else node, cost, least, most)
        self._variables.append(tuple(np.broadcast_to(column, len(ids)) for column in columns))
        return first + np.arange(len(ids))

    def add_constant(self, name: str, cost: float) -> None:
        if cost:
            self.add_variables(np.array([name], object), cost, 1, 1)

    def add_choices(self, ids: Array) -> Array:
        """Returns their nodes. Exactly one of the variables of each is 1."""
        first = self._hub + len(self.node_ids)
        self.node_ids += ids.tolist()
        return first + np.arange(len(ids))

    def add_rows(self, ids: Array, lower: Any, upper: Any, *terms: Terms, is_demand: bool = False) -> None:
        first = sum(len(rows[0]) for rows in self._rows)
        self._rows.append((ids, np.broadcast_to(1.0 * lower, len(ids)), np.broadcast_to(1.0 * upper, len(ids))))
        for name, sign in (("short|", 1), ("over|", -1)) if self.scope.is_elastic else ():
            breach = self.add_variables(name + ids, -DEMAND_WEIGHT if is_demand else -1, np.inf)
            terms += (Terms(np.arange(len(ids)), breach, sign),)
        for row, column, weight in terms:
            self._terms.append(Terms(first + row, column, np.broadcast_to(1.0 * weight, len(row))))

    def _supplies(self) -> Array:
        supply = supplies(self.stock, self._hub + len(self.node_ids))
        supply[self._hub + 1 :] = 1
        supply[self._hub] = 1 - len(self.node_ids)
        return supply

    def _capacities(self) -> Array:
        """No unit need pass an arc twice between two activities, and branch-and-cut needs limits."""
        activities = self.stock.activities
        counted = np.isin(activities.kind, (RUN, START, END, VISIT))
        all_units = np.minimum(activities.most, activities.room.sum(axis=1))[counted].sum()
        capacity = np.full(len(self.cost), all_units + 1.0)
        busy = self._busy[activities.kind[self.arcs.activity[self._busy]] != STAND]
        capacity[busy] = activities.room[self.arcs.activity[busy], self.arcs.fleet[busy]]
        idle = np.flatnonzero(self.network.is_idle)
        arcs = self.arcs.select(idle)
        ends = np.array([arcs.turn_from, arcs.turn_to])
        seconds = activities.seconds[ends].sum(axis=0) + arcs.seconds
        is_overdue = self.stock.is_worn_out(arcs.fleet, activities.km[ends].sum(axis=0), seconds) & (arcs.head != SINK)
        capacity[idle] = activities.room[ends, arcs.fleet].min(axis=0) * ~is_overdue
        return capacity

    def _finish(self) -> tuple[Model, Array]:
        none = np.empty(0, np.int64)
        tail, cost, lower, capacity = map(np.concatenate, zip((none,) * 4, *self._variables, strict=True))
        head = np.r_[self.arcs.head, np.full(len(tail), self._hub)]
        tail = np.r_[self.arcs.tail, tail]
        lower = np.r_[np.zeros(len(self.cost)), lower]
        capacity = np.r_[self._capacities(), capacity]
        cost = np.r_[self.cost, cost]
        if self.scope.is_elastic:
            is_breach = np.array([name.startswith(("short|", "over|")) for name in self.variable_ids], bool)
            ends = np.arange(1 + len(self.stock.schedule.vehicle_ids), self.network.terminals)
            cost = np.r_[0 * self.cost, -cost[len(self.cost) :] * is_breach, np.full(len(ends), DEMAND_WEIGHT)]
            tail = np.r_[tail, 0 * ends + SINK]
            head = np.r_[head, ends]
            lower = np.r_[lower, 0 * ends]
            capacity = np.r_[capacity, 0 * ends + 1]
        cost = round_decimals(
            cost, np.abs(cost) + self.stock.cancel_cost[self.stock.cancel_cost < np.inf].max(initial=0)
        )
        rows, ids = self._side_rows(lower, capacity)
        return plain_model(self._supplies(), tail, head, cost, lower, capacity)._replace(rows=rows), ids

    def _side_rows(self, least: Array, most: Array) -> tuple[SparseRows, Array]:
        """The rows that the columns' bounds do not settle, and their ids. Narrows those bounds by the others."""
        ids, lower, upper = map(np.concatenate, zip(*self._rows, strict=True))
        row, column, weight = map(np.concatenate, zip(*self._terms, strict=True))
        alone = (np.bincount(row, minlength=len(ids))[row] == 1) & (weight == 1)
        # Where no term can be negative, none can be more than the row's upper side.
        is_capped = (np.bincount(row, weight < 0, len(ids))[row] == 0) & (weight == 1)
        narrow_least = least.copy()
        narrow_most = most.copy()
        np.maximum.at(narrow_least, column[alone], np.ceil(lower[row[alone]]))
        np.minimum.at(narrow_most, column[is_capped], np.floor(upper[row[is_capped]]))
        if (narrow_least <= narrow_most).all():  # else the rows stay, and show that there is no plan
            least[:] = narrow_least
            most[:] = narrow_most
        is_term = weight != 0
        row, column, weight = row[is_term], column[is_term], weight[is_term]
        ends = np.sort([weight * least[column], weight * most[column]], axis=0)
        can_bind = (np.bincount(row, ends[0], len(ids)) < lower) | (np.bincount(row, ends[1], len(ids)) > upper)
        number = np.cumsum(can_bind) - 1
        kept = can_bind[row]
        terms = number[row[kept]], column[kept], weight[kept]
        return SparseRows.of_terms(*terms, len(least), lower[can_bind], upper[can_bind]), ids[can_bind]

    def units_of(self, flow: Array) -> Array:
        """Activities by fleets: how many a flow has."""
        units = np.zeros(self.stock.activities.room.shape)
        np.add.at(units, (self.arcs.activity[self._busy], self.arcs.fleet[self._busy]), flow[self._busy])
        return units

    @functools.cached_property
    def vehicle_scale(self) -> float:
        """What a vehicle costs, about; or a typical arc, if that is more."""
        return max(float(self.stock.vehicle_cost.mean()), typical(self.model.cost))

    def priced_vehicle(self, price: Array) -> float:
        """The same with the prices of the side rows that cap vehicles."""
        return self.vehicle_scale + float(price[self._caps].max(initial=0))

    @functools.cached_property
    def _caps(self) -> Array:
        return np.flatnonzero([name.startswith("vehicles") for name in self.row_ids.tolist()])

    def rounded_up(self, bound: float) -> float:
        """To the next cost that a whole flow can have."""
        costs = Prices(self.model.cost)
        if not (costs.is_decimal and math.isfinite(bound)):
            return bound
        return float(math.ceil(Fraction(bound) / costs.unit) * costs.unit)

    def priced(self, price: Array) -> Model:
        """The network alone, with the side rows at these prices."""
        rows = self.model.rows
        if not self.model.constraints:
            return self.model
        charge = np.bincount(rows.column_of_terms(), price[rows.row] * rows.weight, self.model.columns)
        cost = self.model.cost
        return self.model.plain()._replace(cost=round_decimals(cost + charge, np.abs(cost) + 1000 * np.abs(charge)))

    def formations_of(self, chosen: Array, flow: Array) -> Array:
        """Runs by fleets: the units of some `choices`. Where those list none, a flow's, rounded."""
        units = np.rint(self.units_of(flow)[: self.stock.runs]).astype(np.int64)
        is_chosen = np.isin(self.listed.column, chosen) & self.listed.units.any(axis=1)
        units[self.listed.run[is_chosen]] = self.listed.units[is_chosen]
        units[np.isin(self.cancelled, chosen)] = 0
        return units

    def cheapest_formations(self) -> Array:
        """Runs by fleets: of each run's listed formations, that whose vehicles cost least."""
        order = np.argsort(-(self.listed.units @ self.stock.vehicle_cost), kind="stable")
        units = np.zeros((self.stock.runs, self.stock.fleets), np.int64)
        units[self.listed.run[order]] = self.listed.units[order]
        return units

    @property
    def choices(self) -> Array:
        """The variables of all choices."""
        return np.flatnonzero(self.model.tail > self._hub)
