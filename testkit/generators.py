"""Seeded requests that are small and awkward: loops, parallel arcs, ties, empty parts, odd numbers."""

import numpy as np

NO_LIMIT = 2.0**60
KINDS = ("whole", "decimal", "float")


def numbers(rng, kind, low, high, count):
    whole = rng.integers(low, high + 1, count)
    if kind == "decimal":
        return np.round(whole + rng.integers(0, 100, count) / 100 * (rng.random(count) < 0.7), 2)
    return whole + rng.random(count) * (rng.random(count) < 0.7) if kind == "float" else whole.astype(float)


def bounds(rng, kind, count):
    """Lower bounds, capacities, and a flow between them."""
    lower = numbers(rng, kind, -2, 2, count) * (rng.random(count) < rng.choice([0, 0.3]))
    flow = lower + numbers(rng, kind, 0, 4, count) * (rng.random(count) < 0.5)
    capacity = flow + numbers(rng, kind, 0, 4, count) * (rng.random(count) < 0.7)
    capacity[rng.random(count) < rng.choice([0, 0.2, 1], p=[0.45, 0.45, 0.1])] = NO_LIMIT
    return [tidy(column, kind) for column in (lower, capacity, flow)]


def tidy(values, kind):
    return np.round(values, 4) if kind == "decimal" else values


def network(rng, nodes=None, kind=None, balance="EXACT"):
    return problem(rng, nodes, kind, balance)


def problem(rng, nodes=None, kind=None, balance="EXACT", budgets=0, hyperarcs=False):
    """Most are feasible, because the supplies come from a flow. Some are then disturbed."""
    nodes, kind = nodes or int(rng.integers(1, 12)), kind or rng.choice(KINDS)
    arcs = int(rng.integers(0, 5 * nodes))
    tail, head = rng.integers(0, nodes, (2, arcs))
    lower, capacity, flow = bounds(rng, kind, arcs)
    least, most = rng.choice([0, 0, -3]), rng.choice([1, 9])
    request = {"network": {"tail": tail, "head": head, "cost": numbers(rng, kind, least, most, arcs)}}
    request["network"] |= {"lower": lower, "capacity": capacity, "balance": balance}
    through, bundles, hyperflow = flow.copy(), disjoint_bundles(rng, tail, head) if hyperarcs else [], np.zeros(0)
    if bundles:
        lower, capacity, hyperflow = bounds(rng, kind, len(bundles))
        size, members = [len(bundle) for bundle in bundles], np.concatenate(bundles)
        cost = numbers(rng, kind, least, most, len(bundles))
        request["hyperarcs"] = {"size": size, "arcs": members, "cost": cost, "lower": lower, "capacity": capacity}
        np.add.at(through, members, np.repeat(hyperflow, size))
    supply = np.bincount(tail, through, nodes) - np.bincount(head, through, nodes)
    supply = np.where(abs(supply) < 1e-9, 0, supply).astype(float)
    if rng.random() < 0.25:
        np.add.at(supply, rng.integers(0, nodes, 2), [2, -2 if rng.random() < 0.8 else -1])
    if balance != "EXACT":
        supply += rng.integers(0, 3, nodes) * (np.sign(supply) if balance == "MAX_FLOW" else supply > 0)
    request["network"]["supply"] = tidy(supply, kind)
    request["budgets"] = []
    for _ in range(budgets):
        fee, hyperarc_fee = (numbers(rng, kind, rng.choice([0, 0, -2]), 5, count) for count in (arcs, len(bundles)))
        limit = fee @ flow + hyperarc_fee @ hyperflow + rng.integers(-2 * nodes, nodes)
        request["budgets"].append({"fee": fee, "hyperarcFee": hyperarc_fee, "limit": float(tidy(limit, kind))})
    return request


def disjoint_bundles(rng, tail, head):
    bundles = []
    for _ in range(int(rng.integers(1, len(tail) + 2))):
        bundle, touched = [], set()
        for arc in rng.permutation(len(tail))[: rng.integers(2, 7)]:
            if not touched & {tail[arc], head[arc]}:
                bundle.append(arc)
                touched |= {tail[arc], head[arc]}
        bundles += [bundle] * (len(bundle) > 1)
    return bundles


def hyperassignment(rng, groups, days, top_cost):
    """Each group's days go to other groups' days, singly or, for less, in bundles. Ties everywhere."""
    side, pairs = groups * days, [(a, b) for a in range(groups) for b in {a, *rng.integers(0, groups, 4).tolist()}]
    tail, head = (np.array([pair[end] * days + day for pair in pairs for day in range(days)]) for end in (0, 1))
    bundles = [
        index * days + rng.permutation(days)[: rng.integers(2, days + 1)]
        for index in range(len(pairs))
        for _ in range(2)
    ]
    size, price = np.array([len(bundle) for bundle in bundles]), rng.integers(0, top_cost + 1, len(pairs))
    network = {
        "supply": np.repeat([1, -1], side),
        "tail": tail,
        "head": side + head,
        "cost": np.repeat(price + 1, days),
    }
    return {
        "network": network,
        "hyperarcs": {"size": size, "arcs": np.concatenate(bundles), "cost": size * np.repeat(price, 2) + 1},
    }


def assignment(rng, side, top_cost):
    """Complete and, with few distinct costs, as degenerate as a network gets."""
    tail, head = np.divmod(np.arange(side * side), side)
    cost = rng.integers(0, top_cost + 1, side * side)
    return {"network": {"supply": np.repeat([1, -1], side), "tail": tail, "head": side + head, "cost": cost}}


def mutated(rng, body, pieces):
    body = bytearray(body)
    for _ in range(rng.integers(1, 4)):
        place = rng.integers(len(body) + 1)
        piece = pieces[rng.integers(len(pieces))] if rng.random() < 0.7 else rng.bytes(1)
        body[place : place + rng.choice([0, 1, 1, 2, 9])] = piece
    return bytes(body)


def constraints(rng, request, flow, kind="whole", most=6):
    """Rows near a flow, of every sort: one-sided, ranged, equal, free, empty, repeated, and with a column twice."""
    count = int(rng.integers(1, most + 1))
    columns = [rng.integers(0, len(flow), rng.integers(0, 5) if len(flow) else 0) for _ in range(count)]
    weights = [numbers(rng, kind, rng.choice([1, -3]), 3, len(each)) for each in columns]
    if count > 1 and rng.random() < 0.3:
        columns[-1], weights[-1] = columns[0], weights[0]
    used = np.array([weight @ flow[each] for each, weight in zip(columns, weights, strict=True)])
    shift = rng.integers(-1, 2, count) * (rng.random(count) < 0.3)
    width = rng.choice([0, 1, 3, np.inf], (2, count), p=[0.3, 0.2, 0.1, 0.4])
    rows = {"size": [len(each) for each in columns], "columns": np.concatenate(columns)}
    rows |= {"weight": np.concatenate(weights), "ids": [f"r{row}" for row in range(count)]}
    rows |= {"lower": tidy(used + shift - width[0], kind), "upper": tidy(used + shift + width[1], kind)}
    return request | {"constraints": rows}
