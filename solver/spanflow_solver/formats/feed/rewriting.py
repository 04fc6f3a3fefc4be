"""A GTFS feed with a plan as its `block_id`. Every journey stays as it is, on every date.

The plan holds for each date on which the same services run as on some day of its week. On other dates, trips keep
the feed's own blocks. A trip whose block differs between dates is split, and each copy gets a service of its own.
"""

import io
import itertools
import zipfile
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from spanflow_solver.formats.feed.calendars import Calendar
from spanflow_solver.formats.feed.feeds import Feed
from spanflow_solver.formats.feed.planned_blocks import WEEK_DAYS, planned_blocks
from spanflow_solver.formats.feed.raw_tables import RawTable, with_cells
from spanflow_solver.rail.timetable import RotationPlan, Timetable, seconds_of

REACH = 400  # days before and after its week to which a plan may extend; a calendar may have no end
TIME_COLUMNS = "arrival_time", "departure_time", "start_pickup_drop_off_window", "end_pickup_drop_off_window"
# The other tables that may name trips.
TRIP_COLUMNS = {
    "transfers.txt": ("from_trip_id", "to_trip_id"),
    "attributions.txt": ("trip_id",),
    "translations.txt": ("record_id",),
}


class Source(NamedTuple):
    """Where a trip of the timetable comes from."""

    trip: str
    shift: int | None = None  # for one that repeats at a headway: seconds from the times in stop_times.txt


class _Copy(NamedTuple):
    id: str
    service: str
    block: str | None  # None keeps the feed's
    shift: int | None


class FeedWriter:
    def __init__(self, feed: Feed, first_day: date, services: set[str]) -> None:
        """`services` are those of the routes that were planned."""
        self._feed = feed
        self._tables: dict[str, RawTable] = {}
        self._calendar = Calendar(feed)
        self._first = first_day.toordinal()
        self._planned_day = self._planned_days(services)
        self._new_services: dict[tuple[str, frozenset[int] | None], str] = {}
        self._service_ids = set(self._calendar.services)
        self._dates: dict[str, tuple[dict[int, list[int]], bool]] = {}

    def _table(self, name: str) -> RawTable:
        if name not in self._tables:
            self._tables[name] = RawTable(self._feed.text(name))
        return self._tables[name]

    def _planned_days(self, services: set[str]) -> dict[int, int]:
        """By date: the day of the week whose plan holds then. The same weekday is preferred."""
        known = [self._calendar.services[service] for service in services]
        self._window = range(max(self._first - REACH, 1), min(self._first + REACH, date.max.toordinal() + 1))
        running = {day: [service.runs(day) for service in known] for day in self._window}
        planned = {}
        for day in self._window:
            alike = [(day - self._first + step) % WEEK_DAYS for step in range(WEEK_DAYS)]
            if alike := [other for other in alike if running[day] == running.get(self._first + other)]:
                planned[day] = alike[0]
        return planned

    def write(self, timetable: Timetable, plan: RotationPlan, sources: Mapping[str, Source]) -> bytes:
        trips = self._table("trips.txt")
        trip, service, block = map(trips.column, ("trip_id", "service_id", "block_id"))
        blocks: dict[str, dict[tuple[int | None, str], set[int]]] = defaultdict(lambda: defaultdict(set))
        for (name, day), planned in planned_blocks(timetable, plan, {row[block] for row in trips.rows}).items():
            blocks[sources[name].trip][sources[name].shift, planned].add(day)
        ids = {row[trip].strip() for row in trips.rows}
        copies: dict[str, list[_Copy]] = {}
        rows = []
        for row in trips.rows:
            name = row[trip].strip()
            if name not in blocks:
                rows.append(row)
            elif name not in copies:  # a row may be repeated
                copies[name] = self._copies(name, row[service].strip(), blocks[name], ids)
                for copy in copies[name]:
                    its_block = row[block] if copy.block is None else copy.block
                    rows.append(with_cells(row, {trip: copy.id, service: copy.service, block: its_block}))
        trips.rows = rows
        if split := {name: each for name, each in copies.items() if len(each) > 1 or each[0].shift is not None}:
            self._copy_calls(split)
            self._copy_references(split)
        return self._archive()

    def _copies(
        self, trip: str, service: str, blocks: dict[tuple[int | None, str], set[int]], ids: set[str]
    ) -> list[_Copy]:
        """One for each departure and block, and one for the dates without a plan. The first keeps the trip's id."""
        names = itertools.chain([trip], (_fresh(f"{trip}-{number}", ids) for number in itertools.count(2)))
        copies = [
            _Copy(next(names), self._service(service, frozenset(days)), block, shift)
            for (shift, block), days in blocks.items()
        ]
        if self._dates_of(service)[1]:
            copies.append(_Copy(next(names), self._service(service, None), None, None))
        return copies

    def _dates_of(self, service: str) -> tuple[dict[int, list[int]], bool]:
        """A service's dates by the day whose plan holds then, and whether it has any others."""
        if service not in self._dates:
            known = self._calendar.services[service]
            by_day: dict[int, list[int]] = defaultdict(list)
            for day in filter(known.runs, self._window):
                by_day[self._planned_day.get(day, -1)].append(day)
            ends = [*(end for each in known.stretches for stretch in each for end in stretch)]
            ends += [day for day, runs in known.exceptions.items() if runs]
            has_others = bool(by_day.pop(-1, None)) or any(day not in self._window for day in ends)
            self._dates[service] = by_day, has_others
        return self._dates[service]

    def _service(self, service: str, days: frozenset[int] | None) -> str:
        """The part of a service in which the plan of these days holds; with None, in which no plan does."""
        by_day, has_others = self._dates_of(service)
        if days == by_day.keys() and not has_others:
            return service
        if (service, days) not in self._new_services:
            suffix = "unplanned" if days is None else "".join(map(str, sorted(days)))
            name = self._new_services[service, days] = _fresh(f"{service}-{suffix}", self._service_ids)
            exceptions = {day: True for each in days or () for day in by_day[each]}
            if days is None:
                exceptions = self._calendar.services[service].exceptions | dict.fromkeys(
                    itertools.chain(*by_day.values()), False
                )
                if self._feed.has("calendar.txt"):
                    weeks = self._table("calendar.txt")
                    column = weeks.column("service_id")
                    weeks.rows += [
                        with_cells(row, {column: name}) for row in weeks.rows if row[column].strip() == service
                    ]
                exceptions = {
                    day: runs
                    for day, runs in exceptions.items()
                    if runs != self._calendar.services[service].usually_runs(day)
                }
            rows = (
                (name, f"{date.fromordinal(day):%Y%m%d}", "1" if runs else "2")
                for day, runs in sorted(exceptions.items())
            )
            self._table("calendar_dates.txt").add("service_id date exception_type", rows)
        return self._new_services[service, days]

    def _copy_calls(self, copies: dict[str, list[_Copy]]) -> None:
        """A departure at a headway becomes a trip with times of its own, as only that can have its own block."""
        calls = self._table("stop_times.txt")
        trip = calls.column("trip_id")
        times = [place for name in TIME_COLUMNS if (place := calls.find(name)) is not None]
        by_trip = defaultdict(list)
        for row in calls.rows:
            by_trip[row[trip].strip()].append(row)
        calls.rows = []
        for name, rows in by_trip.items():
            for copy in copies.get(name, [_Copy(name, "", None, None)]):
                for row in rows:
                    shifted = {place: _later(row[place], copy.shift) for place in times} if copy.shift else {}
                    calls.rows.append(with_cells(row, {trip: copy.id} | shifted))
        if self._feed.has("frequencies.txt"):
            repeating = {name: [copy for copy in each if copy.shift is None] for name, each in copies.items()}
            _repeat_rows(self._table("frequencies.txt"), "trip_id", repeating)

    def _copy_references(self, copies: dict[str, list[_Copy]]) -> None:
        for name, columns in TRIP_COLUMNS.items():
            for column in columns if self._feed.has(name) else ():
                _repeat_rows(self._table(name), column, copies)

    def _archive(self) -> bytes:
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in sorted({*self._feed.names, *self._tables}):
                archive.writestr(
                    name, self._tables[name].encode() if name in self._tables else self._feed.portable(name)
                )
        return data.getvalue()


def _repeat_rows(table: RawTable, column: str, copies: dict[str, list[_Copy]]) -> None:
    """Give each copy the rows that name its trip in a column."""
    place = table.find(column)
    kind = table.find("table_name")  # of a translation
    own_id = table.find("attribution_id")
    if place is None:
        return
    rows = []
    for row in table.rows:
        name = row[place].strip()
        if name not in copies or (kind is not None and row[kind].strip() not in ("trips", "stop_times")):
            rows.append(row)
            continue
        for copy in copies[name]:
            needs_id = own_id is not None and row[own_id] and copy.id != name
            new_id = {own_id: f"{row[own_id]}-{copy.id}"} if own_id is not None and needs_id else {}
            rows.append(with_cells(row, {place: copy.id} | new_id))
    table.rows = rows


def _fresh(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "+"
    taken.add(name)
    return name


def _later(time: str, shift: int) -> str:
    if (seconds := seconds_of(time)) is None:
        return time
    minutes, second = divmod(max(seconds + shift, 0), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
