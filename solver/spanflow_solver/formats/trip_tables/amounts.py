"""The columns of numbers in a timetable's tables. None may be negative."""

import math
import re
from collections.abc import Sequence

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular import numerals
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.tabular.totals import is_label

SEAT_COLUMNS = "first_class", "second_class", "all_seats"
ALL_CLASSES = 0  # the others count from 1
Seats = dict[int, list[int | None]]  # by class: each row's seats

_BETWEEN_CLASSES = re.compile(r"(?<=\d) ?[/+;|] ?(?=\d)")


def tidy(
    table: Table, label: str, numeric: Sequence[str], times: Sequence[str] = (), *, has_total: bool = True
) -> None:
    """Leave out a row of dashes for units and a last row of totals, and let all the numbers settle the decimal mark."""
    first = [cell for role in (label, *numeric, *times) for cell in table.raw(role)[:1] if cell.strip()]
    if first and all(map(numerals.is_dash, first)):
        table.drop([0], "a row of units")
    if has_total and len(table) > 1 and is_label(table.raw(label)[-1]):
        table.drop([len(table) - 1], "a total")
    table.settle_decimal_mark(numeric)


def plain_id(name: str) -> str:
    """Data frames write 425 as 425.0 in a column with gaps."""
    return name.removesuffix(".0") if re.fullmatch(r"[0-9]+\.0", name) else name


def ids(table: Table, what: str) -> list[str]:
    """Those of a table whose rows must differ in them. They stay the same however the file is saved."""
    written = list(table.positions("id", what))
    plain = list(map(plain_id, written))
    return plain if len(set(plain)) == len(plain) else written


def amounts(table: Table, role: str) -> list[float]:
    """0 where the cell is empty."""
    return _checked(table, role, 0)


def optional_amounts(table: Table, role: str) -> list[float | None]:
    return [None if math.isnan(value) else value for value in _checked(table, role, math.nan)]


def limits(table: Table, role: str) -> list[float | None]:
    """None where the cell is empty, or says that there is no limit."""
    return [None if math.isinf(value) else value for value in _checked(table, role, math.inf)]


def counts(table: Table, role: str, *, is_limit: bool = False) -> list[int | None]:
    """Whole numbers; None where the cell is empty."""
    table.settle_decimal_mark([role])
    values = table.numbers(role, math.inf if is_limit else math.nan).tolist()
    for row, value in enumerate(values):
        if value < 0 or (math.isfinite(value) and value % 1):
            what = "seats" if role in SEAT_COLUMNS else "units" if role in ("overnight", "capacity") else role
            raise table.error(row, f"{quoted(table.texts(role)[row])} cannot be the number of {what.replace('_', ' ')}")
    return [int(value) if math.isfinite(value) else None for value in values]


def _checked(table: Table, role: str, blank: float) -> list[float]:
    table.settle_decimal_mark([role])
    values: list[float] = table.numbers(role, blank).tolist()
    for row, value in enumerate(values):
        if value < 0:
            cell = quoted(table.texts(role)[row])
            raise table.error(row, f"the {role.replace('_', ' ')} is {cell}, but must be 0 or more")
    return values


def seats(table: Table) -> Seats:
    """From a column for each class, one for all of them together, or one that lists the classes as in 60/310."""
    by_class = {kind: counts(table, role) for kind, role in enumerate(SEAT_COLUMNS[:2], 1) if role in table}
    cells = table.texts("all_seats")
    listing = next((row for row, cell in enumerate(cells) if _BETWEEN_CLASSES.search(cell)), None)
    if listing is not None:
        if by_class:
            raise table.error(listing, f"the seats {quoted(cells[listing])} are by class, but so are other columns")
        by_class = _listed_seats(table, cells, listing)
    elif "all_seats" in table:
        by_class[ALL_CLASSES] = counts(table, "all_seats")
    return by_class


def _listed_seats(table: Table, cells: list[str], model_row: int) -> Seats:
    classes = len(_BETWEEN_CLASSES.split(cells[model_row]))
    by_class: Seats = {kind: [] for kind in range(1, classes + 1)}
    for row, cell in enumerate(cells):
        is_blank = not cell or numerals.is_missing(cell)
        parts = [""] * classes if is_blank else _BETWEEN_CLASSES.split(cell)
        if not is_blank and (len(parts) != classes or not all(re.fullmatch("[0-9]{1,9}", part) for part in parts)):
            raise table.error(row, f"the seats are {quoted(cell)}, but must be {classes} whole numbers, one a class")
        for column, part in zip(by_class.values(), parts, strict=True):
            column.append(int(part) if part else None)
    return by_class
