"""How many vehicles a GTFS feed's own plan uses. A block is the trips that one vehicle runs on one day."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

from spanflow_solver.rail.timetable import DAY

WEEK = 7 * DAY


@dataclass
class Blocks:
    runs_without: int = 0  # that are in no block
    _spans: dict[tuple[str, int], tuple[int, int]] = field(default_factory=dict, repr=False)  # by block and day

    def add(self, block: str, days: list[int], departure: int, arrival: int) -> None:
        if not block:
            self.runs_without += len(days)
            return
        for day in days:
            start, end = self._spans.get((block, day), (departure, arrival))
            self._spans[block, day] = min(start, departure), max(end, arrival)

    @property
    def on_busiest_day(self) -> int:
        """The vehicles, if each runs one block a day."""
        return max(Counter(day for _, day in self._spans).values(), default=0)

    @property
    def at_once(self) -> int:
        """The fewest vehicles, if they go from block to block in no time. The week repeats."""
        changes: Counter[int] = Counter()
        for (_, day), (start, end) in self._spans.items():
            begins = (day * DAY + start) % WEEK
            weeks, ends = divmod(begins + max(end - start, 1), WEEK)
            changes[0] += weeks
            changes[begins] += 1
            changes[ends] -= 1
        return max(itertools.accumulate(changes[time] for time in sorted(changes)), default=0)
