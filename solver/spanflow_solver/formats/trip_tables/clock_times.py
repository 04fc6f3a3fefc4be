"""Times of day as people and spreadsheets write them."""

import re
from fractions import Fraction
from typing import Literal

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.measures import read_measure
from spanflow_solver.formats.tabular.tables import Table, fold
from spanflow_solver.formats.tabular.units import TIME, UNITS
from spanflow_solver.formats.trip_tables.quantities import size_in
from spanflow_solver.rail.timetable import DAY, seconds_of

# What a plain number means: 7.30 or 730 on the clock, a fraction of a day as in spreadsheets, or hours.
TimeFormat = Literal["clock", "days", "hours", "minutes"]

_NUMBER = re.compile(r"\d{1,6}(?:[.,]\d+)?(?:e-\d\d?|e\+0?[0-5])?", re.ASCII)
_FORM = re.compile(
    r"(?:(?P<before>\d{1,2}) days?,? )?"  # as Python and pandas print a duration
    r"(?P<time>[\d:.,h ]+?)(?: ?(?:h|uhr|hrs?))?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
    r"(?: ?\(?\+(?P<after>\d)d?\)?)?",
    re.ASCII,
)
_ADVICE = "--times says whether numbers are clock, days, hours or minutes"


def read_times(
    table: Table, cells: dict[str, list[str]], numbers: TimeFormat | None, digits: int = 3
) -> dict[str, list[int]]:
    """Seconds after midnight, for the cells of some columns. What their numbers mean is judged by all together.

    A unit in a column's header wins over `numbers`. `digits` is the most that the hours may have.
    """
    folded = {name: [fold(cell) for cell in column] for name, column in cells.items()}
    is_padded = any(re.fullmatch(r"0\d{3,5}", cell) for column in folded.values() for cell in set(column))
    stated = {name: _stated_seconds(table, name, column, numbers, is_padded) for name, column in folded.items()}
    bare = {name: column for name, column in folded.items() if not stated[name]}
    if numbers is None and bare:
        _check_numbers(table, bare)
        _refuse_one_unit(table, bare, stated)
    times: dict[str, list[int]] = {}
    for name, column in folded.items():
        known = {cell: seconds_in(cell, stated[name] or numbers, digits) for cell in set(column)}
        times[name] = []
        for row, cell in enumerate(column):
            if (seconds := known[cell]) is None:
                advice = f"; {_ADVICE}" if _NUMBER.fullmatch(cell) else ""
                forms = "a time such as 07:05, 0705, 25:10 or 7:05 pm"
                raise table.error(row, f"the {name} is {quoted(cells[name][row])}, but must be {forms}{advice}")
            times[name].append(seconds)
    return times


def _stated_seconds(
    table: Table, name: str, column: list[str], numbers: TimeFormat | None, is_padded: bool
) -> Fraction | None:
    """The seconds in the unit that the header gives to the column's plain numbers, if it gives one.

    A table `is_padded` if it has a time such as 0730, which can only be on the clock.
    """
    plain = [cell for cell in column if _NUMBER.fullmatch(cell)]
    if not plain:
        return None
    measure = read_measure(table.title(name), [TIME])
    if not measure.of or (measure.size(UNITS["s"]) is None and (numbers or is_padded)):
        return None
    size = size_in(table, name, "s")
    if size != UNITS["h"].size or numbers == "hours":
        return size
    # People write "1030 hrs" and "7.30 h" for times on the clock.
    if numbers == "clock" or is_padded or any(re.fullmatch(r"[12]\d[0-5]\d", cell) for cell in plain):
        return None
    fits_clock = all(re.fullmatch(r"(\d+[.,]|\d)[0-5]\d", cell) for cell in plain)
    if fits_clock and any(cell.isdigit() or int(cell[-2:]) % 25 for cell in plain):
        what = f"{quoted(plain[0])} in the column {quoted(table.title(name))} may be on the clock, or count hours"
        raise table.error(column.index(plain[0]), f"{what}; give --times clock or --times hours")
    return size


def _refuse_one_unit(table: Table, bare: dict[str, list[str]], stated: dict[str, Fraction | None]) -> None:
    """Beside a departure in minutes, an arrival of 545 is hardly on the clock."""
    for name, column in bare.items():
        if len(bare) < len(stated) and all(map(_NUMBER.fullmatch, column)):
            other = next(table.title(each) for each in stated if each not in bare)
            both = f"the column {quoted(other)} has a unit, but {quoted(table.title(name))} has none"
            raise table.source.error(table.header.line, f"{both}; name the unit in both headers")


def _check_numbers(table: Table, cells: dict[str, list[str]]) -> None:
    """Where all times are plain numbers, refuse those that could well mean two things, and note the lesser doubts."""
    distinct = {cell for column in cells.values() for cell in column}
    if not all(map(_NUMBER.fullmatch, distinct)):
        return
    values = [float(cell.replace(",", ".")) for cell in distinct]
    name, column = next(iter(cells.items()))
    first = f"the {name} {quoted(column[0])}"
    if max(values) < 1:
        meanings = "may be on the clock, or a fraction of a day as spreadsheets store it"
        raise table.error(0, f"{first} {meanings}; give --times clock or --times days")
    is_whole = all(map(str.isdigit, distinct))
    could_be_minutes = is_whole and max(values) < 1440 and not any(cell.startswith("0") for cell in distinct)
    could_be_hours = not is_whole and all(value % 0.25 == 0 for value in values) and any(value % 1 for value in values)
    if could_be_minutes or could_be_hours or max(values) < 2:
        table.source.warn(f"{first} and the other times are read as hours and minutes; {_ADVICE}")


def seconds_in(cell: str, numbers: TimeFormat | Fraction | None, digits: int = 3) -> int | None:
    """None if the cell is no time. `numbers` says what a plain number means, by name or as its seconds."""
    size = UNITS[numbers].size if isinstance(numbers, str) and numbers != "clock" else numbers
    if isinstance(size, Fraction) and _NUMBER.fullmatch(cell):
        seconds = round(float(cell.replace(",", ".")) * size)
        # A fraction of a day is often cut off after a few digits, which leaves it a few seconds from its minute.
        return 60 * round(seconds / 60) if size == DAY and len(cell) < 8 else seconds
    found = _FORM.fullmatch(cell)
    if found is None:
        return None
    has_unit = found.end("time") < len(cell)
    clock = seconds_of(_with_colons(found["time"].strip(), has_unit, is_sure=numbers == "clock"), digits)
    if clock is None or (found["half"] and not 3600 <= clock < 13 * 3600):
        return None
    if found["half"]:
        clock = clock % (DAY // 2) + DAY // 2 * (found["half"] == "p")
    return clock + DAY * (int(found["before"] or 0) + int(found["after"] or 0))


def _with_colons(time: str, has_unit: bool, is_sure: bool) -> str:
    """As H:MM or H:MM:SS. Unless `is_sure` that numbers are on the clock, 7.3 and a bare 7 are left to be refused."""
    if time.isdigit():
        if len(time) <= 2:
            return f"{time}:00" if has_unit else f"0:{time:0>2}" if is_sure else time
        return f"{time[:-2]}:{time[-2:]}" if len(time) <= 4 else f"{time[:-4]}:{time[-4:-2]}:{time[-2:]}"
    if is_sure and re.fullmatch(r"\d+[.,]\d", time):  # a spreadsheet has dropped the last 0
        time += "0"
    time = re.sub(r"(:\d\d:\d\d)[.,]0+$", r"\1", time)
    return re.sub(r"^(\d+) ?[.,h] ?(\d\d)$", r"\1:\2", re.sub(r"^(\d+)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", time))
