"""The models that a search asks for: relaxations that bound all plans, and narrower ones that make some."""

import functools

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.rail.model.stock.activities import END, RUN, START, Stock
from spanflow_solver.rail.model.stock.earlier import earlier_connections
from spanflow_solver.rail.model.stock.late_arrivals import late_arrivals
from spanflow_solver.rail.model.stock.model import FREE, Scope, StockModel, plain_model, supplies
from spanflow_solver.rail.model.stock.network import NetworkBuilder, Turns, arcs_for_all_turns, has_simple_turns
from spanflow_solver.rail.model.stock.timelines import StockTimelines
from spanflow_solver.rail.schedule.trains import MAX_UNITS_WITH_SPARE
from spanflow_solver.solution import Array

MOST_ARCS_FOR_TURNS = 60_000  # of a network that knows all turns


class Models:
    def __init__(self, stock: Stock) -> None:
        self.stock = stock
        costs = stock.turn_costs
        self.has_bundles = bool(
            costs.irregular or (costs.coupling and (stock.activities.least[: stock.runs] > 1).any())
        )
        self._needs_some_turns = bool(costs.changed or stock.allowed.forced)
        self._needs_all_turns = self.has_bundles or bool(stock.allowed.forbidden)
        self._late = late_arrivals(stock) if stock.nights else None

    @functools.cached_property
    def builder(self) -> NetworkBuilder:
        """That of the tightest relaxation that is not too large. Every valid plan is a flow on it, at no more cost."""
        stock = self.stock
        room = stock.activities.room
        timelines = StockTimelines(stock, room, self._late if self._late and self._late.is_complete else None)
        needs_all = self._needs_all_turns or (self._needs_some_turns and not has_simple_turns(stock))
        if needs_all and arcs_for_all_turns(stock, timelines) <= MOST_ARCS_FOR_TURNS:
            return NetworkBuilder(stock, timelines, Turns.ALL)
        if self._needs_some_turns and not stock.has_slots:  # a direct arc would miss the visits within its turn
            return NetworkBuilder(stock, StockTimelines(stock, room), Turns.SOME, self._wanted_turns())
        return NetworkBuilder(stock, timelines, Turns.NONE)

    @functools.cached_property
    def relaxation(self) -> StockModel:
        return StockModel(self.stock, self.builder.network, Scope(self.builder.turns, self.builder.has_nights))

    @property
    def is_whole(self) -> bool:
        """Whether the relaxation has every rule, but for the limits between visits."""
        turns = self.builder.turns
        has_turns = turns is Turns.ALL or (
            not self._needs_all_turns and self._needs_some_turns == (turns is Turns.SOME)
        )
        return has_turns and self.builder.has_nights == (self.stock.nights is not None)

    def elastic(self) -> StockModel:
        relaxation = self.relaxation
        return StockModel(self.stock, relaxation.network, relaxation.scope._replace(is_elastic=True))

    @functools.cached_property
    def side_by_side(self) -> StockModel:
        """Without turns. Fleets that can take each other's place have the same arcs, in the same order."""
        stock = self.stock
        room = stock.activities.room @ (stock.group[:, None] == stock.group)
        builder = NetworkBuilder(stock, StockTimelines(stock, room, self._late), Turns.NONE)
        return StockModel(stock, builder.network, Scope(Turns.NONE, builder.has_nights))

    def with_turns(self, formations: Array, tie_break: float) -> StockModel:
        """Without nights, for given formations, and with direct arcs for the forced turns and the previous ones."""
        stock = self.stock
        room = stock.activities.room.copy()
        is_given = stock.has_choice & (formations[:, 0] != FREE)
        room[: stock.runs][is_given] = formations[is_given]
        builder = NetworkBuilder(stock, StockTimelines(stock, room), Turns.SOME, self._wanted_turns())
        return StockModel(stock, builder.network, Scope(Turns.SOME, False, formations, tie_break))

    def _wanted_turns(self) -> Array:
        """A vehicle that goes to an end without a run makes no turn, so it must not pay for one on the timelines."""
        stock = self.stock
        kind = stock.activities.kind
        room = stock.activities.room
        turn, fleet = np.nonzero(room[stock.forced_turns[:, 0]])
        wanted = [np.c_[stock.forced_turns[turn, :2], fleet], earlier_connections(stock)]
        if stock.schedule.previous.is_given:
            vehicles = np.flatnonzero(kind == START)
            ends = np.flatnonzero(kind == END)
            vehicle, end, fleet = np.nonzero(room[vehicles, None] * room[ends])
            wanted.append(np.c_[vehicles[vehicle], ends[end], fleet])
        return np.unique(np.concatenate(wanted), axis=0)

    def counting(self) -> Model:
        """A plain network whose cost is its vehicles. Each group of fleets is one, and other rules are left out."""
        stock = self.stock
        activities = stock.activities
        is_needed = np.isin(activities.kind, (RUN, START, END))
        room = (activities.room * is_needed[:, None]) @ (stock.group[:, None] == np.arange(stock.fleets))
        network = NetworkBuilder(stock, StockTimelines(stock, room), Turns.NONE).network
        arcs = network.arcs
        runs = np.flatnonzero((arcs.activity >= 0) & (arcs.activity < stock.runs))
        lower = np.zeros(len(arcs.tail))
        capacity = np.full(len(arcs.tail), np.inf)
        lower[runs] = (activities.least[: stock.runs] * np.isinf(stock.cancel_cost))[arcs.activity[runs]]
        most = activities.most[arcs.activity[runs]]
        capacity[runs] = np.where(most < MAX_UNITS_WITH_SPARE, most, np.inf)  # that limit may be the planner's own
        return plain_model(supplies(stock, len(network.time)), arcs.tail, arcs.head, arcs.vehicles, lower, capacity)
