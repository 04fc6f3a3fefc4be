"""Improving the fleets' flows by *exchanges*, such as one long unit for two short ones, along whole cycles of arcs.

For one kind of exchange, the best set of cycles is a min-cost circulation. Noise on the runs' costs, which dies down,
leads out of local optima. Formations, and room at night and in workshops, may be broken at a high price. It
doubles for each breach that outlasts a sweep, until another gives way that is easier to mend.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.rail.model.builder import round_decimals
from spanflow_solver.rail.model.stock.activities import STAND, VISIT
from spanflow_solver.rail.model.stock.arcs import matches
from spanflow_solver.rail.model.stock.model import StockModel, plain_model
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array, Status

MOST_KINDS = 16  # of exchange within a group of fleets, beyond adding a unit of one
STEPS = np.arange(-2, 3)  # the exchanges that one run may make at once
DOWN, STAY, UP = 1, 2, 3  # the places of -1, 0 and 1 among them
CORE_ARCS = 3  # for each run: the arcs of least reduced cost on which a fleet may send new units
CORE_AGE = 12  # sweeps, after which those are chosen again
BREACH_VEHICLES = 4  # the price of a breach, in vehicles
MOST_WEIGHT = 64  # by which that may grow for one run or one row
PRICE_STEP = 0.05  # by which a row's price first moves, in vehicles
STEP_GROWTH = 1.5
UNLIMITED = 10**6


class _Kind(NamedTuple):
    arcs: Array  # a row for each fleet that it changes, with that fleet's arcs
    fleets: Array
    change: Array  # by fleet: the units that one exchange adds
    is_activity: Array  # by arc of a row


class _Range(NamedTuple):
    """By arc: the exchanges that are possible, and within those the ones that break nothing."""

    least: Array
    least_free: Array
    most_free: Array
    most: Array
    breach: Array  # what each other one counts as


class Exchanges:
    """`model` has its fleets side by side. `flow` is on its arcs, and `price` has that of each side row."""

    def __init__(self, model: StockModel, price: Array, context: Context) -> None:
        self._model = model
        self._stock = stock = model.stock
        self._context = context
        self._random = np.random.default_rng(context.options.seed)
        network = model.model
        rows = network.rows
        vehicle = model.vehicle_scale
        dearest = max(vehicle, float(np.abs(network.cost).max()))
        self._breach_price = float(math.ceil(BREACH_VEHICLES * dearest))
        self._price_step = np.full(network.constraints, float(math.ceil(PRICE_STEP * vehicle)))
        self._direction = np.zeros(network.constraints)  # of each price's last step
        with_room = stock.ids[np.isin(stock.activities.kind, (VISIT, STAND))]
        # Rows on arcs alone are kept. Those of a visit or a stand bound their arcs, and the others have prices.
        self._is_kept = ~np.isin(np.arange(network.constraints), rows.row[rows.column_of_terms() >= len(model.cost)])
        is_term = self._is_kept[rows.row]
        self._terms = rows.row[is_term], rows.column_of_terms()[is_term], rows.weight[is_term]
        self._is_priced = self._is_kept & ~np.isin(model.row_ids.astype(str), with_room.astype(str))
        self._room_terms = tuple(column[~self._is_priced[self._terms[0]]] for column in self._terms)
        self.price = np.round(price * self._is_priced)
        self._constant = float(stock.cancel_cost[np.isfinite(stock.cancel_cost) & ~stock.has_choice].sum())
        self._is_frozen = np.isin(np.arange(stock.runs), stock.forced_turns[:, :2])
        self._kinds = self._find_kinds()
        self._core: dict[int, Array] = {}
        self._sweeps = 0
        self._run_weight = np.ones(stock.runs)
        self._row_weight = np.ones(network.constraints)
        self._may_give_way = np.zeros(stock.runs, bool)  # by run: whether its formation may be broken to make room
        self.flow = np.empty(0, np.int64)

    def _find_kinds(self) -> list[_Kind]:
        stock = self._stock
        one = np.eye(stock.fleets, dtype=np.int64)
        changes = list(one)
        for group in np.unique(stock.group):
            is_own = stock.group == group
            formations = np.r_[one[is_own], stock.formations[~stock.formations[:, ~is_own].any(axis=1)]]
            formations = formations[np.argsort(formations.sum(axis=1), kind="stable")[: 4 * MOST_KINDS]]
            found = {max(tuple(a - b), tuple(b - a)) for a, b in itertools.combinations(formations, 2)}
            swaps = [each for each in found if min(each) < 0 and math.gcd(*each) == 1]
            changes += map(np.array, sorted(swaps, key=lambda each: (sum(map(abs, each)), each))[:MOST_KINDS])
        arcs = [np.flatnonzero(self._model.arcs.fleet == fleet) for fleet in range(stock.fleets)]
        kinds = []
        for change in changes:
            fleets = np.flatnonzero(change)
            if len(own := arcs[fleets[0]]):
                rows = np.array([arcs[fleet] for fleet in fleets])
                kinds.append(_Kind(rows, fleets, change, self._model.arcs.activity[own] >= 0))
        return kinds

    def start(self, formations: Array) -> bool:
        """From the best flow that has these formations, as far as any has. Returns whether there is a flow at all."""
        model = self._model
        stock = self._stock
        arcs = model.arcs
        count = len(arcs.tail)
        network = model.priced(self.price)
        least, most = network.lower[:count], network.capacity[:count]
        free = _Range(least, least.copy(), most.copy(), most, np.ones(count))
        chosen = model.units(np.flatnonzero(stock.has_choice)).column
        free.least_free[chosen] = free.most_free[chosen] = formations[arcs.activity[chosen], arcs.fleet[chosen]]
        supply = network.supply[: len(model.network.time)]
        found = self._solve(supply, arcs.tail, arcs.head, network.cost[:count], free)
        self.flow = self.flow if found is None else found[0]
        return found is not None

    def _solve(self, supply: Array, tail: Array, head: Array, cost: Array, free: _Range) -> tuple[Array, Array] | None:
        """The best amounts, and the potentials. Beyond an arc's free range, parallel arcs cost a breach."""
        least = np.clip(free.least_free, free.least, free.most)
        most = np.clip(free.most_free, least, free.most)
        below = np.flatnonzero(free.least < least)
        above = np.flatnonzero(free.most > most)
        arc = np.r_[: len(tail), below, above]
        breach = np.r_[np.zeros(len(tail)), -free.breach[below], free.breach[above]] * self._breach_price
        lower = np.r_[least, (free.least - least)[below], 0 * above]
        capacity = np.r_[most, 0 * below, (free.most - most)[above]]
        costs = round_decimals(cost[arc] + breach, np.abs(cost[arc]) + np.abs(breach) + self._breach_price)
        answer = LinearSolver(plain_model(supply, tail[arc], head[arc], costs, lower, capacity)).attempt(self._context)
        if answer.status is not Status.OPTIMAL:
            return None
        return np.bincount(arc, answer.flow).astype(np.int64), answer.potential

    def _excess(self, flow: Array) -> tuple[Array, Array]:
        """By side row: what a flow takes, and by how much that is too much (or, if negative, too little)."""
        rows = self._model.model.rows
        row, column, weight = self._terms
        taken = np.bincount(row, weight * flow[column], len(rows.lower))
        return taken, self._is_kept * (taken - np.clip(taken, rows.lower, rows.upper))

    def _lacks_room(self) -> bool:
        return bool(self._excess(self.flow)[1][~self._is_priced].any())

    def _misfits(self) -> float:
        """The runs without a valid formation, by their weights."""
        return float(self._run_weight @ ~self._stock.is_formation(self.formations()))

    def formations(self) -> Array:
        return self._model.units_of(self.flow)[: self._stock.runs].astype(np.int64)

    def standing(self) -> tuple[float, float]:
        """How much the flow breaks, and what it costs."""
        stock = self._stock
        units = self.formations()
        breaches = np.count_nonzero(~stock.is_formation(units)) + np.abs(self._excess(self.flow)[1]).sum()
        is_cancelled = ~units.any(axis=1) & stock.has_choice & np.isfinite(stock.cancel_cost)
        cost = self._model.model.cost[: len(self.flow)] @ self.flow + stock.cancel_cost[is_cancelled].sum()
        return float(breaches), float(cost + self._constant)

    def sweep(self, noise: float) -> None:
        """Try each kind of exchange once."""
        if self._sweeps % CORE_AGE == 0:
            self._core.clear()
        self._sweeps += 1
        cost = self._model.priced(self.price).cost if self.price.any() else self._model.model.cost
        for kind in self._kinds:
            if self._context.expired():
                break
            before = self.flow.copy()
            was_kept = not self._excess(before)[1].any()
            misfits = self._misfits()
            self._exchange(kind, cost, noise, stands_only=False)
            if self._lacks_room():  # several arcs of a row may have taken the same room
                self._exchange(kind, cost, 0, stands_only=True)
            excess = self._excess(self.flow)[1]
            if was_kept and (excess[self._is_priced].any() or (excess.any() and self._misfits() >= misfits)):
                self.flow = before
        self._adjust_prices()
        self._weigh_breaches()

    def _weigh_breaches(self) -> None:
        """Make those that are left dearer, and let the runs to and from each overfull station give way."""
        excess = self._excess(self.flow)[1]
        self._row_weight[(excess != 0) & (self._row_weight < MOST_WEIGHT)] *= 2
        self._run_weight[~self._stock.is_formation(self.formations()) & (self._run_weight < MOST_WEIGHT)] *= 2
        activities = self._stock.activities
        row, column, _ = self._room_terms
        overfull = self._model.arcs.activity[column[excess[row] > 0]]
        stations = activities.destination[overfull[overfull >= 0]]
        is_near = np.isin(activities.origin, stations) | np.isin(activities.destination, stations)
        self._may_give_way = is_near[: self._stock.runs]

    def _adjust_prices(self) -> None:
        """A broken row gets dearer, and one with room to spare cheaper. Steps grow until they overshoot."""
        rows = self._model.model.rows
        taken, excess = self._excess(self.flow)
        spare = np.where(self.price > 0, rows.upper - taken, taken - rows.lower)
        direction = np.where(excess != 0, np.sign(excess), -np.sign(self.price) * (spare >= 1)) * self._is_priced
        self._price_step *= STEP_GROWTH ** (direction * self._direction)
        self._direction = direction
        price = np.round(self.price + direction * self._price_step)
        self.price = np.where(price * self.price < 0, 0, price)

    def _exchange(self, kind: _Kind, cost: Array, noise: float, stands_only: bool) -> None:
        model = self._model
        stock = self._stock
        change = kind.change[kind.fleets, None]
        is_addition = len(kind.fleets) == 1
        is_open = (self.flow != 0)[kind.arcs].any(axis=0) | kind.is_activity
        if is_addition:
            # To mend a breach, a unit may have to come from far away, on arcs that are not among the cheap ones.
            is_open |= self._lacks_room() or self._misfits() > 0 or self._core.get(kind.fleets[0], True)
        arcs = kind.arcs[:, is_open]
        flow = self.flow[arcs]
        ends = (np.array([model.model.lower[arcs], model.model.capacity[arcs]]) - flow) / change
        least = np.ceil(ends.min(axis=0)).max(axis=0)
        most = np.floor(ends.max(axis=0)).min(axis=0)
        free = _Range(least, least.copy(), most.copy(), most, np.ones(len(most)))
        slope = (change * cost[arcs]).sum(axis=0)
        activity = model.arcs.activity[arcs[0]]
        self._keep_room(kind, arcs[0], free, stands_only)
        runs = np.flatnonzero((activity >= 0) & (activity < stock.runs))
        runs = runs[stock.has_choice[activity[runs]]]
        slope[runs] += self._keep_formations(kind, runs, activity[runs], free)
        slope[runs] += np.round(self._random.normal(0, noise, len(runs)), 0 if noise > 10 else 3)

        moving = np.flatnonzero(free.least < free.most)
        tail, head = model.arcs.tail[arcs[0, moving]], model.arcs.head[arcs[0, moving]]
        ranges = _Range(*(column[moving] for column in free))
        found = self._solve(np.zeros(len(model.network.time)), tail, head, slope[moving], ranges) if len(tail) else None
        if found is None:
            return
        amount, potential = found
        self.flow[arcs[:, moving]] += change * amount
        if is_addition and kind.fleets[0] not in self._core:
            self._core[kind.fleets[0]] = self._cheap_arcs(kind.arcs[0], cost, potential)

    def _cheap_arcs(self, own: Array, cost: Array, potential: Array) -> Array:
        """Of one fleet's arcs: all but the empty runs whose reduced costs are high."""
        arcs = self._model.arcs
        reduced = cost[own] - potential[arcs.tail[own]] + potential[arcs.head[own]]
        is_link = arcs.link[own] != NO_LINK
        dearest = np.sort(reduced[is_link])[: CORE_ARCS * self._stock.runs].max(initial=0)
        return np.asarray(~is_link | (reduced <= dearest))

    def _keep_room(self, kind: _Kind, arcs: Array, free: _Range, stands_only: bool) -> None:
        """Narrow the free range of the `arcs` that take room in a workshop or at night.

        With `stands_only`, the room that a night has left goes to units that stand, and not to those under way.
        """
        if not (growth := kind.change.sum()):
            return
        rows = self._model.model.rows
        place, term = matches(arcs, self._room_terms[1])
        row, column, weight = (each[term] for each in self._room_terms)
        spare = np.array([rows.lower[row], rows.upper[row]]) - self._excess(self.flow)[0][row]
        if stands_only:
            spare[1] = np.where(self._model.arcs.link[column] == NO_LINK, spare[1], np.minimum(spare[1], 0))
        ends = np.clip(spare / (growth * weight), -UNLIMITED, UNLIMITED)
        np.maximum.at(free.breach, place, self._row_weight[row])
        np.maximum.at(free.least_free, place, np.ceil(ends.min(axis=0)))
        np.minimum.at(free.most_free, place, np.floor(ends.max(axis=0)))

    def _keep_formations(self, kind: _Kind, place: Array, run: Array, free: _Range) -> Array:
        """Keep runs to valid formations, unless they are in the way. Returns what an exchange adds for cancelling."""
        stock = self._stock
        now = self.formations()
        options = [now + step * kind.change for step in STEPS]
        is_valid = np.array([stock.is_formation(units)[run] for units in options])
        is_valid[:, self._is_frozen[run] & is_valid[STAY]] = (STEPS == 0)[:, None]
        is_cancelled = np.array([~units[run].any(axis=1) for units in options]) & np.isfinite(stock.cancel_cost[run])

        # The cost of cancelling is no cost for each unit, so a run next to it may take only the one step across.
        is_valid[[0, -1]] &= ~is_cancelled.any(axis=0)
        is_valid[DOWN] &= ~is_cancelled[UP]
        is_valid[UP] &= ~is_cancelled[DOWN]
        cancels = is_cancelled[UP] | (is_cancelled[STAY] & is_valid[DOWN])
        restores = is_cancelled[DOWN] | (is_cancelled[STAY] & is_valid[UP])

        least, most = _valid_steps(is_valid)
        leeway = self._may_give_way[run] & is_valid[STAY] & (len(kind.fleets) == 1)
        free.breach[place] = self._run_weight[run]
        free.least_free[place] = least
        free.most_free[place] = most
        free.least[place] = np.maximum(free.least[place], np.minimum(least, 0) - leeway)
        free.most[place] = np.minimum(free.most[place], np.maximum(most, 0) + leeway)
        return np.select([cancels, restores], [stock.cancel_cost[run], -stock.cancel_cost[run]])


def _valid_steps(is_valid: Array) -> tuple[Array, Array]:
    """By column: the first and last of the unbroken stretch of valid STEPS that is nearest to 0; or 0 and 0."""
    column = np.arange(is_valid.shape[1])
    nearest = np.argmin(np.abs(STEPS)[:, None] + len(STEPS) * ~is_valid, axis=0)
    first = last = nearest
    for _ in STEPS[1:]:
        first = first - ((first > 0) & is_valid[first - 1, column])
        last = last + ((last < len(STEPS) - 1) & is_valid[(last + 1) % len(STEPS), column])
    return STEPS[first], STEPS[last]
