"""The days on which the services of a GTFS feed run."""

import statistics
from collections import Counter, defaultdict
from datetime import date, timedelta

from spanflow_solver.errors import InvalidArgumentError
from spanflow_solver.formats.feeds import Feed

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
LONGEST_WEEKS = 520


class Calendar:
    def __init__(self, feed: Feed) -> None:
        self._ranges: dict[str, list[tuple[date, date, list[int]]]] = defaultdict(list)
        self._exceptions: dict[tuple[str, date], bool] = {}
        for place, (service, start, end, *days) in feed.rows(
            "calendar.txt", f"service_id start_date end_date {' '.join(WEEKDAYS)}", must_exist=False
        ):
            self._ranges[service].append((place.date(start), place.date(end), [place.whole(day, 0, 1) for day in days]))
        for place, (service, day, kind) in feed.rows(
            "calendar_dates.txt", "service_id date exception_type", must_exist=False
        ):
            self._exceptions[service, place.date(day)] = place.whole(kind, 1, 2) == 1
        dates = [day for ranges in self._ranges.values() for each in ranges for day in each[:2]] + [
            day for _, day in self._exceptions
        ]
        if not dates:
            raise InvalidArgumentError(f"{feed.name}: the feed has no dates in calendar.txt or calendar_dates.txt")
        self.first = min(dates)
        self.last = max(dates)

    def days(self, service: str, first: date) -> list[int]:
        def runs(day: date) -> bool:
            usually = any(
                start <= day <= end and flags[day.weekday()] for start, end, flags in self._ranges.get(service, ())
            )
            return self._exceptions.get((service, day), usually)

        return [offset for offset in range(7) if runs(first + timedelta(offset))]

    def typical_week(self, trips_by_service: Counter[str]) -> date:
        """Of some weeks from Monday, spread over the feed, the one with the median number of runs."""
        monday = self.first - timedelta(self.first.weekday())
        count = min((self.last - monday).days // 7 + 1, LONGEST_WEEKS)
        weeks = [monday + timedelta(weeks=week) for week in range(0, count, 1 + count // 60)]
        runs = [
            sum(trips * len(self.days(service, week)) for service, trips in trips_by_service.items()) for week in weeks
        ]
        return weeks[runs.index(statistics.median_high([each for each in runs if 2 * each >= max(runs)]))]
