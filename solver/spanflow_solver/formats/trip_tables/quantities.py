"""Brings the distances, lengths, hours and costs of a timetable's tables to the units that a plan counts in."""

from collections.abc import Collection
from fractions import Fraction

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.tabular import units
from spanflow_solver.formats.tabular.measures import Measure, read_measure
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.tabular.units import LENGTH, TIME, UNITS, Unit
from spanflow_solver.formats.trip_tables.layouts import COSTS, COUNTS, DISTANCES, HOURS, LENGTHS
from spanflow_solver.rail.timetable import DAY

_KNOWN = {TIME: "s, min, h or days", LENGTH: "m, km, ft or miles"}
_OF_RATES = {LENGTH, units.HAULAGE, *units.PERIOD_KINDS}


def convert_units(tables: Collection[Table], cycle_days: int) -> None:
    """Durations and times of day are left to their own readers, as their cells need not be numbers."""

    def columns(roles: Collection[str]) -> list[tuple[Table, str]]:
        return [(table, role) for table in tables for role in roles if role in table and any(table.raw(role))]

    for roles, name in ((DISTANCES, "km"), (HOURS, "h")):
        for table, role in columns(roles):
            table.convert(role, size_in(table, role, name), f"be in {name}")
    _convert_lengths(columns(LENGTHS))
    _convert_costs(columns(COSTS), cycle_days)
    for table, role in columns(COUNTS):
        if any(unit.kind in (LENGTH, TIME, "mass", "%") for unit in read_measure(table.title(role), ()).of):
            raise _refusal(table, role, "must be a count")


def size_in(table: Table, role: str, name: str) -> Fraction:
    """How many of the named unit one of a column's is. A header without a unit means the named one."""
    usual = UNITS[name]
    measure = read_measure(table.title(role), [usual.kind])
    if measure.rates(_OF_RATES):
        raise _refusal(table, role, f"is a rate, but must be in {name}")
    if (size := measure.size(usual)) is None:
        fix = f"name one of {_KNOWN[usual.kind]} in its header"
        raise table.source.error(
            table.header.line, f"the unit of the column {quoted(table.title(role))} is not known; {fix}"
        )
    return size


def _refusal(table: Table, role: str, complaint: str) -> InvalidArgumentError:
    fix = f"convert it, or give --column {table.prefix}{role}=none to go on without"
    return table.source.error(table.header.line, f"the column {quoted(table.title(role))} {complaint}; {fix}")


def _convert_lengths(columns: list[tuple[Table, str]]) -> None:
    """Lengths are only compared with each other, so any unit will do that they share."""
    measures = [read_measure(table.title(role), [LENGTH]) for table, role in columns]
    if all(measure == measures[0] for measure in measures):
        return
    for (table, role), measure in zip(columns, measures, strict=True):
        if Measure() in measures and measure.size(UNITS["m"]) != 1:
            other, bare = columns[measures.index(Measure())]
            both = f"the column {quoted(table.title(role))} has a unit, but {quoted(other.title(bare))} has none"
            raise table.source.error(table.header.line, f"{both}; name the unit in both headers")
        table.convert(role, size_in(table, role, "m"), "be in m")


def _convert_costs(columns: list[tuple[Table, str]], cycle_days: int) -> None:
    """Costs come to whole units of one currency, as the flags give theirs."""
    first: dict[str, str] = {}
    for table, role in columns:
        title = table.title(role)
        measure = read_measure(title, units.MONEY_KINDS)
        money = [unit for unit in measure.of if unit.kind in units.MONEY_KINDS]
        for unit in money:
            if unit.kind != units.CENTS and first.setdefault(unit.kind, title) and len(first) > 1:
                both = " and ".join(map(quoted, first.values()))
                raise table.source.error(table.header.line, f"the columns {both} differ in currency; convert one")
        size = measure.multiple * next((unit.size for unit in money if unit.size != 1), 1)
        rates = measure.rates(_OF_RATES)
        name = "be in whole units of money"
        if role == "km_cost":
            rates = rates or [unit for unit in read_measure(title, [LENGTH]).of if unit.kind == LENGTH]
            size *= _per(table, role, rates, UNITS["km"], "must be a cost for each km or mile")
            name += " for each km"
        elif role == "vehicle_cost" and all(unit.size >= DAY for unit in rates):
            cycle = Unit(TIME, Fraction(DAY * cycle_days))
            size *= _per(table, role, rates, cycle, "must be a cost for each day, week or cycle")
            name += " for the cycle"
        elif rates:
            raise _refusal(table, role, "is a rate, but must be the whole cost")
        table.convert(role, size, name)


def _per(table: Table, role: str, rates: list[Unit], usual: Unit, complaint: str) -> Fraction:
    if (size := Measure(rates).size(usual)) is None:
        raise _refusal(table, role, complaint)
    return 1 / size
