"""All the costs that a timetable sets, in one column, and how often a plan pays each."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import DEFAULT_VEHICLE_COST, Costs, CostsByKind, RotationPlan, Timetable
from spanflow_solver.solution import Array

# For each kind of cost: the table of the timetable that has it, and the field. `costs` counts as a table of one row.
_FIELDS = (
    ("vehicles", "costs", "vehicle"),
    ("vehicles", "fleets", "vehicle_cost"),
    ("km", "fleets", "km_cost"),
    ("cancellations", "trips", "cancel_cost"),
    ("empty_runs", "empty_runs", "cost"),
    ("maintenance", "maintenance_slots", "cost"),
    ("irregular_turns", "costs", "irregular_turn"),
    ("coupling", "costs", "coupling"),
    ("changed_turns", "costs", "changed_turn"),
)


class Tariff:
    """The timetable must be valid. In `costs`, and in every column like it, a cost that is left out is NaN."""

    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        costs = timetable.costs or Costs()
        vehicle = DEFAULT_VEHICLE_COST if costs.vehicle is None else costs.vehicle
        self._timetable = replace(timetable, costs=replace(costs, vehicle=vehicle))
        self._schedule = schedule
        columns = [[getattr(row, field) for row in self._rows(table)] for _, table, field in _FIELDS]
        self.costs = np.concatenate([np.array(column, float) for column in columns])
        self._starts = np.cumsum([len(column) for column in columns])[:-1]
        own = {fleet.id: fleet.vehicle_cost for fleet in timetable.fleets if fleet.vehicle_cost is not None}
        self._has_own_cost = own.keys()
        self.cheapest_vehicle = float(min(own.get(name, vehicle) for name in schedule.fleets))

    def _rows(self, table: str) -> Any:
        return [self._timetable.costs] if table == "costs" else getattr(self._timetable, table)

    def _part(self, column: Array, field: str) -> Array:
        """A view of the entries that one field has."""
        return np.split(column, self._starts)[[each for _, _, each in _FIELDS].index(field)]

    def at_once(self) -> Array:
        """By cost: about how many times one leg pays it."""
        times = np.ones(len(self.costs))
        self._part(times, "km_cost")[:] = np.r_[self._schedule.trip_km, self._schedule.empty_km].max()
        return times

    def may_be_left_out(self) -> Array:
        """By cost: whether leaving it out forbids what it is paid for, and changes nothing else."""
        may = np.zeros(len(self.costs), bool)
        self._part(may, "cancel_cost")[:] = [trip.units != 0 for trip in self._timetable.trips]
        return may

    def timetable(self, costs: Array) -> Timetable:
        """The timetable with other costs."""
        tables = {table: list(self._rows(table)) for _, table, _ in _FIELDS}
        is_changed = ~np.isclose(costs, self.costs, 0, 0, equal_nan=True)
        parts = zip(_FIELDS, np.split(costs, self._starts), np.split(is_changed, self._starts), strict=True)
        for (_, table, field), values, changed in parts:
            for row in np.flatnonzero(changed).tolist():
                value = None if np.isnan(values[row]) else float(values[row])
                tables[table][row] = replace(tables[table][row], **{field: value})
        changes: dict[str, Any] = tables | {"costs": tables["costs"][0]}
        return replace(self._timetable, **changes)

    def amounts(self, plan: RotationPlan, costs: Array) -> Array:
        """By cost: how often a plan pays it that was made for these `costs`. Turns count only where they cost."""
        timetable = self._timetable
        assert plan.costs is not None
        vehicles = {use.fleet: use.vehicles for use in plan.fleets}
        cancelled = Counter(run.trip for run in plan.cancelled_runs)
        trip_km = dict(zip(self._schedule.trip_ids, self._schedule.trip_km.tolist(), strict=True))
        empty_km = self._schedule.empty_km.tolist()
        km: dict[str, list[float]] = {name: [] for name in vehicles}
        legs: Counter[str | int | None] = Counter()
        for rotation in plan.rotations:
            for leg in rotation.legs:
                legs[leg.slot or leg.empty_run] += 1
                run = leg.empty_run
                km[rotation.fleet].append(trip_km.get(leg.trip or "", 0.0) if run is None else empty_km[run])
        turns = [(getattr(plan.costs, kind), self._part(costs, field)[0]) for kind, _, field in _FIELDS[-3:]]
        return np.array(
            [
                sum(count for name, count in vehicles.items() if name not in self._has_own_cost),
                *(vehicles[fleet.id] * (fleet.id in self._has_own_cost) for fleet in timetable.fleets),
                *(math.fsum(km[fleet.id]) for fleet in timetable.fleets),
                *(cancelled[trip.id] for trip in timetable.trips),
                *(legs[index] for index in range(len(timetable.empty_runs))),
                *(legs[slot.id] for slot in timetable.maintenance_slots),
                *(round(paid / cost) if cost else 0 for paid, cost in turns),
            ],
            float,
        )

    def by_kind(self, costs: Array, amounts: Array) -> CostsByKind:
        paid = CostsByKind()
        for (kind, _, _), part in zip(_FIELDS, np.split(np.nan_to_num(costs) * amounts, self._starts), strict=True):
            setattr(paid, kind, getattr(paid, kind) + math.fsum(part))
        return paid
