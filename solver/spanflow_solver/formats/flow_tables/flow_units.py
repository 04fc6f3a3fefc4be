"""Brings the amounts of a flow problem to one unit, and its costs and fees to a rate for that unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.tabular import numerals, units, words
from spanflow_solver.formats.tabular.measures import read_measure
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.tabular.units import GOODS_KINDS, LENGTH, PERIOD_KINDS, TIME, UNITS, Unit
from spanflow_solver.formats.text import Text
from spanflow_solver.solution import Array


@dataclass
class _Column:
    """Its numbers count `unit`, for each `per` of flow or in each `period`. `factor` is what converts them."""

    source: Text
    line: int
    title: str
    unit: Unit | None = None
    per: Unit | None = None
    period: Unit | None = None
    is_multiple: bool = False
    factor: Fraction = Fraction(1)

    def refusal(self, other: "_Column", complaint: str) -> InvalidArgumentError:
        elsewhere = "" if other.source is self.source else f" in {other.source.name}"
        return self.source.error(self.line, f"{quoted(self.title)} and {quoted(other.title)}{elsewhere} {complaint}")


def _amount_column(source: Text, line: int, title: str) -> _Column:
    """A column of supplies, demands or bounds."""
    measure = read_measure("" if title.lower() in ("lb", "l", "k") else title, GOODS_KINDS)
    period = next(iter(measure.rates(PERIOD_KINDS)), None)
    return _Column(source, line, title, _as_one(measure.of, measure.multiple), None, period, measure.multiple != 1)


def _rate_column(source: Text, line: int, title: str) -> _Column:
    """A column of costs, fees or weights, which count for each unit of flow."""
    measure = read_measure(title, units.MONEY_KINDS)
    per = [unit for unit in measure.per if unit.kind not in {LENGTH, *PERIOD_KINDS}]
    of = measure.of
    if not per and not words.meanings(words.split(title)).isdisjoint({"cost", "fee"}):  # as in "cost_eur_t"
        per = [unit for unit in read_measure(title, GOODS_KINDS | units.MONEY_KINDS).of if unit.kind in GOODS_KINDS]
        of = [unit for unit in of if unit not in per]
    return _Column(source, line, title, _as_one(of, measure.multiple), _as_one(per), None, measure.multiple != 1)


def _as_one(found: list[Unit], multiple: Fraction = Fraction(1)) -> Unit | None:
    """A multiple alone has no kind, and fits any. Several units make one that fits only the same several."""
    if len(found) > 1:
        return Unit(repr(found), multiple)
    if found:
        return Unit(found[0].kind, found[0].size * multiple)
    return None if multiple == 1 else Unit("", multiple)


def _reconcile(amounts: Sequence[_Column], *groups_of_rates: Sequence[_Column]) -> None:
    """Set each column's factor. Flow counts in the first unit that `amounts` name, and each group in its own first."""
    rates = [column for group in groups_of_rates for column in group]
    if any(column.unit and not column.unit.kind for column in amounts):
        # Beside "thousands", a header that speaks of units means single ones.
        for column in filter(_speaks_of_units, amounts):
            column.unit = column.unit or Unit("")
        for column in filter(_speaks_of_units, rates):
            column.per = column.per or Unit("")
    lead = _share_unit(amounts)
    _share_period(amounts)
    for group in groups_of_rates:
        _share_unit(group)
    priced = [column for column in rates if column.per]
    mixed = next((column for column in amounts if column.factor != 1), None)
    for column in rates:
        if column.per and lead and lead.unit:
            ratio = _ratio(column, column.per, lead, lead.unit)
            if ratio != 1 and not amounts[0].unit:
                raise column.refusal(lead, f"differ in their units; name one in the header {quoted(amounts[0].title)}")
            column.factor /= ratio
        elif column.per and not column.per.kind:
            column.factor /= column.per.size
        elif column.per and priced[0].per and _ratio(column, column.per, priced[0], priced[0].per) != 1:
            raise column.refusal(priced[0], "differ in their units; name the unit of the supplies in their header")
        elif lead and not column.per and (mixed or lead.is_multiple):
            _settle_bare_rate(column, lead, mixed)


def _speaks_of_units(column: _Column) -> bool:
    return not units.ANY_UNIT.isdisjoint(words.split(column.title))


def _settle_bare_rate(column: _Column, lead: _Column, mixed: _Column | None) -> None:
    if mixed:
        fix = f"say in the header {quoted(column.title)} for which of them it counts, as in (EUR/t)"
        raise mixed.refusal(lead, f"differ in their units; {fix}")
    column.source.warn(f"{quoted(column.title)} is taken to count for each 1 of {quoted(lead.title)}")


def _share_unit(columns: Sequence[_Column]) -> _Column | None:
    """Convert the columns to the first unit among them, and return the column that has it."""
    stated = [(column, column.unit) for column in columns if column.unit]
    if not stated:
        return None
    lead, unit = stated[0]
    for column, own in stated:
        column.factor *= _ratio(column, own, lead, unit)
    odd = next((column for column, _ in stated if column.factor != 1 or column.is_multiple), None)
    for column in columns:
        if odd and not column.unit:
            raise column.refusal(odd, "may differ in their units; name the unit in both headers")
        if not column.unit and unit.size > UNITS["t"].size:
            column.source.warn(f"{quoted(column.title)} is taken to be in the unit of {quoted(lead.title)}")
    return lead


def _share_period(columns: Sequence[_Column]) -> None:
    stated = [(column, column.period) for column in columns if column.period]
    for column, period in stated:
        lead, first = stated[0]
        # A working day need not have 24 hours, nor a week seven days.
        if period != first and not all(each.kind == TIME and each.size <= UNITS["h"].size for each in (period, first)):
            raise column.refusal(lead, "count for different periods; convert one of them")
        column.factor *= first.size / period.size


def _ratio(column: _Column, own: Unit, lead: _Column, unit: Unit) -> Fraction:
    if own.kind != unit.kind:
        # A bare multiple converts only beside things that are counted, since "thousands" of a mass may be kg or t.
        kinds = {own.kind, unit.kind}
        is_counted = "" in kinds and kinds.isdisjoint({"mass", "volume", "energy"})
        if not is_counted and not (units.CENTS in kinds and kinds <= units.MONEY_KINDS):
            fix = "convert one of them, or take a remark that is no unit out of its header"
            raise column.refusal(lead, f"have units that cannot be converted; {fix}")
    return own.size / unit.size


def convert_units(nodes: Table | None, priced: Sequence[Table], constraints: Table | None, has_budget: bool) -> None:
    """`priced` has the tables of arcs and hyperarcs. The tables then give their numbers in one unit."""
    opened: list[tuple[Table, str, _Column]] = []

    def columns(tables: Sequence[Table | None], *roles: str) -> list[_Column]:
        found = [
            (table, role, _column(table, role))
            for table in tables
            for role in roles
            if table is not None and role in table and _has_amounts(table.raw(role))
        ]
        opened.extend(found)
        return [column for _, _, column in found]

    amounts = columns([nodes], "supply", "demand") + columns(priced, "capacity", "lower")
    rates = [columns(priced, "cost"), columns(priced, "fee") if has_budget else []]
    sides = columns([constraints], "upper", "lower")
    if constraints is None or _adds_up_flows(constraints):
        _reconcile(amounts + sides, *rates)
    else:
        weights = columns([constraints], "weight")
        _reconcile(amounts, *rates, weights)
        _reconcile_sides(sides, weights, amounts)
    lead = next((column.title for column in amounts + sides if column.unit), "")
    for table, role, column in opened:
        table.convert(role, column.factor, f"go with {quoted(lead)}" if lead else "go with the other columns")


def convert_tableau(source: Text, line: int, titles: tuple[str, str, str], numbers: Sequence[Array]) -> list[Array]:
    """The numbers of a tableau's two margins and its costs, whose `titles` are their labels and the corner."""
    amounts = [_amount_column(source, line, title) for title in titles[:2]]
    cost = _rate_column(source, line, titles[2] or "cost")
    # A corner such as "Plant / Market" is no rate.
    cost.per = cost.per if cost.per and cost.per.kind in GOODS_KINDS else None
    _reconcile(amounts, [cost])
    converted = []
    for column, values in zip([*amounts, cost], numbers, strict=True):
        if column.factor != 1:
            source.warn(f"{quoted(column.title)} is multiplied by {column.factor} to go with {quoted(titles[0])}")
        converted.append(values if column.factor == 1 else numerals.scaled(values, column.factor))
    return converted


def _column(table: Table, role: str) -> _Column:
    place = table.source, table.header.line, table.title(role)
    if role not in ("cost", "fee", "weight"):
        return _amount_column(*place)
    if role not in table.named and read_measure(place[2], units.MONEY_KINDS).rates([LENGTH, units.HAULAGE]):
        fix = (
            f'multiply it by each arc\'s length, or give --column {table.prefix}{role}="its header" to use it as it is'
        )
        raise table.source.error(table.header.line, f"the column {quoted(place[2])} is a rate by distance; {fix}")
    return _rate_column(*place)


def _has_amounts(cells: list[str]) -> bool:
    """Whether the unit matters, which it does not for 0 and infinity."""
    return bool(re.search("[1-9]", "".join(cells)))


def _adds_up_flows(constraints: Table) -> bool:
    """Whether the sides count in units of flow, as they do where no weight turns it into something else."""
    if "weight" not in constraints:
        return True
    weight = _column(constraints, "weight")
    are_signs = all(not cell.strip() or numerals.parse(cell, ".") in (1, -1) for cell in set(constraints.raw("weight")))
    return are_signs and not weight.unit and not weight.per


def _reconcile_sides(sides: list[_Column], weights: list[_Column], amounts: list[_Column]) -> None:
    """Weighted sides count in the unit of the weights. If those name none, it may or may not be the flow's."""
    named = [_Column(each.source, each.line, each.title, each.unit) for each in weights if each.unit]
    lead = _share_unit(named + sides)
    _share_period(sides)
    flow = next((column for column in amounts if column.unit), None)
    if named or not (lead and lead.unit and flow and flow.unit):
        return
    if lead.unit.kind == flow.unit.kind and lead.unit != flow.unit:
        raise lead.refusal(flow, "differ in their units; convert one, or name the weights' unit, as in (kg/t)")
