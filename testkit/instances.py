"""Benchmark instances as solve requests, whose columns are numpy arrays.

python -m testkit.instances netgen 14 8 > request.json        2^14 nodes, 8 arcs a node
python -m testkit.instances rotation feed.zip 20190506 > request.json
"""

import csv
import datetime as dt
import io
import json
import re
import sys
import zipfile
from collections import defaultdict

import numpy as np

from spanflow_solver import Budget, Constraints, Hyperarcs, Network, Problem

DAY, WEEK = 1440, 10080


def request(supply, tail, head, capacity, cost):
    columns = {"supply": supply, "tail": tail, "head": head, "capacity": capacity, "cost": cost}
    return {"network": {k: np.asarray(v) for k, v in columns.items() if v is not None}}


def netgen(log_nodes, density, seed=1):
    """NETGEN's recipe at the parameters of Kovács (2015); not its random stream."""
    rng = np.random.default_rng(seed)
    n = 2**log_nodes
    ends = int(n**0.5)
    supply = np.zeros(n, np.int64)
    supply[:ends] = rng.multinomial(999 * ends, rng.dirichlet(np.full(ends, 2))) + 1
    tail, head, capacity = [], [], []
    for source, chain in enumerate(np.array_split(rng.permutation(np.arange(ends, n - ends)), ends)):
        path = np.r_[source, chain]
        sinks = [n - ends + source, rng.integers(n - ends, n)]
        share = rng.integers(0, supply[source] + 1)
        np.subtract.at(supply, sinks, [share, supply[source] - share])
        tail += [path, [rng.choice(path)]]
        head += [chain, sinks]
        capacity += [np.full(len(path) + 1, supply[source])]
    skeleton = sum(map(len, capacity))
    rest = n * density - skeleton
    t, h = rng.integers(0, n - ends, rest), rng.integers(ends, n, rest)
    tail, head = np.concatenate([*tail, t]), np.concatenate([*head, h + (h == t)])
    capacity = np.concatenate([*capacity, rng.integers(1, 1001, rest)])
    cost = np.r_[np.full(skeleton, 10000), rng.integers(1, 10001, rest)]
    order = np.argsort(tail, kind="stable")
    return request(supply, tail[order], head[order], capacity[order], cost[order])


def grid(side, seed=1):
    """A square grid with arcs both ways: long paths, as in road networks."""
    rng = np.random.default_rng(seed)
    node = np.arange(side * side).reshape(side, side)
    a = np.r_[node[:, :-1].ravel(), node[:-1].ravel()]
    b = np.r_[node[:, 1:].ravel(), node[1:].ravel()]
    supply = np.zeros(side * side, np.int64)
    supply[rng.permutation(side * side)[: 2 * side]] = np.repeat([300, -300], side)
    m = 2 * len(a)
    return request(supply, np.r_[a, b], np.r_[b, a], rng.integers(300, 1001, m), rng.integers(1, 10001, m))


def torus(log_nodes, seed=1):
    """One source, one sink and tight capacities on a torus, after GOTO: hard for primal simplex."""
    rng = np.random.default_rng(seed)
    n = 2**log_nodes
    height = round(n ** (1 / 3))
    width = n // height
    node = np.arange(width * height).reshape(width, height)
    source, sink = node.size, node.size + 1
    tail, head, capacity, cost = [], [], [], []
    for step in range(1, 7):
        target = np.vstack([node[step:], np.full((step, height), sink)])
        tail += [node.ravel(), np.full(height, source)]
        head += [target.ravel(), node[step - 1]]
        capacity += [1 + (rng.integers(0, 1000, node.size + height) >> (step - 1))]
        cost += [rng.integers(0, 10000, node.size + height)]
    for step in (1, 2):
        tail += [node.ravel()]
        head += [np.roll(node, -step, axis=1).ravel()]
        capacity += [rng.integers(1, 1001, node.size)]
        cost += [rng.integers(0, 9, node.size)]
    supply = np.zeros(node.size + 2, np.int64)
    supply[source], supply[sink] = 1600 * height, -1600 * height
    bypass = [source], [sink], [supply[source]], [10000 * width]
    return request(
        supply, *(np.concatenate([*c, b]) for c, b in zip((tail, head, capacity, cost), bypass, strict=True))
    )


def transport(side, seed=1):
    """A complete bipartite transportation problem between points in the plane."""
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, side, 2))
    cost = (np.linalg.norm(a[:, None] - b[None], axis=2) * 1e4).astype(np.int64).ravel()
    mass = rng.integers(1, 100, side)
    tail, head = np.repeat(np.arange(side), side), np.tile(np.arange(side, 2 * side), side)
    return request(np.r_[mass, -rng.permutation(mass)], tail, head, np.full(side * side, 100), cost)


def assignment(side, seed=1):
    """A complete assignment problem with random costs: as degenerate as networks get."""
    cost = np.random.default_rng(seed).integers(1, 10001, side * side)
    tail, head = np.repeat(np.arange(side), side), np.tile(np.arange(side, 2 * side), side)
    return request(np.repeat([1, -1], side), tail, head, np.ones(side * side, np.int64), cost)


def zadeh(size):
    """Zadeh's family: exponentially many pivots from a big-M start under Dantzig's rule."""
    supply = [1, -2, 3, -2, 5, -5]
    arcs = [(0, 1, 0), (1, 0, 0), (0, 3, 1), (0, 5, 3), (2, 1, 1), (2, 5, 3), (4, 1, 3), (4, 3, 3)]
    for j in range(4, size + 1):
        new, price = len(supply), 2 ** (j - 1) - 1
        supply += [5 * 2 ** (j - 3), -5 * 2 ** (j - 3)]
        arcs += [a for old in range(0, new, 2) for a in ((new, old + 1, price), (old, new + 1, price))]
    tail, head, cost = zip(*arcs, strict=True)
    return request(supply, tail, head, None, cost)


def budget(log_nodes, density, seed=1):
    """netgen with fees of 1 to 100 and a limit about halfway down the range of total fees."""
    problem = netgen(log_nodes, density, seed)
    fee = np.random.default_rng(seed + 1).integers(1, 101, 2**log_nodes * density)
    shipped = problem["network"]["supply"].clip(0).sum()
    hops = np.log(2**log_nodes) / np.log(density)
    problem["budgets"] = [{"fee": fee, "limit": int(45 * hops * shipped)}]
    return problem


def week_of_trains(feed, monday):
    """(origin, destination, departure, arrival) -> weekdays, and the stations' coordinates."""
    archive = zipfile.ZipFile(feed)
    names = {name.rsplit("/", 1)[-1]: name for name in archive.namelist()}

    def rows(name):
        if name not in names:
            return []
        return csv.DictReader(io.TextIOWrapper(archive.open(names[name]), "utf-8-sig"))

    first = dt.datetime.strptime(str(monday), "%Y%m%d")
    dates = {f"{first + dt.timedelta(day):%Y%m%d}": day for day in range(7)}
    weekdays = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
    days = defaultdict(set)
    for r in rows("calendar.txt"):
        days[r["service_id"]] = {
            d for date, d in dates.items() if r[weekdays[d]] == "1" and r["start_date"] <= date <= r["end_date"]
        }
    for r in rows("calendar_dates.txt"):
        if r["date"] in dates:
            change = set.add if r["exception_type"] == "1" else set.discard
            change(days[r["service_id"]], dates[r["date"]])
    stops = {r["stop_id"]: r for r in rows("stops.txt")}
    calls = defaultdict(list)
    for r in rows("stop_times.txt"):
        if r["departure_time"]:
            hour, minute, _ = map(int, r["departure_time"].split(":"))
            station = stops[r["stop_id"]].get("parent_station") or r["stop_id"]
            calls[r["trip_id"]].append((int(r["stop_sequence"]), station, 60 * hour + minute))
    trains = defaultdict(set)
    for r in rows("trips.txt"):
        if days[r["service_id"]] and calls[r["trip_id"]]:
            (_, a, leave), (_, b, reach) = min(calls[r["trip_id"]]), max(calls[r["trip_id"]])
            trains[a, b, leave, max(reach, leave)] |= days[r["service_id"]]
    used = sorted({station for train in trains for station in train[:2]})
    return dict(trains), {s: (float(stops[s]["stop_lat"]), float(stops[s]["stop_lon"])) for s in used}


def generated_trains(lines, seed=1):
    """Like `week_of_trains`: lines between a country's cities, served both ways every two to four hours."""
    rng = np.random.default_rng(seed)
    cities = 6 + int(6 * lines**0.6)
    place = {f"S{city}": (48 + 6 * rng.random(), 7 + 7 * rng.random()) for city in range(cities)}
    popularity = 1 / np.arange(2, cities + 2)
    patterns = [range(7)] * 5 + [range(5), range(5), range(6), [4, 6], [5, 6], [0, 1, 2, 3, 4, 6]]
    trains = {}
    for _ in range(lines):
        ends = [f"S{city}" for city in rng.choice(cities, 2, replace=False, p=popularity / popularity.sum())]
        minutes = 30 + int(55 * np.hypot(*np.subtract(place[ends[0]], place[ends[1]]) * [1, 0.63]))
        for a, b in (ends, ends[::-1]):
            for leave in range(int(rng.integers(300, 420)), 1260, int(rng.choice([120, 120, 240]))):
                trains[a, b, leave, leave + minutes] = set(patterns[rng.integers(len(patterns))])
    return trains, {city: place[city] for city in sorted({city for train in trains for city in train[:2]})}


def rotation(feed, monday, choices=12, coupled_percent=20, turn=20, seed=1):
    """A weekly cyclic rotation on a real timetable, as a min-cost hyperflow.

    Each unit's arrival supplies 1 and each departure takes 1. A train may turn directly into one
    of its `choices` cheapest successors, or wait on its station's timeline, which empty
    runs link to the others. A hyperarc bundles one turn over its weekdays (regularity), over both
    units of a coupled train, or both, and pays the handling charge once. A minute costs 10.
    Which trains are coupled is random: feeds do not say.
    """
    return _rotation(*week_of_trains(feed, monday), choices, coupled_percent, turn, seed)


def generated_rotation(lines, choices=12, coupled_percent=20, turn=20, seed=1):
    """The same on a generated timetable."""
    return _rotation(*generated_trains(lines, seed), choices, coupled_percent, turn, seed)


def _rotation(trains, place, choices, coupled_percent, turn, seed):
    handling, per_km = 600, 20
    keys = sorted(trains)
    units = 1 + (np.random.default_rng(seed).integers(0, 100, len(keys)) < coupled_percent)
    station = {s: i for i, s in enumerate(place)}
    xy = np.array(list(place.values()))
    xy = xy * [111, 111 * np.cos(np.radians(xy[:, 0].mean()))]
    km = np.ceil(np.linalg.norm(xy[:, None] - xy[None], axis=2)).astype(int)  # run at 1 km a minute
    origin, end = (np.array([station[k[i]] for k in keys]) for i in (0, 1))
    leave, reach = (np.array([k[i] for k in keys]) for i in (2, 3))
    runs = [(t, d, u) for t, k in enumerate(keys) for d in sorted(trains[k]) for u in range(units[t])]
    arrival = {run: i for i, run in enumerate(runs)}
    supply = [1] * len(runs) + [-1] * len(runs)
    arcs, bundles = [], []

    for a in range(len(keys)):
        ready = reach[a] + turn + km[end[a], origin]
        wait = (leave - ready) % DAY
        price = 10 * (ready + wait - reach[a]) + per_km * km[end[a], origin]
        found = 0
        for b in np.argsort(price, kind="stable"):
            shift = (ready[b] + wait[b] - leave[b]) // DAY
            days = [d for d in sorted(trains[keys[a]]) if (d + shift) % 7 in trains[keys[b]]]
            if not days:
                continue
            made = {}
            for d in days:
                for u in range(units[a]):
                    for v in range(units[b]):
                        made[d, u, v] = len(arcs)
                        arcs.append((arrival[a, d, u], len(runs) + arrival[b, (d + shift) % 7, v], price[b] + handling))
            groups = [[(u, v)] for u in range(units[a]) for v in range(units[b])]
            groups += [[(0, 0), (1, 1)]] * int(units[a] == units[b] == 2)
            spans = {tuple(days), tuple(d for d in days if d < 5), *((d,) for d in days)}
            for span in sorted(spans):
                for group in groups:
                    members = [made[d, u, v] for d in span for u, v in group]
                    if len(members) > 1:
                        bundles.append((members, len(members) * price[b] + handling))
            found += 1
            if found == choices:
                break

    timeline = {}
    for s in range(len(station)):
        times = np.unique([0] + [(leave[t] + d * DAY) % WEEK for t, d, _ in runs if origin[t] == s])
        timeline[s] = len(supply), times
        gaps = np.diff(times, append=WEEK)
        arcs += [(len(supply) + i, len(supply) + (i + 1) % len(times), 10 * g) for i, g in enumerate(gaps)]
        supply += [0] * len(times)

    def join(node, s, now, delay, charge):
        first, times = timeline[s]
        i = np.searchsorted(times, (now + delay) % WEEK) % len(times)
        arcs.append((node, first + i, 10 * (delay + (times[i] - now - delay) % WEEK) + charge))

    for (t, d, _), node in arrival.items():
        for s in np.argsort(km[end[t]], kind="stable")[:4]:
            join(node, s, reach[t] + d * DAY, turn + km[end[t], s], per_km * km[end[t], s] + 2 * handling)
        first, times = timeline[origin[t]]
        arcs.append((first + np.searchsorted(times, (leave[t] + d * DAY) % WEEK), len(runs) + node, 0))
    for s in range(len(station)):
        for z in range(len(station)):
            if z != s:
                join(timeline[s][0], z, 0, km[s, z], per_km * km[s, z])

    tail, head, cost = zip(*arcs, strict=True)
    problem = request(supply, tail, head, None, cost)
    problem["hyperarcs"] = {
        "size": np.array([len(members) for members, _ in bundles]),
        "arcs": np.concatenate([members for members, _ in bundles]),
        "cost": np.array([price for _, price in bundles]),
    }
    return problem


def to_json(problem):
    text = json.dumps(problem, default=lambda value: value.tolist(), separators=(",", ":"))
    return re.sub(r"(?<=[\[,:])(-?Infinity)(?=[\],}])", r'"\1"', text)


FAMILIES = {
    f.__name__: f for f in (netgen, grid, torus, transport, assignment, zadeh, budget, rotation, generated_rotation)
}

if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in FAMILIES:
        sys.exit(f"{__doc__}\nFamilies: {', '.join(FAMILIES)}")
    print(to_json(FAMILIES[sys.argv[1]](*(int(a) if a.isdigit() else a for a in sys.argv[2:]))))


def problem_of(request):
    """A request in the library's types."""
    hyperarcs = Hyperarcs(**request["hyperarcs"]) if "hyperarcs" in request else None
    constraints = Constraints(**request["constraints"]) if "constraints" in request else None
    budgets = [Budget(**budget) for budget in request.get("budgets", [])]
    return Problem(Network(**request["network"]), budgets, hyperarcs, constraints)
