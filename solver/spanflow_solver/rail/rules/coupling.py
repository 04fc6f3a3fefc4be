"""Each needed unit of a run that needs several pays `costs.coupling`, unless they stay coupled.

They do if that many units turn, on one of the days of the turn, to one run that needs as many or more.
"""

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.kernels.graphs import spread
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
from spanflow_solver.rail.rules.regularity import Regularity
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.rail.timetable import DAY, Costs, Timetable
from spanflow_solver.solution import Array

LEAST_UNITS = 2  # that can be coupled

NEEDED_PLACES = "the coupled units that turn to a run are no more than it needs"
NO_STAND_INS = "a unit that makes a forced turn is one that its run needs"


class Coupling(BundleRule):
    adjective = "coupled"

    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        super().__init__(timetable, schedule)
        self._cost = columns.not_negative((timetable.costs or Costs()).coupling, "timetable.costs.coupling")
        self._needed = schedule.trains.units[schedule.runs.train]  # by run, as are the next two
        self._most = schedule.trains.max_units[schedule.runs.train]
        self._is_charged = (self._needed >= LEAST_UNITS) & (self._cost > 0)

    def split_runs(self) -> Array:
        return np.asarray(self._is_charged)

    def turn_charge(self, positions: Positions) -> Array | None:
        if not self._cost:
            return None
        return np.asarray(self._cost * (self._is_charged[positions.run] & (positions.least > 0)))

    def successors(self) -> Successors | None:
        if not self._cost:
            return None
        units = self.schedule.trains.units
        too_many = units.max() + 1  # for any train, so that one with nothing to couple has no successor
        return Successors(least_days=1, size=np.where(units >= LEAST_UNITS, units, too_many), room=units)

    def bundles(self, positions: Positions, days: TurnDays) -> list[Bundles]:
        """A bundle for each day of a turn, and one for all its days together, which is regular as well.

        The units take neighbouring positions of the onward run, so there is a bundle for each offset of the first.
        """
        if not self._cost:
            return []
        run = days.run[days.first]  # by pair, as are the next two
        units = self._needed[run]
        offsets = np.maximum(self._needed[days.onward[days.first]] - units + 1, 0) * self._is_charged[run]

        pair, offset = spread(offsets)
        size = np.repeat(units[pair], days.size[pair])
        daily = allowed_bundles(positions, [self], size, *self._side_by_side(positions, days, pair, offset))

        regularity = positions.rules.find(Regularity)
        pair, offset = spread(offsets * regularity.can_save(days))
        size = days.size[pair] * units[pair]
        turns = self._side_by_side(positions, days, pair, offset)
        return [daily, allowed_bundles(positions, [regularity, self], size, *turns)]

    def _side_by_side(self, positions: Positions, days: TurnDays, pair: Array, offset: Array) -> tuple[Array, Array]:
        """For each pair of trains and offset, each day and each needed unit: its position and its onward position."""
        place, turn = days.of(pair)
        first = positions.first[days.run[turn]]
        first_onward = positions.first[days.onward[turn]] + offset[place]
        day, unit = spread(self._needed[days.run[turn]])
        return first[day] + unit, first_onward[day] + unit

    def provisos(self, turns: BundledTurns) -> dict[str, Array]:
        """A bundle has only needed positions at both ends. That leaves out the plans in which spare ones help."""
        if not self._cost:
            return {}
        run, onward = self._coupled_turns(turns.positions, turns.candidates.run, turns.candidates.onward)
        as_spare = self._may_ride_as_spare(run, onward)
        return {
            NEEDED_PLACES: self.schedule.pair_of(run[as_spare], onward[as_spare]),
            NO_STAND_INS: self._pairs_with_stand_ins(turns.positions, run, onward),
        }

    def _may_ride_as_spare(self, run: Array, onward: Array) -> Array:
        """Whether each coupled turn may find the needed positions taken by other coupled units, and still have room."""
        needed = self._needed
        offered = np.bincount(onward, needed[run], len(needed))
        is_crowded = (offered > needed) & (self._most > needed)
        has_room_beside_others = self._most[onward] >= needed[run] + LEAST_UNITS
        return np.asarray(is_crowded[onward] & has_room_beside_others)

    def _pairs_with_stand_ins(self, positions: Positions, run: Array, onward: Array) -> Array:
        """The coupled turns in which spare units can replace those that are forced elsewhere, and the forced turns."""
        elsewhere = np.zeros(len(run), np.int64)
        for turn in np.flatnonzero(positions.has_forced_turn[run]):
            elsewhere[turn] = sum(other != onward[turn] for other in positions.allowed.forced[run[turn]])
        spare = self._most[run] - self._needed[run]
        has_stand_ins = (elsewhere > 0) & (elsewhere <= spare)
        is_replaced = (positions.forced != NO_RUN) & np.isin(positions.run, run[has_stand_ins])
        coupled = self.schedule.pair_of(run[has_stand_ins], onward[has_stand_ins])
        forced = self.schedule.pair_of(positions.run[is_replaced], positions.forced[is_replaced])
        return np.concatenate((coupled, forced))

    def add_junction_hyperarcs(self, junctions: Junctions, run: Array, onward: Array) -> None:
        """For each turn, a hyperarc with a lane from every needed position, so that no run saves its charge twice.

        A needed unit that is forced elsewhere goes there, and a spare unit stands in for it.
        """
        positions = junctions.positions
        for start, end in np.column_stack(self._coupled_turns(positions, run, onward)).tolist():
            needed = positions.of(start)[: self._needed[start]]
            goals = [end if positions.forced[each] == NO_RUN else int(positions.forced[each]) for each in needed]
            stand_ins = len(goals) - goals.count(end)
            if stand_ins > self._most[start] - self._needed[start]:
                continue
            spare_position = positions.of(start)[-1]
            units = list(zip(needed, goals, strict=True)) + [(spare_position, end)] * stand_ins
            name = junctions.name(start, end)
            junctions.add_lane_hyperarc(f"together|{name}", self, name, units)

    def needs_first_positions(self, positions: Positions, run: Array, onward: Array, units: Array) -> Array:
        """Turns that count as coupled do, as the first positions are the needed ones."""
        fastest, _ = positions.connections.between_runs(run, onward)
        seconds = positions.connections.links.seconds[fastest]
        is_turn_day = self.schedule.time_between(run, onward, seconds) - seconds < DAY
        return np.asarray(is_turn_day & self._can_save(run, onward) & (units >= self._needed[run]))

    def describe(self, stock: Stock) -> None:
        stock.turn_costs.coupling = self._cost

    def add_rows(self, model: StockModel) -> None:
        """Each needed unit pays, unless its run is cancelled or stays together, or this is the unit's last run."""
        if not self._cost or model.scope.turns is not Turns.ALL:
            return
        stock = model.stock
        _, run, onward = model.turn_days()
        can_save = self._can_save(run, onward)
        run = run[can_save]
        onward = onward[can_save]
        ids = "coupled|" + stock.ids[run] + "|" + stock.ids[onward]
        together = model.add_variables(ids, 0, 1)
        model.add_rows(
            ids, 0, np.inf, model.turning(run, onward), Terms(np.arange(len(run)), together, -self._needed[run])
        )

        runs = np.flatnonzero(self._is_charged)
        needed = self._needed[runs]
        ids = "parted|" + stock.ids[runs]
        parted = Terms(np.arange(len(runs)), model.add_variables(ids, self._cost, needed))
        saved = Terms(np.searchsorted(runs, run), together, self._needed[run])
        last = np.flatnonzero(np.isin(model.arcs.turn_from, runs) & (model.arcs.turn_to >= stock.runs))
        ending = Terms(np.searchsorted(runs, model.arcs.turn_from[last]), last)
        model.add_rows(ids, needed, np.inf, parted, saved, ending, model.cancelling(runs, needed))

    def recount(self, finished: FinishedPlan) -> float:
        needed = self._needed
        days = finished.turn_days
        is_coupled = np.minimum(days.units, needed[days.onward]) >= needed[days.run]
        parted = needed * (needed >= LEAST_UNITS)
        parted[days.run[is_coupled]] = 0
        if of_stock := finished.stock:
            ending = of_stock.units[: len(needed)].sum(axis=1) - np.bincount(finished.run, minlength=len(needed))
            parted = np.maximum(parted - ending, 0) * ~of_stock.is_cancelled
        finished.costs.coupling = self._cost * int(parted.sum())
        return finished.costs.coupling

    def _can_save(self, run: Array, onward: Array) -> Array:
        """Whether each turn, on one of its days, saves the charge if enough units make it."""
        return np.asarray(self._is_charged[run] & (self._needed[onward] >= self._needed[run]))

    def _coupled_turns(self, positions: Positions, run: Array, onward: Array) -> tuple[Array, Array]:
        """Those of some turns that can save the charge and are not forbidden."""
        is_coupled = self._can_save(run, onward) & ~positions.allowed.forbids(run, onward)
        return run[is_coupled], onward[is_coupled]
