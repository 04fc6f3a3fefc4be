"""Multi-depot vehicle scheduling, in the format of Pepin, Desaulniers, Hertz and Huisman (2009).

A file has the counts of depots and trips, each depot's vehicles, and a square matrix of the costs between all of
them, depots first. A cost of −1 means no connection. Any white space may stand between the numbers.
"""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from spanflow_solver.api.columns import MAGNITUDE_LIMIT
from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.problem import Constraints, Network, Problem
from spanflow_solver.solution import Array

NO_CONNECTION = -1
MAX_ARCS = 100_000_000
_NUMBER = r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?"


@dataclass(eq=False)
class MultiDepot:
    """Each trip is run once, by a vehicle that returns to the depot that it left."""

    vehicles: Array  # by depot
    cost: Array

    @property
    def trips(self) -> int:
        return len(self.cost) - len(self.vehicles)

    def problem(self) -> Problem:
        """A copy of the network for each depot, and a constraint for each trip that exactly one copy runs it.

        A copy's nodes are the trips' starts, their ends, the depot's exit and its entrance.
        """
        depots = len(self.vehicles)
        trips = self.trips
        trip = np.arange(trips)
        before, after = np.nonzero(self.cost[depots:, depots:] != NO_CONNECTION)
        leaves = 2 * trips
        returns = leaves + 1
        tail = np.r_[trip, returns, np.full(trips, leaves), trips + trip, trips + before]
        head = np.r_[trips + trip, leaves, trip, np.full(trips, returns), after]
        cost = np.zeros((depots, len(tail)))
        cost[:, trips + 1 : 3 * trips + 1] = np.c_[self.cost[:depots, depots:], self.cost[depots:, :depots].T]
        cost[:, 3 * trips + 1 :] = self.cost[depots + before, depots + after]
        capacity = np.where(cost == NO_CONNECTION, 0, np.inf)
        capacity[:, trips] = self.vehicles
        first_node = (returns + 1) * np.arange(depots)[:, None]
        places = [*(f"trip {number} {end}" for end in ("starts", "ends") for number in trip + 1), "exit", "entrance"]
        network = Network(
            supply=np.zeros(depots * len(places)),
            tail=(tail + first_node).ravel(),
            head=(head + first_node).ravel(),
            cost=cost.clip(0).ravel(),
            capacity=capacity.ravel(),
            node_ids=[f"depot {depot + 1}: {place}" for depot in range(depots) for place in places],
        )
        copies = (trip[:, None] + len(tail) * np.arange(depots)).ravel()
        names = [f"trip {number}" for number in trip + 1]
        once = np.ones(trips)
        return Problem(network, constraints=Constraints(np.full(trips, depots), copies, None, once, once, names))

    def schedules(self, network: Network, flow: Array) -> list[list[list[int]]]:
        """From a whole flow of `problem`: by depot, the trips of each vehicle, counted from 1."""
        used = np.flatnonzero(flow)
        depot, tail = np.divmod(np.asarray(network.tail)[used], 2 * self.trips + 2)
        head = np.asarray(network.head)[used] % (2 * self.trips + 2)
        is_turn = (tail >= self.trips) & (tail < 2 * self.trips) & (head < self.trips)
        following = dict(zip((tail[is_turn] - self.trips).tolist(), head[is_turn].tolist(), strict=True))
        schedules: list[list[list[int]]] = [[] for _ in self.vehicles]
        for home, first in np.c_[depot, head][tail == 2 * self.trips].tolist():
            trips = [first]
            while trips[-1] in following:
                trips.append(following[trips[-1]])
            schedules[home].append([trip + 1 for trip in trips])
        return schedules


def is_multi_depot(source: Text) -> bool:
    """Whether a file is named so, or starts with counts that are followed by as many vehicles and then by −1."""
    if source.sheet:
        return False
    words = source.content[:5000].split()
    if re.search(r"(?i)\.inp(\.\w+)?$", source.name) and words and words[0].isdecimal():
        return True
    head = words[: 2 + int(words[0])] if words and re.fullmatch(r"[1-9]\d{0,2}", words[0], re.ASCII) else []
    return bool(head) and all(word.isdecimal() for word in head) and words[len(head) : len(head) + 1] == ["-1"]


def read_multi_depot(path: FileName | Text, encoding: str | None = None) -> MultiDepot:
    source = read_text(path, encoding)
    numbers = _numbers(source)
    if len(numbers) < 2 or (numbers[:2] < 1).any() or (numbers[:2] % 1).any():
        raise _error_at(source, 0, "expected the counts of depots and of trips, both whole and above 0")
    depots, trips = map(int, numbers[:2])
    first_cost = 2 + depots
    size = depots + trips
    if len(numbers) != first_cost + size**2:
        cause = "; it may be cut off" if len(numbers) < first_cost + size**2 else ""
        complaint = f"{depots} depots and {trips} trips take {first_cost + size**2:,} numbers"
        raise source.error(None, f"{complaint}, but the file has {len(numbers):,}{cause}")
    vehicles = numbers[2:first_cost]
    cost = numbers[first_cost:].reshape(size, size)
    for depot in np.flatnonzero((vehicles < 0) | (vehicles % 1 != 0)).tolist():
        raise _error_at(source, 2 + depot, f"the vehicles of depot {depot + 1} must be a whole number, 0 or more")
    for place in np.flatnonzero((cost < 0) & (cost != NO_CONNECTION))[:1].tolist():
        raise _error_at(source, first_cost + place, f"a cost is {cost.flat[place]:g}, but must be -1, or 0 or more")
    connected = cost[depots:, depots:] != NO_CONNECTION
    if depots * (np.count_nonzero(connected) + 3 * trips) > MAX_ARCS:
        raise source.error(None, f"the depots' copies of the network would have more than {MAX_ARCS:,} arcs")
    if (trip := _on_a_cycle(connected)) is not None:
        complaint = f"the connections lead from trip {trip + 1} back to itself, so it could run without a vehicle"
        raise _error_at(source, first_cost + (depots + trip) * size, complaint)
    return MultiDepot(vehicles, cost)


def _numbers(source: Text) -> Array:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # numpy may only warn of a word that it cannot read
            numbers = np.fromstring(source.content, sep=" ")
        if (np.abs(numbers) < MAGNITUDE_LIMIT).all():
            return numbers
    except (ValueError, DeprecationWarning):
        pass
    words = source.content.split()
    for place, word in enumerate(words):
        if not re.fullmatch(_NUMBER, word, re.ASCII) or abs(float(word)) >= MAGNITUDE_LIMIT:
            raise _error_at(source, place, f"{quoted(word)} is not a number whose magnitude is below 2^53")
    return np.array(words, float)


def _error_at(source: Text, place: int, complaint: str) -> InvalidArgumentError:
    """An error that names the line of the number at a place."""
    words = np.cumsum([len(line.split()) for line in source.content.split("\n")])
    return source.error(int(np.searchsorted(words, place, "right")) + 1, complaint)


def _on_a_cycle(connected: Array) -> int | None:
    """Some trip that can follow itself, if any can. Trips without a predecessor are taken away until none is left."""
    predecessors = connected.sum(axis=0)
    is_left = np.ones(len(connected), bool)
    while (is_first := is_left & (predecessors == 0)).any():
        is_left &= ~is_first
        predecessors -= connected[is_first].sum(axis=0)
    if not is_left.any():
        return None
    trip = int(is_left.argmax())
    for _ in connected:  # so many steps back end on a cycle
        trip = int((connected[:, trip] & is_left).argmax())
    return trip
