"""Rows of one id on different days, as one trip or one slot."""

from collections import defaultdict
from dataclasses import replace
from typing import TypeVar

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.rail.timetable import MaintenanceSlot, Trip

Row = TypeVar("Row", Trip, MaintenanceSlot)


def merged(table: Table, rows: list[Row], days: list[list[int] | None], what: str) -> list[Row]:
    """Rows of one id are one, as far as they differ only in their days. Those that differ more get "@" and a day.

    One id twice on the same day is refused. A row whose days are None is not in the plan, and is left out.
    """
    rows_of: dict[str, dict[int, list[int]]] = defaultdict(dict)
    for row, own in enumerate(days):
        if own is not None:
            rows_of[rows[row].id][row] = own
    if None in days:
        first = table.source.place(table.lines[days.index(None)])
        table.source.warn(f"{days.count(None)} rows are for no day of the plan and are left out, the first on {first}")
    taken = set(rows_of)
    result = []
    for same_id in rows_of.values():
        for number, (variant, own) in enumerate(_variants(table, rows, same_id, what)):
            name = f"{variant.id}@{own[0]}" if number else variant.id
            while number and name in taken:
                name += "@"
            taken.add(name)
            result.append(replace(variant, id=name, days=own))
    return result


def _variants(table: Table, rows: list[Row], same_id: dict[int, list[int]], what: str) -> list[tuple[Row, list[int]]]:
    """The different ones among some rows, each with all its days."""
    variants: dict[str, tuple[Row, list[int]]] = {}
    row_of_day: dict[int, int] = {}
    first = next(iter(same_id))
    for row, days in same_id.items():
        clashes = [row_of_day[day] for day in days if day in row_of_day]
        if row != first and not (days and row_of_day):  # no days are all days
            clashes = [first]
        if clashes:
            other = table.source.place(table.lines[clashes[0]])
            raise table.error(row, f"the {what} {quoted(rows[row].id)} is also on {other}, for the same day")
        row_of_day |= dict.fromkeys(days, row)
        fields = repr(vars(rows[row])) if len(same_id) > 1 else ""
        variants.setdefault(fields, (rows[row], []))[1].extend(days)
    return [(variant, sorted(days)) for variant, days in variants.values()]
