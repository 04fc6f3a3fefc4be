"""Benchmark instances as solve requests, whose columns are numpy arrays.

python -m testkit.instances netgen 14 8 > request.json        2^14 nodes, 8 arcs a node
python -m testkit.instances rotation feed.zip 20190506 > request.json
"""

import csv
import datetime as dt
import gzip
import io
import json
import re
import sys
import zipfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from spanflow_solver import Budget, Constraints, Hyperarcs, Network, Problem, solve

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


def depots(file, form="constraints"):
    """Multi-depot vehicle scheduling, from a file of Huisman's: a copy of the network for each depot.

    The file has the counts of depots and trips, each depot's vehicles, and the costs between all of them, depots
    first; -1 is no connection. One depot must run each trip. That is said by `constraints`, or by `hyperarcs`
    that pair each copy of a trip with an arc which has to carry one unit.
    """
    data = file if isinstance(file, bytes) else Path(file).read_bytes()
    numbers = np.array((gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).split(), np.int64)
    k, n = numbers[:2]
    vehicles, price = numbers[2 : 2 + k], numbers[2 + k :].reshape(k + n, k + n)
    a, b = np.nonzero(price[k:, k:] >= 0)
    trip, size = np.arange(n), 2 * n + 2  # nodes: the trips' starts, their ends, leaving the depot, returning
    tail = np.r_[trip, 2 * n + 1, np.full(n, 2 * n), n + trip, n + a]
    head = np.r_[n + trip, 2 * n, trip, np.full(n, 2 * n + 1), b]
    cost = np.array([np.r_[0 * trip, 0, price[d, k:], price[k:, d], price[k + a, k + b]] for d in range(k)])
    capacity = np.where(cost < 0, 0, np.inf)
    capacity[:, n], shift = vehicles, size * np.arange(k)[:, None]
    copies = (trip[:, None] + len(tail) * np.arange(k)).ravel()
    columns = (tail + shift).ravel(), (head + shift).ravel(), capacity.ravel(), cost.ravel()
    if form == "constraints":
        problem = request(np.zeros(k * size, int), *columns)
        problem["constraints"] = {"size": np.full(n, k), "columns": copies, "lower": np.ones(n), "upper": np.ones(n)}
        return problem
    columns[2][copies] = 0
    covers = k * size + trip, k * size + n + trip, 0 * trip, 0 * trip
    supply = np.r_[np.zeros(k * size, int), np.repeat([1, -1], n)]
    problem = request(supply, *map(np.concatenate, zip(columns, covers, strict=True)))
    members = np.c_[copies, cost.size + trip.repeat(k)].ravel()
    problem["hyperarcs"] = {"size": np.full(n * k, 2), "arcs": members, "cost": np.zeros(n * k)}
    return problem


def depot_file(depots, trips, seed=1):
    """A file for `depots`: short trips between random places, and vehicles that cost as much as days of driving."""
    rng = np.random.default_rng(seed)
    place = rng.uniform(0, 60, (depots + trips // 3, 2))
    drive = np.linalg.norm(place[:, None] - place[None], axis=2)
    origin, end = (np.r_[np.arange(depots), rng.integers(depots, len(place), trips)] for _ in range(2))
    leave = rng.integers(420, 1080, depots + trips)
    reach = leave + drive[origin, end] + rng.integers(5, 40, depots + trips)
    empty = drive[end][:, origin]
    wait = leave - reach[:, None] - empty
    cost = np.where(wait >= 0, 10 * empty + 2 * wait, -1)
    cost[:depots], cost[:, :depots] = 5000 + 10 * empty[:depots], 5000 + 10 * empty[:, :depots]
    cost[:depots, :depots] = -1
    lines = [[depots, trips, *[3 + trips // (3 * depots)] * depots], *cost.astype(int).tolist()]
    return "".join("\t".join(map(str, line)) + "\n" for line in lines).encode()


def commodities(log_nodes, count, seed=1):
    """Several goods on one network, each with four sources and four sinks, sharing its capacities.

    What does not fit goes by a dear direct arc. The constraints follow the shared arcs one for one.
    """
    rng = np.random.default_rng(seed)
    n, m = 2**log_nodes, 6 * 2**log_nodes
    tail = np.r_[np.arange(n), rng.integers(0, n, m - n)]
    head = (tail + np.r_[np.ones(n, int), rng.integers(1, n, m - n)]) % n
    base, parts = rng.integers(1, 100, m), []
    for good in range(count):
        ends, amount, supply = rng.permutation(n)[:8], rng.integers(20, 100, 4), np.zeros(n, int)
        supply[ends] = np.r_[amount, -amount]
        cost = np.r_[base + rng.integers(0, 10, m), np.full(4, 2000)]
        parts.append((supply, np.r_[tail, ends[:4]] + good * n, np.r_[head, ends[4:]] + good * n, cost))
    supply, tail, head, cost = map(np.concatenate, zip(*parts, strict=True))
    problem, shared = request(supply, tail, head, None, cost), np.arange(m)[:, None] + (m + 4) * np.arange(count)
    problem["constraints"] = {"size": np.full(m, count), "columns": shared.ravel(), "upper": rng.integers(5, 60, m)}
    return problem


def budgets(log_nodes, count, share=1.0, seed=1):
    """netgen with fees of 1 to 100 on a share of the arcs in each budget.

    Each limit is 90% of what the plain optimum spends, but no less than halfway from there to what a flow spends that
    minds only the fees. So all can be met at once.
    """
    problem, rng = netgen(log_nodes, 8, seed), np.random.default_rng(seed + 1)
    arcs = len(problem["network"]["tail"])
    fees = rng.integers(1, 101, (count, arcs)) * (rng.random((count, arcs)) < share)
    cheapest = solve(problem_of(problem)).flow
    thrifty = solve(problem_of({"network": problem["network"] | {"cost": fees.sum(axis=0)}})).flow
    limits = np.ceil(np.maximum(0.9 * (fees @ cheapest), fees @ (0.5 * cheapest + 0.5 * thrifty)))
    problem["budgets"] = [{"fee": fee, "limit": limit} for fee, limit in zip(fees, limits, strict=True)]
    return problem


def _disjoint_groups(rng, tail, head, count, size):
    """Up to `count` random groups of `size` arcs, none of which has a node twice."""
    groups = rng.integers(0, len(tail), (count, size))
    ends = np.sort(np.c_[tail[groups], head[groups]])
    return groups[(np.diff(ends) > 0).all(axis=1)]


def bundles(log_nodes, seed=1):
    """netgen with two random bundles of three arcs for each node, at 60% of their members' cost."""
    problem, rng = netgen(log_nodes, 8, seed), np.random.default_rng(seed + 1)
    network = problem["network"]
    groups = _disjoint_groups(rng, network["tail"], network["head"], 2 * 2**log_nodes, 3)
    problem["hyperarcs"] = {
        "size": np.full(len(groups), 3),
        "arcs": groups.ravel(),
        "cost": 6 * network["cost"][groups].sum(axis=1) // 10,
        "capacity": network["capacity"][groups].min(axis=1),
    }
    return problem


def hyperassignment(side, seed=1):
    """An assignment between parts of two nodes each. Two parts that are matched as wholes get a discount."""
    rng, parts, choices = np.random.default_rng(seed), side // 2, 10
    left = np.repeat(np.arange(parts), choices)
    right = (left + np.c_[np.zeros(parts, int), rng.integers(1, parts, (parts, choices - 1))].ravel()) % parts
    tail = (2 * left[:, None] + [0, 1, 0, 1]).ravel()
    head = (2 * (parts + right[:, None]) + [0, 1, 1, 0]).ravel()
    cost = rng.integers(100, 1000, len(tail))
    problem = request(np.repeat([1, -1], 2 * parts), tail, head, None, cost)
    pairs = cost.reshape(-1, 2).sum(axis=1)
    problem["hyperarcs"] = {"size": np.full(len(pairs), 2), "arcs": np.arange(len(tail)), "cost": 8 * pairs // 10}
    return problem


def to_json(problem):
    text = json.dumps(problem, default=lambda value: value.tolist(), separators=(",", ":"))
    return re.sub(r"(?<=[\[,:])(-?Infinity)(?=[\],}])", r'"\1"', text)


FAMILIES = {
    f.__name__: f for f in (netgen, grid, torus, transport, assignment, zadeh, budget, rotation, generated_rotation)
} | {f.__name__: f for f in (depots, commodities, bundles, hyperassignment)}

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


def side_by_side(requests):
    """One request with a piece for each."""
    problems = [problem_of(request) for request in requests]
    first_node = np.cumsum([0] + [len(each.network.supply) for each in problems])
    first_arc = np.cumsum([0] + [len(each.network.tail) for each in problems])
    shift = {"tail": first_node, "head": first_node, "arcs": first_arc}

    def joined(part):
        names = [name for name in requests[0][part] if name != "balance"]
        columns = ([np.asarray(each[part][name]) for each in requests] for name in names)
        return {
            name: np.concatenate([own + shift[name][at] if name in shift else own for at, own in enumerate(column)])
            for name, column in zip(names, columns, strict=True)
        }

    return {part: joined(part) for part in ("network", "hyperarcs") if part in requests[0]}
