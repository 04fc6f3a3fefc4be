"""The days that a plan covers, and where a table's days, dates and times fall among them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.trip_tables.clock_times import TimeFormat, read_times
from spanflow_solver.formats.trip_tables.dates import DateOrder, DateReader, is_date
from spanflow_solver.formats.trip_tables.weekdays import looks_like_days, read_days
from spanflow_solver.rail.timetable import DAY, MOMENT_DIGITS, clock_text, seconds_of

WEEK = 7
_WEEKDAYS = re.compile(r"\D+|[01]{7}|[1-7.]{7}")
_DAY_AND_TIME = re.compile(r"(?P<day>[^\W\d]{2,10})\.?,? +(?P<time>\d.*)")


@dataclass
class Horizon:
    """With how the tables write their times. The trips' dates settle `first_day`, unless it is given."""

    cycle_days: int
    first_day: date | None = None
    is_dated: bool = False
    times: TimeFormat | None = None
    days_from: int | None = None
    date_order: DateOrder | None = None

    def day_of(self, when: date) -> int | None:
        """None for a date that a dated plan does not cover."""
        day = (when - (self.first_day or when)).days
        if self.is_dated:
            return day if 0 <= day < self.cycle_days else None
        return day % self.cycle_days

    def named_days(self, table: Table, cells: list[str]) -> list[list[int] | None]:
        """Each cell's days: none at all for every day, and None if the plan has no such day."""
        # Other cycles than a week number their days. Names serve there too, once it is known which day is a Monday.
        knows_monday = self.first_day is not None or self.is_dated
        is_weekly = [self.cycle_days == WEEK or (knows_monday and bool(_WEEKDAYS.fullmatch(cell))) for cell in cells]
        pairs = list(zip(cells, is_weekly, strict=True))
        weekdays = read_days(table, WEEK, self.days_from, [cell if weekly else "" for cell, weekly in pairs])
        numbered = read_days(table, self.cycle_days, self.days_from, ["" if weekly else cell for cell, weekly in pairs])
        first = self.first_day.weekday() if self.first_day else 0
        return [
            ([day for day in range(self.cycle_days) if (first + day) % WEEK in named] or None) if named else numbers
            for named, numbers in zip(weekdays, numbered, strict=True)
        ]


@dataclass
class Timing:
    """For each row: its times, and its days as `Horizon.named_days` gives them."""

    starts: list[str]
    ends: list[str]
    days: list[list[int] | None]


def read_timing(table: Table, start: str, end: str, horizon: Horizon, what: str) -> Timing:
    """Of trips or slots, as `what` says."""
    if not {"days", "date"} & table.named:
        _refuse_unused_days(table, what)
    cells = [cell for role in (start, end, "date", "days") for cell in table.texts(role)]
    reader = DateReader(table, cells, horizon.date_order)
    starts_on, starts_at = reader.times(start)
    ends_on, ends_at = reader.times(end)
    seconds = read_times(table, {start: starts_at, end: ends_at}, horizon.times)
    dates = _dates(table, reader, start, starts_on)
    ends = _after_starts(table, (start, end), seconds, dates, ends_on)
    if dates is None:
        days = horizon.named_days(table, table.texts("days"))
    else:
        if what == "trips" and horizon.first_day is None:
            horizon.first_day = _first_day(table, dates, horizon)
        elif not horizon.is_dated and what == "trips":
            _check_span(table, dates, horizon.cycle_days)
        days = _dated_days(table, dates, horizon)
    return Timing(list(map(clock_text, seconds[start])), list(map(clock_text, ends)), days)


def read_moments(table: Table, role: str, horizon: Horizon, blank: str | None = None) -> list[int]:
    """Seconds from the start of day 0, for times such as 53:45, 05:45+2, Wed 05:45 or 2026-09-16 05:45.

    The day or the date may have a column of its own. A date before day 0 gives a negative number.
    """
    cells = [cell or blank or "" for cell in table.texts(role, required=blank is None)]
    beside = [one or other for one, other in zip(table.texts("date"), table.texts("days"), strict=True)]
    reader = DateReader(table, cells + beside, horizon.date_order)
    dates, times = reader.times(role, cells)
    names = [""] * len(table)
    for row, cell in enumerate(beside):
        if found := _DAY_AND_TIME.fullmatch(times[row]):
            names[row], times[row] = found["day"], found["time"]
        if cell and (dates[row] or names[row]):
            raise table.error(row, f"{quoted(cells[row])} has a day, and so has another column; take one out")
        if is_date(cell):
            dates[row] = reader.split(row, cell)[0]
        elif cell:
            names[row] = cell
    seconds = read_times(table, {role: times}, horizon.times, MOMENT_DIGITS)[role]
    for row, (when, days) in enumerate(zip(dates, horizon.named_days(table, names), strict=True)):
        if when:
            seconds[row] += DAY * (when - _known_first_day(table, row, horizon)).days
        elif names[row] and days and len(days) == 1:
            seconds[row] += DAY * days[0]
        elif names[row]:
            raise table.error(row, f"{quoted(names[row])} is not one day of the plan; write a date, or as in 05:45+2")
        if seconds[row] >= 3600 * 10**MOMENT_DIGITS:
            raise table.error(row, f"{quoted(cells[row])} is over a year after the plan starts")
    return seconds


def _known_first_day(table: Table, row: int, horizon: Horizon) -> date:
    if horizon.first_day is None:
        raise table.error(row, "this row has a date, but the trips have none; --first-day gives that of day 0")
    return horizon.first_day


def _refuse_unused_days(table: Table, what: str) -> None:
    """Without its days, every row would hold daily, and the plan would be for another timetable."""
    if "days" in table or "date" in table:
        return
    for header, cells in table.unused():
        if looks_like_days(header, cells):
            role = f"{table.prefix}days"
            daily = "run all trips" if what == "trips" else "open all slots"
            fix = f'put them in one column and give --column {role}="its header", or {role}=none to {daily} daily'
            raise table.source.error(table.header.line, f"the column {quoted(header)} seems to hold days; {fix}")


def _dates(table: Table, reader: DateReader, start: str, starts_on: list[date | None]) -> list[date] | None:
    """Each row's date, from its start or from a column of dates. None if the table has no dates."""
    has_days = any(table.texts("days"))
    if any(starts_on):
        role = start
        dates = starts_on
    elif any(map(is_date, table.texts(role := "days" if has_days else "date"))):
        dates = [reader.split(row, cell)[0] for row, cell in enumerate(table.texts(role))]
    else:
        if "date" in table:
            table.set_aside("date")
        return None
    if None in dates:
        row = dates.index(None)
        raise table.error(row, f"{quoted(table.texts(role)[row])} has no date, though other rows have one")
    return [each for each in dates if each]


def _check_span(table: Table, dates: list[date], cycle_days: int) -> None:
    first = min(dates)
    last = max(dates)
    if (span := (last - first).days + 1) > cycle_days:
        complaint = f"the dates from {first} to {last} cover {span} days, but the cycle has {cycle_days}"
        raise table.error(dates.index(last), f"{complaint}; keep one cycle's rows, or give --cycle-days {span}")


def _first_day(table: Table, dates: list[date], horizon: Horizon) -> date:
    """In a cycle of whole weeks, day 0 is a Monday. In any other, and in a dated plan, it is the first date."""
    _check_span(table, dates, horizon.cycle_days)
    first = min(dates)
    if horizon.is_dated:
        table.source.warn(f"{first} is day 0; --first-day changes that")
        return first
    day = first.weekday() if horizon.cycle_days % WEEK == 0 else 0
    table.source.warn(f"the dates repeat every {horizon.cycle_days} days, and {first} is day {day}")
    return first - timedelta(day)


def _dated_days(table: Table, dates: list[date], horizon: Horizon) -> list[list[int] | None]:
    _known_first_day(table, 0, horizon)
    days = [None if day is None else [day] for day in map(horizon.day_of, dates)]
    cells = table.texts("days")
    if any(cells) and not any(map(is_date, cells)):
        for row, (own, named) in enumerate(zip(days, horizon.named_days(table, cells), strict=True)):
            is_one_weekday = bool(named) and len({day % WEEK for day in named or ()}) == 1
            if cells[row] and own and not (is_one_weekday and own[0] in (named or ())):
                complaint = f"the date {dates[row]} and the days {quoted(cells[row])} differ"
                raise table.error(row, f"{complaint}; take one out, or give --column {table.prefix}days=none")
    return days


def _after_starts(
    table: Table,
    roles: tuple[str, str],
    seconds: dict[str, list[int]],
    dates: list[date] | None,
    ends_on: list[date | None],
) -> list[int]:
    """The ends, in seconds from the midnight before each start."""
    first, last = roles
    later = []
    overnight = []
    for row, (start, end, day) in enumerate(zip(seconds[first], seconds[last], ends_on, strict=True)):
        if day and dates:
            end += DAY * (day - dates[row]).days
            if end < start or seconds_of(clock_text(end)) is None:
                raise table.error(row, f"the {last} is before the {first}, or over 40 days after it")
        elif day:
            raise table.error(row, f"the {last} has a date, but the {first} has none")
        elif end < start:
            end = start + (end - start) % DAY
            overnight.append(row)
        later.append(end)
    if overnight:
        place = table.source.place(table.lines[overnight[0]])
        verb = "arrive" if last == "arrival" else "end"
        fault = "trips arrive before they leave" if last == "arrival" else "slots end before they start"
        table.source.warn(f"{len(overnight)} {fault}, the first on {place}; they are taken to {verb} the next day")
    return later
