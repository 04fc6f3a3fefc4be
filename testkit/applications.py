"""Networks of the kinds that applications bring, as requests; and two assignment problems as matrices of costs."""

import numpy as np

from testkit.instances import netgen, request


def clouds(points, seed=1):
    """Squared distances between two clouds of points that lie a little apart."""
    one, other = np.random.default_rng(seed).normal(size=(2, points, 2))
    return np.rint(1000 * ((one[:, None] - other[None] - 1) ** 2).sum(axis=2)).astype(np.int64)


def products(side):
    """The costs i·j of Machol and Wien, on which every row wants the same columns."""
    return np.outer(np.arange(1, side + 1), np.arange(1, side + 1))


def from_costs(cost, supply=None, demand=None):
    rows, columns = cost.shape
    supply, demand = (np.ones(rows, np.int64), np.ones(columns, np.int64)) if supply is None else (supply, demand)
    tail, head = np.repeat(np.arange(rows), columns), np.tile(rows + np.arange(columns), rows)
    return request(np.r_[supply, -demand], tail, head, np.minimum.outer(supply, demand).ravel(), cost.ravel())


def images(side, seed=1):
    """Transport between two blurred images, by squared distance."""
    rng = np.random.default_rng(seed)
    pixel = np.indices((side, side)).reshape(2, -1).T

    def image():
        spots = rng.uniform(0, side, (5, 1, 2))
        shade = np.exp(-((pixel - spots) ** 2).sum(axis=2) / (side / 5) ** 2).sum(axis=0) + 0.02
        return 1 + rng.multinomial(100 * side**2, shade / shade.sum())

    return from_costs(((pixel[:, None] - pixel[None]) ** 2).sum(axis=2), image(), image())


def lot_sizing(periods, seed=1):
    """One long path of stock. Node 0 produces for each period, up to a capacity."""
    rng = np.random.default_rng(seed)
    demand = rng.integers(0, 100, periods)
    period = np.arange(1, periods + 1)
    capacity = np.r_[demand[0] + 200, rng.integers(60, 200, periods - 1), np.full(periods - 1, demand.sum())]
    cost = np.r_[rng.integers(50, 200, periods), rng.integers(1, 5, periods - 1)]
    return request(
        np.r_[demand.sum(), -demand], np.r_[0 * period, period[:-1]], np.r_[period, period[1:]], capacity, cost
    )


def few_units(log_nodes, seed=1):
    """A large network that ships three units."""
    network = netgen(log_nodes, 8, seed)["network"]
    supply = np.zeros_like(network["supply"])
    for sign in (1, -1):
        supply[np.flatnonzero(sign * network["supply"] > 0)[:3]] = sign
    nodes = np.flatnonzero(supply)
    tail, head = np.repeat(nodes[supply[nodes] > 0], 3), np.tile(nodes[supply[nodes] < 0], 3)  # so that it is feasible
    more = {"tail": tail, "head": head, "capacity": np.full(9, 3), "cost": np.full(9, 10**6)}
    return {"network": {name: np.r_[network[name], column] for name, column in more.items()} | {"supply": supply}}


def ranked_choices(people, seed=1):
    """Each person ranks five courses, of which some are popular, or goes without at a penalty."""
    rng = np.random.default_rng(seed)
    courses = people // 25
    appeal = rng.lognormal(0, 0.8, courses)
    chosen = people + rng.choice(courses, (people, 5), p=appeal / appeal.sum())
    sink = people + courses
    tail = np.r_[np.repeat(np.arange(people), 6), people + np.arange(courses)]
    head = np.r_[np.c_[chosen, np.full(people, sink)].ravel(), np.full(courses, sink)]
    cost = np.r_[np.tile([0, 1, 4, 9, 16, 100], people), np.zeros(courses, np.int64)]
    capacity = np.r_[np.ones(6 * people, np.int64), np.full(courses, 27)]
    return request(np.r_[np.ones(people, np.int64), np.zeros(courses, np.int64), -people], tail, head, capacity, cost)


def time_expanded(places, periods, seed=1):
    """Empty containers: they wait, or travel to a near place, or are leased and returned at a price."""
    rng = np.random.default_rng(seed)
    at = rng.random((places, 2))
    distance = np.linalg.norm(at[:, None] - at[None], axis=2)
    near = np.argsort(distance, axis=1)[:, :5]  # the first is the place itself
    period, place, rank = np.indices((periods, places, 5)).reshape(3, -1)
    far = distance[place, near[place, rank]]
    later = period + 1 + (20 * far).astype(np.int64)
    kept = later < periods
    node = np.arange(places * periods)
    supply = rng.integers(-20, 21, len(node)) + np.tile(rng.integers(-5, 6, places), periods)
    hub = np.full(len(node), len(node))
    tail = np.r_[(period * places + place)[kept], node, hub]
    head = np.r_[(later * places + near[place, rank])[kept], hub, node]
    cost = np.r_[(2 + 500 * far[kept]).astype(np.int64), np.full(2 * len(node), 400)]
    return request(
        np.r_[supply, -supply.sum()], tail, head, np.r_[np.where(rank, 40, 400)[kept], 0 * hub + 30, 0 * hub + 30], cost
    )


def tracking(frames, objects=40, seed=1):
    """Detections joined into tracks: a circulation in which each detection pays back."""
    rng = np.random.default_rng(seed)
    at = (rng.random((objects, 2)) + np.cumsum(rng.normal(0, 0.01, (frames, objects, 2)), axis=0)) % 1
    count = frames * objects
    distance = np.linalg.norm(at[:-1, :, None] - at[1:, None], axis=3)
    near = np.argsort(distance, axis=2)[:, :, :5]
    frame, one, _ = np.indices(near.shape)
    seen = np.arange(count)
    hub = np.full(count, 2 * count)
    tail = np.r_[seen, hub, count + seen, count + (frame * objects + one).ravel()]
    head = np.r_[count + seen, seen, hub, ((frame + 1) * objects + near).ravel()]
    moves = (3000 * np.take_along_axis(distance, near, 2)).astype(np.int64).ravel()
    cost = np.r_[rng.integers(-200, 40, count), np.full(2 * count, 300), moves]
    return request(np.zeros(2 * count + 1, np.int64), tail, head, np.ones(len(tail), np.int64), cost)


def maximum_flow(log_nodes, seed=1):
    """As a circulation whose only cost is on the way back from the sinks to the sources."""
    network = netgen(log_nodes, 8, seed)["network"]
    sources, sinks = np.flatnonzero(network["supply"] > 0), np.flatnonzero(network["supply"] < 0)
    first = len(network["supply"])
    tail = np.r_[network["tail"], 0 * sources + first, sinks, first + 1]
    head = np.r_[network["head"], sources, 0 * sinks + first + 1, first]
    capacity = np.r_[network["capacity"], np.full(len(tail) - len(network["tail"]), network["capacity"].sum())]
    return request(np.zeros(first + 2, np.int64), tail, head, capacity, np.r_[np.zeros(len(tail) - 1, np.int64), -1])
