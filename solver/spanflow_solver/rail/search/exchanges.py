"""Improving the fleets' flows by *exchanges*, such as one long unit for two short ones, along whole cycles of arcs.

For one kind of exchange, the best set of cycles is a min-cost circulation. Noise on the runs' costs, which dies down,
leads out of local optima. A formation or a forced turn may be violated at a high price, which doubles
for each sweep that the violation outlasts.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.kernels.indexing import matches
from spanflow_solver.rail.graph.arcs import plain_model, round_decimals
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.rows import ROOM
from spanflow_solver.rail.instance.links import NO_LINK
from spanflow_solver.rail.parameters import Exchanging, TimeShare
from spanflow_solver.rail.search.pacing import paced
from spanflow_solver.solution import Array, Status

STEPS = np.arange(-2, 3)  # the exchanges that one run may make at once
DOWN, STAY, UP = 1, 2, 3  # the places of -1, 0 and 1 among them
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
    violation: Array  # what each other one counts as


class Exchanges:
    """The `formulation` has its fleets side by side. `flow` is on its arcs, and `price` has that of each side row."""

    def __init__(self, model: Formulation, price: Array, discount: Array, context: Context) -> None:
        """`discount` is by arc, and stands for the turn groups."""
        self.formulation = model
        self._discount = np.pad(discount, (0, model.model.arcs - len(discount)))
        self._instance = instance = model.instance
        self._has_choice = model.formations.has_choice
        self._context = context
        self._random = np.random.default_rng(context.options.seed)
        network = model.model
        rows = network.rows
        vehicle = model.vehicle_scale
        dearest = max(vehicle, float(np.abs(network.cost).max()))
        self._violation_price = float(math.ceil(Exchanging.violation_price * dearest))
        self._price_step = np.full(network.constraints, float(math.ceil(Exchanging.price_step * vehicle)))
        self._direction = np.zeros(network.constraints)  # of each price's last step
        # Rows on arcs alone are kept: those for room or a forced turn by bounds on their arcs, the others by prices.
        self._is_kept = ~np.isin(np.arange(network.constraints), rows.row[rows.column_of_terms() >= model.arc_count])
        is_term = self._is_kept[rows.row]
        self._terms = rows.row[is_term], rows.column_of_terms()[is_term], rows.weight[is_term]
        self._is_priced = self._is_kept & (model.row_kind != ROOM)
        self._room_terms = tuple(column[~self._is_priced[self._terms[0]]] for column in self._terms)
        self.price = np.round(price * self._is_priced)
        self._constant = float(instance.cancel_cost[np.isfinite(instance.cancel_cost) & ~self._has_choice].sum())
        self._kinds = self._find_kinds()
        self._core: dict[int, Array] = {}
        self._sweeps = 0
        self._run_weight = np.ones(instance.runs)
        self._row_weight = np.ones(network.constraints)
        self.flow = np.empty(0, np.int64)

    def _find_kinds(self) -> list[_Kind]:
        instance = self._instance
        model = self.formulation
        listed = model.formations.units[np.sort(np.unique(model.formations.units, axis=0, return_index=True)[1])]
        one = np.eye(instance.fleets, dtype=np.int64)
        changes = list(one)
        for group in np.unique(model.formations.group):
            is_own = model.formations.group == group
            formations = np.r_[one[is_own], listed[~listed[:, ~is_own].any(axis=1)]]
            formations = formations[np.argsort(formations.sum(axis=1), kind="stable")[: 4 * Exchanging.most_kinds]]
            found = {max(tuple(a - b), tuple(b - a)) for a, b in itertools.combinations(formations, 2)}
            swaps = [each for each in found if min(each) < 0 and math.gcd(*each) == 1]
            swaps.sort(key=lambda each: (sum(map(abs, each)), each))
            changes += map(np.array, swaps[: Exchanging.most_kinds])
        stops = np.cumsum(np.bincount(model.arcs.fleet, minlength=instance.fleets))
        arcs = np.split(np.argsort(model.arcs.fleet, kind="stable"), stops)
        kinds = []
        for change in changes:
            fleets = np.flatnonzero(change)
            if len(own := arcs[fleets[0]]):
                rows = np.array([arcs[fleet] for fleet in fleets])
                kinds.append(_Kind(rows, fleets, change, self.formulation.arcs.activity[own] >= 0))
        return kinds

    def _costs(self) -> Array:
        return np.asarray(self.formulation.priced_costs(self.price) - self._discount)

    def start(self, formations: Array) -> bool:
        """From the best flow that has these formations, as far as any has. Returns whether there is a flow at all."""
        model = self.formulation
        arcs = model.arcs
        count = len(arcs.tail)
        network = model.model._replace(cost=self._costs())
        least, most = network.lower[:count], network.capacity[:count]
        free = _Range(least, least.copy(), most.copy(), most, np.ones(count))
        chosen = model.network.busy[self._instance.by_activity(self._has_choice)[arcs.activity[model.network.busy]]]
        free.least_free[chosen] = free.most_free[chosen] = formations[arcs.activity[chosen], arcs.fleet[chosen]]
        # A forced turn is made by a fleet that both its runs have.
        known = model.network.turning
        known = known[np.maximum(arcs.turn_from[known], arcs.turn_to[known]) < self._instance.runs]
        had = np.where(self._has_choice[:, None], formations, model.formations.room[: self._instance.runs])
        shared = np.minimum(had[arcs.turn_from[known], arcs.fleet[known]], had[arcs.turn_to[known], arcs.fleet[known]])
        for run, onward, units in self._instance.forced_turns.tolist() if len(known) else ():
            first, stop = np.searchsorted(arcs.turn_from[known], (run, run + 1))
            own = first + np.flatnonzero((arcs.turn_to[known[first:stop]] == onward) & (shared[first:stop] > 0))
            own = own[np.unique(arcs.fleet[known[own]], return_index=True)[1]]
            free.least_free[known[own]] = np.diff(np.minimum(np.cumsum(shared[own]), units), prepend=0)
        supply = network.supply[: len(model.network.time)]
        found = self._solve(supply, arcs.tail, arcs.head, network.cost[:count], free)
        self.flow = self.flow if found is None else found[0]
        return found is not None

    def _solve(self, supply: Array, tail: Array, head: Array, cost: Array, free: _Range) -> tuple[Array, Array] | None:
        """The best amounts, and the potentials. Beyond an arc's free range, parallel arcs cost a violation."""
        least = np.clip(free.least_free, free.least, free.most)
        most = np.clip(free.most_free, least, free.most)
        below = np.flatnonzero(free.least < least)
        above = np.flatnonzero(free.most > most)
        arc = np.r_[: len(tail), below, above]
        violation = np.r_[np.zeros(len(tail)), -free.violation[below], free.violation[above]] * self._violation_price
        lower = np.r_[least, (free.least - least)[below], 0 * above]
        capacity = np.r_[most, 0 * below, (free.most - most)[above]]
        costs = round_decimals(cost[arc] + violation, 2 * np.abs(violation) + self._violation_price)
        answer = LinearSolver(plain_model(supply, tail[arc], head[arc], costs, lower, capacity)).attempt(self._context)
        if answer.status is not Status.OPTIMAL:
            return None
        return np.bincount(arc, answer.flow).astype(np.int64), answer.potential

    def _excess(self, flow: Array) -> tuple[Array, Array]:
        """By side row: what a flow takes, and by how much that is too much (or, if negative, too little)."""
        rows = self.formulation.model.rows
        row, column, weight = self._terms
        taken = np.bincount(row, weight * flow[column], len(rows.lower))
        return taken, self._is_kept * (taken - np.clip(taken, rows.lower, rows.upper))

    def _misfits(self) -> float:
        """The runs without a valid formation, by their weights."""
        return float(self._run_weight @ ~self._instance.are_formations(self.formations()))

    def formations(self) -> Array:
        return self.formulation.units_of(self.flow).astype(np.int64)

    def _standing(self) -> tuple[float, float]:
        """How much the flow breaks, and what it costs."""
        instance = self._instance
        units = self.formations()
        violations = np.count_nonzero(~instance.are_formations(units)) + np.abs(self._excess(self.flow)[1]).sum()
        is_cancelled = ~units.any(axis=1) & self._has_choice & np.isfinite(instance.cancel_cost)
        cost = (self.formulation.model.cost - self._discount)[: len(self.flow)] @ self.flow
        return float(violations), float(cost + instance.cancel_cost[is_cancelled].sum() + self._constant)

    def improve(self, noises: Sequence[float], target: float) -> None:
        """A sweep at each noise, until the flow costs no more than `target`, and more while it has a violation.

        The best flow of those is kept.
        """
        standing = self._standing()
        flow = self.flow.copy()
        noisy = paced(len(noises), TimeShare.exchanging, self._instance, self._context)
        mending = range(len(noises), len(noises) + Exchanging.mending_sweeps)
        for number in itertools.chain(noisy, mending):
            if self._context.expired() or (not standing[0] and (standing[1] <= target or number >= len(noises))):
                break
            self._sweep(noises[number] if number < len(noises) else 0.0)
            if (now := self._standing()) < standing:
                standing = now
                flow = self.flow.copy()
        self.flow = flow

    def _sweep(self, noise: float) -> None:
        """Try each kind of exchange once."""
        if self._sweeps % Exchanging.core_age == 0:
            self._core.clear()
        self._sweeps += 1
        cost = self._costs()
        excess, misfits = self._excess(self.flow)[1], self._misfits()
        for kind in self._kinds:
            if self._context.expired():
                break
            before = self.flow.copy()
            self._exchange(kind, cost, noise, is_mending=misfits > 0 or excess[~self._is_priced].any())
            if np.array_equal(before, self.flow):
                continue
            now = self._excess(self.flow)[1], self._misfits()
            if not excess.any() and (now[0][self._is_priced].any() or (now[0].any() and now[1] >= misfits)):
                self.flow = before
            else:
                excess, misfits = now
        self._adjust_prices()
        self._weigh_violations()

    def _weigh_violations(self) -> None:
        """Make those that are left dearer."""
        excess = self._excess(self.flow)[1]
        self._row_weight[(excess != 0) & (self._row_weight < Exchanging.most_weight)] *= 2
        is_misfit = ~self._instance.are_formations(self.formations())
        self._run_weight[is_misfit & (self._run_weight < Exchanging.most_weight)] *= 2

    def _adjust_prices(self) -> None:
        """A broken row gets dearer, and one with room to spare cheaper. Steps grow until they overshoot."""
        rows = self.formulation.model.rows
        taken, excess = self._excess(self.flow)
        spare = np.where(self.price > 0, rows.upper - taken, taken - rows.lower)
        direction = np.where(excess != 0, np.sign(excess), -np.sign(self.price) * (spare >= 1)) * self._is_priced
        self._price_step *= Exchanging.step_growth ** (direction * self._direction)
        self._direction = direction
        price = np.round(self.price + direction * self._price_step)
        self.price = np.where(price * self.price < 0, 0, price)

    def _exchange(self, kind: _Kind, cost: Array, noise: float, is_mending: bool) -> None:
        model = self.formulation
        instance = self._instance
        change = kind.change[kind.fleets, None]
        is_addition = len(kind.fleets) == 1
        is_open = (self.flow != 0)[kind.arcs].any(axis=0) | kind.is_activity
        if is_addition:
            # To mend a violation, a unit may have to come from far away, on arcs that are not among the cheap ones.
            is_open |= is_mending or self._core.get(kind.fleets[0], True)
        arcs = kind.arcs[:, is_open]
        flow = self.flow[arcs]
        ends = (np.array([model.model.lower[arcs], model.model.capacity[arcs]]) - flow) / change
        least = np.ceil(ends.min(axis=0)).max(axis=0)
        most = np.floor(ends.max(axis=0)).min(axis=0)
        free = _Range(least, least.copy(), most.copy(), most, np.ones(len(most)))
        slope = (change * cost[arcs]).sum(axis=0)
        activity = model.arcs.activity[arcs[0]]
        self._keep_room(kind, arcs[0], free)
        runs = np.flatnonzero((activity >= 0) & (activity < instance.runs))
        runs = runs[self._has_choice[activity[runs]]]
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
        arcs = self.formulation.arcs
        reduced = cost[own] - potential[arcs.tail[own]] + potential[arcs.head[own]]
        is_link = arcs.link[own] != NO_LINK
        dearest = np.sort(reduced[is_link])[: Exchanging.core_arcs * self._instance.runs].max(initial=0)
        return np.asarray(~is_link | (reduced <= dearest))

    def _keep_room(self, kind: _Kind, arcs: Array, free: _Range) -> None:
        """Narrow the free range of the `arcs` that count in a row for room, or for a forced turn."""
        if not (growth := kind.change.sum()):
            return
        rows = self.formulation.model.rows
        place, term = matches(arcs, self._room_terms[1])
        row, _, weight = (each[term] for each in self._room_terms)
        spare = np.array([rows.lower[row], rows.upper[row]]) - self._excess(self.flow)[0][row]
        ends = np.clip(spare / (growth * weight), -UNLIMITED, UNLIMITED)
        np.maximum.at(free.violation, place, self._row_weight[row])
        np.maximum.at(free.least_free, place, np.ceil(ends.min(axis=0)))
        np.minimum.at(free.most_free, place, np.floor(ends.max(axis=0)))

    def _keep_formations(self, kind: _Kind, place: Array, run: Array, free: _Range) -> Array:
        """Keep runs to valid formations. Returns what an exchange adds for cancelling."""
        instance = self._instance
        options = (self.formations()[run] + STEPS[:, None, None] * kind.change).reshape(-1, instance.fleets)
        is_valid = instance.are_formations(options, np.tile(run, len(STEPS))).reshape(len(STEPS), -1)
        is_cancelled = ~options.any(axis=1).reshape(len(STEPS), -1) & np.isfinite(instance.cancel_cost[run])

        # The cost of cancelling is no cost for each unit, so a run next to it may take only the one step across.
        is_valid[[0, -1]] &= ~is_cancelled.any(axis=0)
        is_valid[DOWN] &= ~is_cancelled[UP]
        is_valid[UP] &= ~is_cancelled[DOWN]
        cancels = is_cancelled[UP] | (is_cancelled[STAY] & is_valid[DOWN])
        restores = is_cancelled[DOWN] | (is_cancelled[STAY] & is_valid[UP])

        least, most = _valid_steps(is_valid)
        free.violation[place] = self._run_weight[run]
        free.least_free[place] = least
        free.most_free[place] = most
        free.least[place] = np.maximum(free.least[place], np.minimum(least, 0))
        free.most[place] = np.minimum(free.most[place], np.maximum(most, 0))
        return np.select([cancels, restores], [instance.cancel_cost[run], -instance.cancel_cost[run]])


def _valid_steps(is_valid: Array) -> tuple[Array, Array]:
    """By column: the first and last of the unbroken stretch of valid STEPS that is nearest to 0; or 0 and 0."""
    column = np.arange(is_valid.shape[1])
    nearest = np.argmin(np.abs(STEPS)[:, None] + len(STEPS) * ~is_valid, axis=0)
    first = last = nearest
    for _ in STEPS[1:]:
        first = first - ((first > 0) & is_valid[first - 1, column])
        last = last + ((last < len(STEPS) - 1) & is_valid[(last + 1) % len(STEPS), column])
    return STEPS[first], STEPS[last]
