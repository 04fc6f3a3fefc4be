"""The ways from one station to another by empty runs: every chain that no other beats in both time and cost."""

import heapq
from typing import NamedTuple

import numpy as np


class Link(NamedTuple):
    seconds: int
    cost: float
    runs: tuple[int, ...]  # positions in the timetable's empty runs


STAY = Link(0, 0.0, ())


def chained(first: Link, second: Link) -> Link:
    return Link(first.seconds + second.seconds, round(first.cost + second.cost, 9), first.runs + second.runs)


class Links:
    def __init__(self, stations: int, empty_runs: list[tuple[int, int, Link]]) -> None:
        self._onward: list[list[tuple[int, Link]]] = [[] for _ in range(stations)]
        for origin, destination, link in empty_runs:
            self._onward[origin].append((destination, link))
        self._columns = [
            np.array([(end, link.seconds, link.cost) for end, link in runs]).reshape(-1, 3).T for runs in self._onward
        ]
        self._found: dict[int, dict[int, list[Link]]] = {}

    def between(self, origin: int, destination: int) -> list[Link]:
        """From the fastest to the cheapest."""
        return self.starting_at(origin).get(destination, [])

    def starting_at(self, origin: int) -> dict[int, list[Link]]:
        if origin not in self._found:
            self._found[origin] = self._search(origin)
        return self._found[origin]

    def _search(self, origin: int) -> dict[int, list[Link]]:
        """Label setting in order of time. Arrays weed out most extensions, as runs may join every two stations."""
        found: dict[int, list[Link]] = {}
        queue, settled_cost = [(STAY, origin)], np.full(len(self._onward), np.inf)
        queued_seconds, queued_cost = np.full((2, len(self._onward)), np.inf)
        while queue:
            link, station = heapq.heappop(queue)
            if link.cost >= settled_cost[station]:
                continue
            found.setdefault(station, []).append(link)
            settled_cost[station], (ends, seconds, cost) = link.cost, self._columns[station]
            ends, seconds, cost = ends.astype(int), seconds + link.seconds, cost + link.cost
            for index in np.flatnonzero(
                (cost < settled_cost[ends]) & ((seconds < queued_seconds[ends]) | (cost < queued_cost[ends]))
            ):
                end, run = self._onward[station][index]
                heapq.heappush(queue, (chained(link, run), end))
                queued_seconds[end], queued_cost[end] = seconds[index], cost[index]
        return found
