"""Small timetables, as documents."""

import numpy as np

from testkit.documents import answer


def plan(timetable, **more):
    return answer({"timetable": timetable}, "PlanRotations", **more)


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
    return {"cycleDays": days, "trips": trips, "turnMinutes": int(rng.choice([0, 30])), "emptyRuns": empty}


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
