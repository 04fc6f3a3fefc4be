"""The week that stands for a whole GTFS feed. Days are ordinals of dates, and week 0 starts on day 1, a Monday."""

import statistics
from collections import Counter
from datetime import date
from typing import NamedTuple

import numpy as np

from spanflow_solver.formats.feed.calendars import Calendar, Service
from spanflow_solver.solution import Array

QUIET_DAYS = 731  # so long without a service that begins or ends is no part of the period that a feed is about
# A regular service lasts so long, and runs about weekly or more. Others are for events and holidays.
LEAST_REGULAR_DAYS = 12
MOST_DAYS_BETWEEN_RUNS = 10


class _Life(NamedTuple):
    service: Service
    trips: int
    first: int
    last: int
    is_regular: bool


def typical_week(calendar: Calendar, trips_by_service: Counter[str]) -> date:
    """Of the busy weeks in the feed's period, the first with the median number of runs."""
    lives = [life for name, trips in trips_by_service.items() if (life := _life(calendar.services[name], trips))]
    if not lives:
        return calendar.first
    first, last = _period(lives)
    runs = _runs_by_week(lives, first, last)
    median = statistics.median_high(runs[2 * runs >= runs.max()].tolist())
    monday = 7 * (_week(first) + int((runs == median).argmax())) + 1
    # A week that sticks out of the period may lose days. It is then moved inside, by a whole week if that is as good.
    starts = [monday]
    if monday < first:
        starts += monday + 7, first
    elif monday + 6 > last:
        starts += max(monday - 7, first), max(last - 6, first)
    starts = [start for start in starts if start <= last]
    best = max(starts, key=lambda start: sum(life.trips * len(life.service.days(start)) for life in lives))
    return date.fromordinal(best)


def _week(day: int) -> int:
    return (day - 1) // 7


def _life(service: Service, trips: int) -> _Life | None:
    """None for a service that never runs."""
    stretches = [stretch for each in service.stretches for stretch in each]
    added = [day for day, runs in service.exceptions.items() if runs]
    days = added + [day for stretch in stretches for day in stretch]
    if not days:
        return None
    count = len(added) + sum((last - first) // 7 + 1 for first, last in stretches)
    length = max(days) - min(days) + 1
    return _Life(service, trips, min(days), max(days), LEAST_REGULAR_DAYS <= length <= count * MOST_DAYS_BETWEEN_RUNS)


def _span(lives: list[_Life]) -> tuple[int, int]:
    return min(life.first for life in lives), max(life.last for life in lives)


def _period(lives: list[_Life]) -> tuple[int, int]:
    """The days that the feed is about: not the years in which some service had already begun, or still goes on."""
    regular = [life for life in lives if life.is_regular]
    if not regular:
        return _span(lives)
    changes = np.unique([day for life in regular for day in (life.first, life.last)])
    is_quiet = np.diff(changes) > QUIET_DAYS
    if not is_quiet.any():
        return _span(lives)
    first, last = _span(regular)
    busiest = 7 * (_week(first) + int(_runs_by_week(regular, first, last).argmax())) + 1
    running = [life for life in regular if life.service.days(busiest)] or regular
    # The services of the busiest week all run from the last of their beginnings to the first of their ends.
    begun = max(life.first for life in running)
    ended = min(life.last for life in running)
    begun, ended = sorted((begun, ended))
    earliest = changes[np.r_[True, is_quiet] & (changes <= begun)].max()
    latest = changes[np.r_[is_quiet, True] & (changes >= ended)].min()
    inside = [life for life in regular if earliest <= life.first and life.last <= latest]
    return _span(inside) if inside else (begun, ended)


def _runs_by_week(lives: list[_Life], first: int, last: int) -> Array:
    """For each week that has one of these days. It takes time by the rows of the calendar, not by their length."""
    offset = _week(first)
    count = _week(last) - offset + 1
    change = np.zeros(count + 1, np.int64)

    def add(start: int, end: int, runs: int) -> None:
        change[min(max(_week(start) - offset, 0), count)] += runs
        change[min(max(_week(end) - offset + 1, 0), count)] -= runs

    for service, trips, *_ in lives:
        for stretches in service.stretches:
            for start, end in stretches:
                add(start, end, trips)
        for day, runs in service.exceptions.items():
            if runs != service.usually_runs(day):
                add(day, day, trips if runs else -trips)
    return np.cumsum(change[:-1])
