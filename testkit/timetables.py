"""Small timetables, as documents."""

import json

import numpy as np

from testkit.documents import ROOT, answer
from testkit.replay import without_instant_cycles


def plan(timetable, **more):
    return answer({"timetable": timetable}, "PlanRotations", **more)


def cases(area):
    """Small requests with their right answers."""
    lines = (ROOT / "testkit" / "rotation-cases.jsonl").read_text().splitlines()
    return [case for case in map(json.loads, lines) if case["area"] == area]


def trip(name, way, departure, arrival, **more):
    """`way` has the origin and the destination."""
    return {"id": name, "origin": way[0], "destination": way[1], "departure": departure, "arrival": arrival} | more


def empty_run(way, minutes, cost=0):
    return {"origin": way[0], "destination": way[1], "minutes": minutes, "cost": cost}


def city(lines, seed=0):
    """Lines between a few termini, with one service on weekdays and another for each day of the weekend."""
    rng, trips = np.random.default_rng(seed), []
    place = rng.uniform(0, 15, (lines // 2 + 2, 2))
    km = np.ceil(np.linalg.norm(place[:, None] - place[None], axis=2)).astype(int).tolist()
    for line in range(lines):
        ends = rng.choice(len(place), 2, replace=False).tolist()
        for days, headway in (([0, 1, 2, 3, 4], 60), ([5], 120), ([6], 180)):
            for a, b in (ends, ends[::-1]):
                for leave in range(int(rng.integers(300, 360)), int(rng.integers(1200, 1500)), headway):
                    times = {"departure": clock(leave), "arrival": clock(leave + 10 + 3 * km[a][b]), "days": days}
                    trips.append(
                        {"id": f"t{len(trips)}", "name": f"L{line}", "origin": f"S{a}", "destination": f"S{b}"} | times
                    )
    empty = [
        {"origin": f"S{a}", "destination": f"S{b}", "minutes": 2 * far, "cost": far}
        for a, row in enumerate(km)
        for b, far in enumerate(row)
        if a != b
    ]
    return {"trips": trips, "turnMinutes": 5, "emptyRuns": empty, "costs": {"vehicle": 100_000}}


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}"


def random_timetable(seed, spare=False, count=8):
    rng, stations, trips = np.random.default_rng(seed), ["A", "B|", "C", "D"], []
    days = int(rng.choice([1, 2, 3, 7]))
    for index in range(rng.integers(1, count + 1)):
        departure, units = 30 * int(rng.integers(0, 54)), int(rng.choice([1, 1, 1, 2, 3]))
        trip = {
            "id": f"t{index}",
            "origin": str(rng.choice(stations[:3])),
            "destination": str(rng.choice(stations[:3])),
        }
        trip |= {"departure": clock(departure), "arrival": clock(departure + 30 * int(rng.choice([0, 1, 4, 9, 60])))}
        trip |= {
            "units": units,
            "maxUnits": units + spare * int(rng.integers(3)),
            "fleet": str(rng.choice(["", "", "", "x"])),
        }
        trips.append(trip | {"days": np.flatnonzero(rng.random(days) < rng.choice([0, 0.7])).tolist()})
    pairs = rng.choice(stations, (rng.choice([2, 9, 20]), 2)).tolist()
    empty = [{"origin": a, "destination": b, "minutes": 30 * int(rng.choice([0, 2, 5, 11, 70]))} for a, b in pairs]
    timetable = {"cycleDays": days, "trips": trips, "turnMinutes": int(rng.choice([0, 30])), "emptyRuns": empty}
    return without_instant_cycles(timetable)


def with_costs(timetable, seed):
    for index, run in enumerate(timetable["emptyRuns"]):
        run["cost"] = (7 * index + seed) % 11 * 2.5
    return timetable | {"costs": {"vehicle": 100, "irregularTurn": 9, "coupling": 6 * (seed % 2)}}


def shuttles(**changes):
    trips = [
        {
            "id": f"{origin}{hour}",
            "origin": origin,
            "destination": other,
            "departure": f"{hour}:00",
            "arrival": f"{hour + 2}:10",
        }
        for origin, other in ("AB", "BA")
        for hour in range(6, 20)
    ]
    empty = [{"origin": a, "destination": b, "minutes": 100, "cost": 40} for a, b in ("AB", "BA")]
    return {"trips": trips, "turnMinutes": 20, "emptyRuns": empty, "costs": {"vehicle": 1000}} | changes
