"""The columns of durations: the minutes of empty runs, and the times to turn."""

import math

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.measures import read_measure
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.tabular.units import TIME, UNITS
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat, seconds_in
from spanflow_solver.formats.trip_tables.quantities import size_in
from spanflow_solver.rail.timetable import seconds_of


def turn_minutes(table: Table, times: TimeFormat | None) -> list[float | None]:
    table.settle_decimal_mark(["turn_minutes"])
    return [None if math.isnan(each) else each for each in minutes(table, "turn_minutes", times, math.nan)]


def minutes(table: Table, role: str, times: TimeFormat | None, blank: float | None = None) -> list[float]:
    """Numbers in the header's unit, or a whole column of durations such as 1:30.

    Numbers without a unit are minutes. Where that is in doubt, `times` must say what they are.
    """
    cells = table.texts(role)
    if not any(cells):
        return list(table.numbers(role, blank).tolist())
    if all(seconds_of(cell) is not None or (not cell and blank is not None) for cell in cells):
        return [_with_colon(table, role, row, cell) if cell else blank or 0 for row, cell in enumerate(cells)]
    table.convert(role, size_in(table, role, "min"), "be in minutes")
    values: list[float] = table.numbers(role, blank).tolist()
    for row, value in enumerate(values):
        if value < 0:
            raise table.error(row, f"{quoted(cells[row])} cannot be a number of minutes")
    _refuse_hours_apart(table, role, values)
    given = [row for row, value in enumerate(values) if value > 0]
    if given and _is_in_doubt(table, role, [values[row] for row in given], times):
        if times is None:
            what = f"{quoted(cells[given[0]])} in the column {quoted(table.title(role))}"
            doubt = "may be minutes, hours, or a fraction of a day as spreadsheets store it"
            fix = (
                "name the unit in the header, or give --times minutes, hours, days or clock, which holds for all times"
            )
            raise table.error(given[0], f"{what} {doubt}; {fix}")
        for row in given:
            if (seconds := seconds_in(cells[row], times)) is None:
                raise table.error(row, f"{quoted(cells[row])} is no duration under --times {times}")
            values[row] = values[row] if times == "minutes" else seconds / 60
    return values


def _with_colon(table: Table, role: str, row: int, cell: str) -> float:
    """The minutes of a duration such as 1:30, which starts with hours unless the header says mm:ss."""
    measure = read_measure(table.title(role), [TIME])
    seconds = seconds_of(cell) or 0
    is_short = cell.count(":") == 1
    if measure.clock == UNITS["min"] and is_short:
        return seconds / 3600
    if (measure.clock == UNITS["min"] and seconds >= 3600) or (UNITS["s"] in measure.of and is_short):
        what = f"{quoted(cell)} in the column {quoted(table.title(role))}"
        raise table.error(row, f"{what} may start with hours or minutes; write it as 0:05:30, or as a number")
    return seconds / 60


def _is_in_doubt(table: Table, role: str, values: list[float], times: TimeFormat | None) -> bool:
    measure = read_measure(table.title(role), [TIME])
    if measure.clock:
        return True
    if measure.size(UNITS["min"]) != 1:
        return False
    if max(values) < 1:
        # A column called minutes may hold 3:00, which a spreadsheet stores as 0.125. Half a minute is no such case.
        return not measure.of or any(abs(60 * value - round(60 * value)) > 1e-6 for value in values)
    if not measure.of and times in ("hours", "days"):
        table.source.warn(f"the column {quoted(table.title(role))} is read as minutes; its header may name a unit")
    return False


def _refuse_hours_apart(table: Table, role: str, values: list[float]) -> None:
    """A duration may be spread over a column of hours and one of minutes."""
    for header, cells in table.unused() if role not in table.named else ():
        are_whole = all(cell.strip().isdecimal() or not cell.strip() for cell in cells)
        has_some = any(cell.strip(" 0") for cell in cells)
        if UNITS.get(header.lower()) == UNITS["h"] and are_whole and has_some and all(each < 60 for each in values):
            both = f"the columns {quoted(header)} and {quoted(table.title(role))} may be parts of one duration"
            fix = f'add them up, or give --column {table.prefix}{role}="its header"'
            raise table.source.error(table.header.line, f"{both}; {fix}")
