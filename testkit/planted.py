"""Timetables made around a known plan, whose km, hours, room and caps are set from that plan.

python -m testkit.planted 17 0.1 > request.json        a seed, and the share of km and hours to spare
"""

import json
import math
import sys
from collections import Counter, defaultdict

import numpy as np

from testkit.timetables import clock

DAY = 1440
WEEK = 7
TURN = 10
SLOT = 60, 280  # it spans the night, so a unit in the workshop takes no room
LAST_ARRIVAL = 21 * 60
FLEETS = (
    {"id": "F0", "seats": [200], "length": 100, "vehicleCost": 10_000, "kmCost": 1},
    {"id": "F1", "seats": [330], "length": 150, "vehicleCost": 14_000, "kmCost": 2},
)
PATTERNS = ([range(7)], [range(7)], [range(5), range(5, 7)], [range(5)], [range(6)])


def planted(seed, spare=0.1, most_trips=60):
    """A timetable, and the rotations of a valid plan for it. Every third is dated."""
    return _Planting(np.random.default_rng(seed), seed % 3 == 2, most_trips).finish(spare)


class _Planting:
    def __init__(self, rng, is_dated, most_trips):
        self.rng, self.is_dated = rng, is_dated
        self.stations = [f"S{number}" for number in range(rng.integers(3, 7 + most_trips // 40))]
        place = dict(zip(self.stations, rng.uniform(0, 120, (len(self.stations), 2)), strict=True))
        self.km = {(a, b): 20 + int(np.linalg.norm(place[a] - place[b])) for a in place for b in place if a != b}
        self.empty = {way: index for index, way in enumerate(self.km)}
        self.workshops = self.stations[: 2 + most_trips // 200]
        self.trips, self.forced, self.rotations = [], [], []
        self.visits, self.standing = Counter(), Counter()
        self.most_km, self.most_minutes = defaultdict(int), defaultdict(int)
        self.vehicles, self.ends = [], []
        wanted = rng.integers(most_trips // 3, most_trips + 1)
        while len(self.trips) < wanted:
            fleets = [0, int(rng.integers(2))] if rng.random() < 0.15 else [int(rng.integers(2))]
            count = len(self.trips)
            week = self._week(fleets)
            if len(self.trips) > most_trips:
                del self.trips[count:]
                break
            for fleet in fleets:
                self._rotation(FLEETS[fleet]["id"], week)
            for day in rng.choice(WEEK, int(rng.random() < 0.3)).tolist():
                for one, other in zip(week[day][:2], week[day][1:], strict=False):
                    self.forced.append({"arriving": one[0]["id"], "departing": other[0]["id"], "days": [day]})

    def _pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def _week(self, fleets):
        """By day, the trips of some units that stay together, each with its departure and arrival."""
        rng, week = self.rng, [[] for _ in range(WEEK)]
        seats = sum(FLEETS[fleet]["seats"][0] for fleet in fleets)
        is_mixed = len(fleets) > 1 or rng.random() < 0.6
        for days in self._pick(PATTERNS):
            station, time = self._pick(self.stations), int(rng.integers(420, 500))
            for _ in range(rng.integers(3, 9)):
                goal = self._pick([each for each in self.stations if each != station])
                arrival = time + 3 * self.km[station, goal] // 4
                if arrival > LAST_ARRIVAL:
                    break
                trip = {"id": f"t{len(self.trips)}", "origin": station, "destination": goal, "days": list(days)}
                trip |= {"departure": clock(time), "arrival": clock(arrival), "km": self.km[station, goal]}
                demand = {"fleets": ["F0", "F1"], "seats": [int(seats * rng.uniform(0.5, 1))], "maxLength": 400}
                self.trips.append(trip | (demand if is_mixed else {"fleet": FLEETS[fleets[0]]["id"]}))
                for day in days:
                    week[day].append((self.trips[-1], time, arrival))
                station, time = goal, arrival + TURN + int(rng.integers(0, 70))
        return week

    def _rotation(self, fleet, week):
        """One unit runs a week's trips, and visits a workshop every two or three nights."""
        nights = {(int(first) + step) % WEEK for first in self.rng.integers(WEEK, size=1) for step in (0, 2, 5)}
        legs, km = [], []
        station = home = week[0][0][0]["origin"]
        time = 0

        def go(goal):
            nonlocal station, time
            if goal != station:
                end = time + self._minutes(station, goal)
                legs.append({"emptyRun": self.empty[station, goal], "day": time // DAY, "start": time, "end": end})
                km.append(self.km[station, goal])
                station, time = goal, end

        workshop = {
            night: min(self.workshops, key=lambda at: self.visits[at, night] + self.rng.random()) for night in nights
        }
        station = home = workshop.get(0, home)
        for day in range(WEEK):
            if day in nights:
                self.visits[station, day] += 1
                legs.append(
                    {"slot": f"w{station}", "day": day, "start": day * DAY + SLOT[0], "end": day * DAY + SLOT[1]}
                )
                km.append(0)
                time = day * DAY + SLOT[1]
            else:
                self.standing[station, day] += 1
                time = day * DAY + 181
            for trip, departure, arrival in week[day]:
                go(trip["origin"])
                legs.append(
                    {"trip": trip["id"], "day": day, "start": day * DAY + departure, "end": day * DAY + arrival}
                )
                km.append(trip["km"])
                station, time = trip["destination"], day * DAY + arrival + TURN
            go(home if day == WEEK - 1 else workshop.get(day + 1, station))
        self.rotations.append({"vehicles": 1, "fleet": fleet, "legs": legs})
        self._note_stretches(fleet, home, legs, km)

    def _minutes(self, origin, destination):
        return 2 * self.km[origin, destination] // 3

    def _note_stretches(self, fleet, home, legs, km):
        """The longest between two visits. A dated plan's vehicle starts as it would be after the week before."""
        visits = [place for place, leg in enumerate(legs) if "slot" in leg]
        for first, last in zip(visits, [*visits[1:], visits[0] + len(legs)], strict=True):
            minutes = (legs[last % len(legs)]["start"] - legs[first]["end"]) % (WEEK * DAY)
            self.most_km[fleet] = max(self.most_km[fleet], sum((km + km)[first:last]))
            self.most_minutes[fleet] = max(self.most_minutes[fleet], minutes)
        if self.is_dated:
            name = f"v{len(self.vehicles)}"
            hours = (WEEK * DAY - legs[visits[-1]]["end"]) // 60
            since = {"kmSinceMaintenance": sum(km[visits[-1] :]), "hoursSinceMaintenance": hours}
            self.vehicles.append({"id": name, "fleet": fleet, "station": home} | since)
            self.ends.append({"id": f"e{name}", "fleet": fleet, "station": home, "by": "168:50"})
            self.rotations[-1] |= {"vehicle": name, "end": f"e{name}"}

    def finish(self, spare):
        fleets = [
            fleet
            | {"maxKm": math.ceil((1 + spare) * self.most_km[fleet["id"]])}
            | {"maxHours": math.ceil((1 + spare) * self.most_minutes[fleet["id"]] / 60)}
            | {"maxVehicles": sum(each["fleet"] == fleet["id"] for each in self.rotations)}
            for fleet in FLEETS
        ]
        is_used = [
            any(fleet["id"] in (trip.get("fleet"), *trip.get("fleets", ())) for trip in self.trips) for fleet in fleets
        ]
        slot = {"start": clock(SLOT[0]), "end": clock(SLOT[1]), "cost": 150}
        timetable = {
            "cycleDays": WEEK,
            "turnMinutes": TURN,
            "trips": self.trips,
            "costs": {"irregularTurn": self._pick([0, 100])},
            "fleets": [fleet for fleet, used in zip(fleets, is_used, strict=True) if used],
            "emptyRuns": [
                {"origin": a, "destination": b, "minutes": self._minutes(a, b), "km": km, "cost": 2 * km}
                for (a, b), km in self.km.items()
            ],
            "maintenanceSlots": [
                slot | {"id": f"w{at}", "station": at, "capacity": max(self.visits[at, day] for day in range(WEEK))}
                for at in self.workshops
            ],
            "stations": [
                {"id": at, "overnight": max(self.standing[at, day] for day in range(WEEK))} for at in self.stations
            ],
            "forcedTurns": self.forced,
        }
        return timetable | ({"vehicles": self.vehicles, "ends": self.ends} if self.is_dated else {}), self.rotations


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    print(json.dumps({"timetable": planted(int(sys.argv[1]), float(sys.argv[2]))[0]}))
