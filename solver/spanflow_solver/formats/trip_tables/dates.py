"""Dates as people write them, alone or before a time."""

import re
from datetime import date
from typing import Literal

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table

DateOrder = Literal["dmy", "mdy"]

_DATE = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?"  # the name of the day
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?P<mark>[-/.])\d\d?(?P=mark)(?:\d{4}|\d\d)|(?:19|20)\d{6})"
    r"(?:(?:T|,? +)(?P<time>.+?) ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d|[+-]\d\d)?)?"
)
# Spreadsheets count days from here, so a time that was saved as a date carries one of these. Each adds so many days.
_NO_DATES = {date(1899, 12, 30): 0, date(1899, 12, 31): 0, date(1970, 1, 1): 0, date(1900, 1, 1): 1}


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


class DateReader:
    """Reads the dates of one table. Any of its cells may settle whether the day or the month comes first."""

    def __init__(self, table: Table, cells: list[str], order: DateOrder | None) -> None:
        self._table = table
        found = [match for match in map(_DATE.fullmatch, set(cells)) if match]
        pairs = [_numbers(match["date"])[:2] for match in found if match["mark"]]
        self._order = order
        if order is None and any(first > 12 for first, _ in pairs):
            self._order = "dmy"
        elif order is None and any(second > 12 for _, second in pairs):
            self._order = "mdy"
        if len(zones := {match["zone"] for match in found if match["zone"]}) > 1:
            first, second = sorted(zones)[:2]
            raise table.source.error(None, f"the times are in the zones {first} and {second}; put them all in one")

    def split(self, row: int, cell: str) -> tuple[date | None, str]:
        """A cell's date, if it has one, and the rest."""
        found = _DATE.fullmatch(cell)
        if found is None:
            return None, cell
        return self._date(row, found["date"], found["mark"]), found["time"] or ""

    def times(self, name: str, cells: list[str] | None = None) -> tuple[list[date | None], list[str]]:
        """A column of times, as the dates that stand before them and the times alone. `cells` replace its own."""
        dates: list[date | None] = []
        times = []
        for row, cell in enumerate(cells or self._table.texts(name, required=True)):
            day, time = (None, cell) if re.fullmatch(r"\d\d?\.\d\d\.\d\d", cell) else self.split(row, cell)
            time = time or "00:00"  # pandas and spreadsheets leave out midnight
            if day in _NO_DATES:
                time += f"+{_NO_DATES[day or date.min]}"
                day = None
            dates.append(day)
            times.append(time)
        return dates, times

    def _date(self, row: int, text: str, mark: str | None) -> date:
        if mark is None:
            year, month, day = _numbers(text if not text.isdigit() else f"{text[:4]}-{text[4:6]}-{text[6:]}")
        else:
            day, month, year = _numbers(text)
            order = self._order or ("dmy" if mark == "." or day == month else None)
            if order is None:
                advice = "give --date-order dmy or --date-order mdy"
                raise self._table.error(row, f"the date {quoted(text)} can be read in two ways; {advice}")
            if order == "mdy":
                day, month = month, day
        try:
            return date(year + 2000 if year < 100 else year, month, day)
        except ValueError:
            raise self._table.error(row, f"there is no date {quoted(text)}") from None


def _numbers(text: str) -> list[int]:
    return [int(part) for part in re.split(r"[-/.]", text)]
