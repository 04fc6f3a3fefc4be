"""Every way worth taking from one stop to the next: chains of empty runs, each leaving at any whole second.

A way is left out only if another is no later, no dearer, no longer, and stands in no other night where room is scarce.
"""

from collections import Counter, defaultdict, deque
from typing import NamedTuple

from testkit.replay import DAY

MOST_CHAINS = 1500  # from one stop
NO_NIGHTS = Counter()


class TooLargeError(Exception):
    """The timetable has more choices than can be listed."""


class Way(NamedTuple):
    station: str  # where it has got to
    arrived: int
    ready: int
    counts_from: int  # the unit takes room there: from the start of an empty run, or else from its arrival
    cost: float = 0
    km: float = 0
    nights: Counter = NO_NIGHTS  # at stations with limited room
    legs: tuple = ()  # each empty run's position, start and end
    laps: int = 0  # the next stop is made so many cycles after its own times


class Ways:
    """Times count from the start of the cycle of the stop that a way leaves."""

    def __init__(self, rules):
        self.rules, self._chains, self._ways = rules, {}, {}
        self.stations = sorted({*rules.station, *(end["station"] for end in rules.ends.values())})
        self.horizon = max(
            rules.cycle,
            *(rules.times(stop)[2] for stop in rules.trip_stops + rules.slot_stops),
            *(rules.times(stop)[2] for stop in rules.end_stops + rules.vehicle_stops),
        )

    def between(self, stop, other):
        if (stop, other) not in self._ways:
            rules, ways, start = self.rules, [], self.rules.times(other)[0]
            for chain in self._chains_from(stop):
                laps = 0 if rules.is_dated else -((start - chain.ready) // rules.cycle)
                leaves = start + laps * rules.cycle
                if chain.station == rules.places(other)[0] and chain.ready <= leaves:
                    until = max(leaves, rules.cycle) if other.kind == "end" else leaves
                    ways.append(self.standing(chain, until)._replace(laps=laps))
            self._ways[stop, other] = self._best(ways, lambda way: way.laps)
        return self._ways[stop, other]

    def to_rest(self, stop):
        """The ways for a vehicle with no end to pass what is left of a dated plan."""
        ways = [self.standing(chain, self.rules.cycle) for chain in self._chains_from(stop)]
        if self.rules.places(stop)[1] is None:  # a vehicle with no station and no legs stands nowhere
            ways.append(Way("", *self.rules.times(stop)[1:], 0))
        return self._best(ways, lambda way: way.arrived)

    def standing(self, way, until):
        nights = self.rules.nights(way.station, way.counts_from, until) if way.station in self.rules.room else ()
        return way._replace(nights=way.nights + Counter(nights)) if nights else way

    def fits(self, nights):
        return all(units <= self.rules.room[station] for (station, _), units in nights.items())

    def _best(self, ways, time):
        best = []
        for way in ways:
            if self.fits(way.nights):
                keep_best(best, way, (time(way), way.cost, way.km, self.rules.is_dated and bool(way.legs)), way.nights)
        return [way for way, _, _ in best]

    def _chains_from(self, stop):
        if stop not in self._chains:
            station, (_, arrived, ready) = self.rules.places(stop)[1], self.rules.times(stop)
            waiting = deque(Way(each, arrived, ready, arrived) for each in ([station] if station else self.stations))
            best, count = defaultdict(list), 0
            while waiting:
                chain = waiting.popleft()
                group, measures = self._measures(chain)
                if self.fits(chain.nights) and keep_best(best[group], chain, measures, chain.nights):
                    waiting.extend(self._longer(chain))
                    if (count := count + 1) > MOST_CHAINS:
                        raise TooLargeError
            self._chains[stop] = [chain for group in best.values() for chain, _, _ in group]
        return self._chains[stop]

    def _measures(self, chain):
        """Chains can be compared if they face the same night of the cycle at the same station."""
        rules = self.rules
        night = rules.first_night(chain.counts_from) if rules.room else 0
        laps, night = (0, night) if rules.is_dated else divmod(night, rules.days)
        times = laps, chain.arrived - laps * rules.cycle, chain.ready - laps * rules.cycle
        return (chain.station, night), (*times, chain.cost, chain.km, rules.is_dated and bool(chain.legs))

    def _longer(self, chain):
        for index, run in enumerate(self.rules.empty):
            if run["origin"] == chain.station:
                time = round(60 * run.get("minutes", 0))
                cost, km = chain.cost + run.get("cost", 0), chain.km + run.get("km", 0)
                for start in self._departures(chain.ready):
                    nights, legs = self.standing(chain, start).nights, (*chain.legs, (index, start, start + time))
                    yield Way(run["destination"], start + time, start + time, start, cost, km, nights, legs)

    def _departures(self, ready):
        """At once, or at the first second after a night."""
        rules = self.rules
        last = self.horizon if rules.is_dated else ready + rules.cycle
        days = range(rules.first_night(ready), rules.first_night(last)) if rules.room else ()
        return [ready, *(rules.night + day * DAY + 1 for day in days)]


def keep_best(best, item, measures, nights):
    """Add an item to a list of those that no other beats, unless it is beaten itself. Says whether it was added."""

    def beats(one, its_nights, other, other_nights):
        return all(a <= b for a, b in zip(one, other, strict=True)) and its_nights <= other_nights

    if any(beats(*entry[1:], measures, nights) for entry in best):
        return False
    best[:] = [entry for entry in best if not beats(measures, nights, *entry[1:])]
    best.append((item, measures, nights))
    return True
