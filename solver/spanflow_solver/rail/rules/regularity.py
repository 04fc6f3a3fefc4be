"""Each unit pays `costs.irregularTurn` for its turn, unless that has several days and is made on all of them.

A train that runs only once in the cycle pays nothing.
"""

from itertools import groupby

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.bundles import Bundles, allowed_bundles
from spanflow_solver.rail.model.candidates import Successors, TurnDays
from spanflow_solver.rail.model.finished_plan import FinishedPlan
from spanflow_solver.rail.model.junctions import Junctions
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.provisos import BundledTurns
from spanflow_solver.rail.model.rule import BundleRule
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.model.stock.network import Turns
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Costs, Timetable
from spanflow_solver.solution import Array

LEAST_DAYS = 2  # of a regular turn: one day alone repeats nothing

SAME_PLACES = (
    "a regular turn keeps each unit's place in its train, has its coupled units side by side, "
    "and is coupled on all its days or none"
)
NOT_FORCED = "no turn counts as regular if it joins a run that has both a forced turn and room for several units"


class Regularity(BundleRule):
    adjective = "regular"
    is_paid_on_passing = True

    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        cost = (timetable.costs or Costs()).irregular_turn
        self._cost = columns.not_negative(cost, "timetable.costs.irregularTurn")
        self.saves_by_repeating = self._cost > 0
        self._is_charged = schedule.trains.days >= LEAST_DAYS  # by train

    def turn_charge(self, positions: Positions) -> Array | None:
        return self._cost * self._is_charged[positions.train] if self._cost else None

    def successors(self) -> Successors | None:
        any_size = np.zeros(len(self._is_charged), np.int64)
        return Successors(LEAST_DAYS, any_size, any_size) if self._cost else None

    def can_save(self, days: TurnDays) -> Array:
        """By pair of trains: whether making its turn on all its days saves anything."""
        return np.asarray((days.size >= LEAST_DAYS) & (self._cost > 0))

    def bundles(self, positions: Positions, days: TurnDays) -> list[Bundles]:
        """For each pair of trains, a bundle of all its days for each choice of a position at either end.

        Forced turns give some days more positions to choose from than others, which then repeat their last.
        """
        if not self._cost:
            return []
        # The positions that may make each day's turn.
        turn, number = spread(positions.count[days.run])
        position = positions.first[days.run[turn]] + number
        is_allowed = positions.allow(position, days.onward[turn])
        starts = position[is_allowed]
        start_count = np.bincount(turn[is_allowed], minlength=len(days.run))
        first_start = np.cumsum(start_count) - start_count

        # The choices of each pair are those of its widest days. Both arrays have a row for each end of the turn.
        counts = np.array([start_count, positions.count[days.onward]])
        widest = np.zeros((2, len(days.size)), np.int64)
        pair_of_turn, _ = spread(days.size)
        for most, count in zip(widest, counts, strict=True):
            np.maximum.at(most, pair_of_turn, count)
        is_possible = self.can_save(days)
        is_possible[pair_of_turn[start_count == 0]] = False
        pair, choice = spread(widest[0] * widest[1] * is_possible)
        wanted = np.array(np.divmod(choice, widest[1, pair]))

        bundle, turn = days.of(pair)
        start_rank, onward_rank = np.minimum(wanted[:, bundle], counts[:, turn] - 1)
        position = starts[first_start[turn] + start_rank]
        onward = positions.first[days.onward[turn]] + onward_rank

        # Ids name the first turn and the last, which do not tell apart the choices that only other days have.
        first_turn = days.first[pair]
        last_turn = first_turn + days.size[pair] - 1
        named = np.maximum(counts[:, first_turn], counts[:, last_turn])
        suffix = np.where((wanted >= named).any(axis=0), "|" + id_parts(choice), "")
        return [allowed_bundles(positions, [self], days.size[pair], position, onward, suffix)]

    def provisos(self, turns: BundledTurns) -> dict[str, Array]:
        """A bundle keeps its positions from day to day. That leaves plans out wherever a run has several."""
        positions = turns.positions

        def pairs_at(is_split: Array) -> Array:
            is_split = is_split & (positions.count > 1)
            return turns.pairs(turns.waives[self] & (is_split[turns.run] | is_split[turns.onward]))

        return {SAME_PLACES: pairs_at(positions.is_split_for_bundles), NOT_FORCED: pairs_at(positions.has_forced_turn)}

    def add_junction_hyperarcs(self, junctions: Junctions, run: Array, onward: Array) -> None:
        """For each pair of trains, a hyperarc of the passing steps of all its days."""
        if not self._cost:
            return
        pair = self.schedule.pair_of(run, onward)
        is_forbidden = junctions.positions.allowed.forbids(run, onward)
        for _, group in groupby(range(len(pair)), key=lambda turn: pair[turn]):
            days = list(group)
            if len(days) >= LEAST_DAYS and not is_forbidden[days].any():
                turns = [(int(run[day]), int(onward[day])) for day in days]
                junctions.add_passing_hyperarc(f"repeats|{junctions.name(*turns[0])}", self, turns)

    def describe(self, stock: Stock) -> None:
        stock.turn_costs.irregular = self._cost

    def add_rows(self, model: StockModel) -> None:
        """Each turn pays. A variable for each pair of trains refunds the units that turn on all its days."""
        if not self._cost or model.scope.turns is not Turns.ALL:
            return
        stock = model.stock
        arcs = model.between_runs
        model.cost[arcs] += self._cost * self._is_charged[self.schedule.runs.train[model.arcs.turn_from[arcs]]]
        pair, run, onward = model.turn_days()
        is_repeated = np.bincount(pair)[pair] >= LEAST_DAYS
        run = run[is_repeated]
        onward = onward[is_repeated]
        _, first, pair, days = np.unique(pair[is_repeated], return_index=True, return_inverse=True, return_counts=True)
        ids = "regular|" + stock.ids[run] + "|" + stock.ids[onward]
        regular = model.add_variables(ids[first], -self._cost * days, stock.activities.most[run[first]])
        model.add_rows(ids, 0, np.inf, model.turning(run, onward), Terms(np.arange(len(run)), regular[pair], -1))

    def recount(self, finished: FinishedPlan) -> float:
        irregular = np.flatnonzero(self._is_irregular(finished)).tolist()
        for turn in irregular:
            finished.legs[turn].irregular = True
        finished.plan.regular_share = 1 - len(irregular) / max(len(finished.run), 1)
        finished.costs.irregular_turns = self._cost * len(irregular)
        return finished.costs.irregular_turns

    def _is_irregular(self, finished: FinishedPlan) -> Array:
        """By unit's turn. A turn is regular for as many units as make it on each of its days: the first so many."""
        schedule = self.schedule
        days = finished.turn_days
        has_days = np.bincount(days.pair) >= LEAST_DAYS
        regular_by_pair = np.where(has_days, len(finished.run), 0)
        np.minimum.at(regular_by_pair, days.pair, days.units)

        keys = schedule.turn_of(finished.run, finished.onward)
        distinct, units = np.unique(keys, return_counts=True)
        is_made = days.units > 0
        made = np.searchsorted(distinct, schedule.turn_of(days.run[is_made], days.onward[is_made]))
        regular_units = np.zeros_like(units)
        regular_units[made] = regular_by_pair[days.pair[is_made]]

        turn, rank = spread(units)
        is_irregular: Array = self._is_charged[schedule.runs.train[finished.run]]
        is_irregular[np.argsort(keys, kind="stable")] &= rank >= regular_units[turn]
        return is_irregular
