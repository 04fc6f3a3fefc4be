"""The days on which the services of a GTFS feed run. A day is the ordinal of its date, so day 1 is a Monday."""

import bisect
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.feed.feeds import Feed, Place

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"


@dataclass
class Service:
    # By weekday: the first and last day of each stretch of weeks in which it runs. Sorted, and without overlaps.
    stretches: list[list[tuple[int, int]]] = field(default_factory=lambda: [[] for _ in WEEKDAYS])
    exceptions: dict[int, bool] = field(default_factory=dict)

    def usually_runs(self, day: int) -> bool:
        stretches = self.stretches[(day - 1) % 7]
        started = bisect.bisect(stretches, day, key=lambda stretch: stretch[0])
        return started > 0 and day <= stretches[started - 1][1]

    def runs(self, day: int) -> bool:
        return self.exceptions.get(day, self.usually_runs(day))

    def days(self, first: int) -> list[int]:
        """Which of the seven days from `first` on it runs on."""
        return [day - first for day in range(first, first + 7) if self.runs(day)]


class Calendar:
    def __init__(self, feed: Feed) -> None:
        self.services: dict[str, Service] = defaultdict(Service)
        self._faults: dict[str, str] = {}  # by service
        self._dates: set[date] = set()
        self._read_weeks(feed)
        skipped = self._read_exceptions(feed)
        if not self._dates:
            for fault in (*self._faults.values(), *skipped):
                raise InvalidArgumentError(fault)
            raise InvalidArgumentError(f"{feed.name}: the feed has no dates in calendar.txt or calendar_dates.txt")
        feed.note_each(
            [f"{fault}; the row is left out" for fault in skipped], "rows of calendar_dates.txt are left out"
        )
        self.first = min(self._dates)
        self.last = max(self._dates)

    def check(self, service: str, place: Place) -> None:
        """Raise an error unless the days of the service that a row names are known."""
        if service in self._faults:
            raise InvalidArgumentError(self._faults[service])
        if service not in self.services:
            raise place.error(f"there is no service {quoted(service)} in calendar.txt or calendar_dates.txt")

    def days(self, service: str, first: date) -> list[int]:
        return self.services[service].days(first.toordinal()) if service in self.services else []

    def _read_weeks(self, feed: Feed) -> None:
        columns = f"service_id start_date end_date {' '.join(WEEKDAYS)}"
        for place, (service, *cells) in feed.rows("calendar.txt", columns, must_exist=False):
            try:
                self._add_weeks(place, service, *cells)
            except InvalidArgumentError as error:
                self._faults.setdefault(service, error.message)
        for each in self.services.values():
            each.stretches = [_merged(stretches) for stretches in each.stretches]

    def _add_weeks(self, place: Place, service: str, start_text: str, end_text: str, *flags: str) -> None:
        place.check()
        start = place.date(start_text)
        end = place.date(end_text)
        weekdays = [weekday for weekday, flag in enumerate(flags) if place.whole(flag, 0, 1)]
        if weekdays and end < start:
            raise place.error(f"service {quoted(service)} ends before it starts")
        self._dates |= {start, end}
        stretches = self.services[service].stretches
        for weekday in weekdays:
            first = start.toordinal() + (weekday - start.weekday()) % 7
            last = end.toordinal() - (end.weekday() - weekday) % 7
            if first <= last:
                stretches[weekday].append((first, last))

    def _read_exceptions(self, feed: Feed) -> list[str]:
        """Returns what is wrong with each row that is left out."""
        faults = []
        for place, (service, text, kind) in feed.rows(
            "calendar_dates.txt", "service_id date exception_type", must_exist=False
        ):
            try:
                place.check()
                day = place.date(text)
                runs = place.whole(kind, 1, 2) == 1
            except InvalidArgumentError as error:
                faults.append(error.message)
            else:
                self._dates.add(day)
                self.services[service].exceptions[day.toordinal()] = runs
        return faults


def _merged(stretches: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(stretches):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged
