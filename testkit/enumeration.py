"""Small problems in whole numbers, and their optima by enumeration in fractions.

Nothing here comes from the solver, and no linear program is solved. `check_whole` is one trial.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from testkit import generators
from testkit.documents import answer
from testkit.oracle import need, verify

MOST_FLOWS = 3000  # in the box of a problem that is enumerated


def exact(value):
    """A number as it was typed."""
    return Fraction(repr(float(value)))


class Whole:
    """A request in fractions. Columns are the arcs and then the hyperarcs."""

    def __init__(self, request):
        network, hyperarcs = request["network"], request.get("hyperarcs", {})
        self.balance, self.supply = network.get("balance", "EXACT"), [exact(value) for value in network["supply"]]
        self.ends = [[pair] for pair in zip(map(int, network["tail"]), map(int, network["head"]), strict=True)]
        arcs, members = len(self.ends), iter(hyperarcs.get("arcs", ()))
        self.ends += [[self.ends[next(members)][0] for _ in range(size)] for size in hyperarcs.get("size", ())]

        def both(by_arc, by_hyperarc, default):
            parts = (by_arc, arcs), (by_hyperarc, len(self.ends) - arcs)
            return [value for part, count in parts for value in ([default] * count if part is None else part)]

        self.cost = list(map(exact, both(network["cost"], hyperarcs.get("cost"), 0)))
        self.lower = list(map(math.ceil, both(network.get("lower"), hyperarcs.get("lower"), 0)))
        self.upper = list(map(math.floor, both(network.get("capacity"), hyperarcs.get("capacity"), 2**60)))
        self.budgets = [
            (list(map(exact, both(budget["fee"], budget.get("hyperarcFee"), 0))), exact(budget["limit"]))
            for budget in request.get("budgets", ())
        ]
        rows = request.get("constraints", {"size": (), "columns": (), "weight": (), "lower": (), "upper": ()})
        terms = iter(zip(rows["columns"], rows["weight"], strict=True))
        for size, least, most in zip(rows["size"], rows["lower"], rows["upper"], strict=True):
            weights = [0] * len(self.cost)
            for place, weight in itertools.islice(terms, size):
                weights[place] += exact(weight)
            for sign, side in ((1, most), (-1, least)):
                if math.isfinite(side):
                    self.budgets.append(([sign * weight for weight in weights], sign * exact(side)))

    def value(self, flow):
        """Minus the amount shipped under MAX_FLOW, and the cost. None if the flow is not valid."""
        net = [0] * len(self.supply)
        for amount, ends in zip(flow, self.ends, strict=True):
            for tail, head in ends:
                net[tail] += amount
                net[head] -= amount
        for out, supply in zip(net, self.supply, strict=True):
            is_optional = self.balance == "MAX_FLOW" or (self.balance == "SURPLUS" and supply > 0)
            if not (min(supply, 0) <= out <= max(supply, 0) if is_optional else out == supply):
                return None
        if not all(least <= amount <= most for least, amount, most in zip(self.lower, flow, self.upper, strict=True)):
            return None
        if any(dot(fees, flow) > limit for fees, limit in self.budgets):
            return None
        return sum(out for out in net if out < 0) * (self.balance == "MAX_FLOW"), dot(self.cost, flow)

    def best_of(self, flows):
        return min(filter(None, map(self.value, flows)), default=None)

    def every_flow(self):
        return itertools.product(*(range(least, most + 1) for least, most in zip(self.lower, self.upper, strict=True)))

    def flows_near_bounds(self):
        """For parallel arcs under one budget, with any number of units: some flows, of which one is optimal.

        Three arcs can trade units, at most `reach` each, without changing the total or the fee, and one way round that
        costs no more. So in some optimum all arcs but two are within `reach` of a bound. Those two share the rest: the
        cheaper takes all that it can.
        """
        (fees, limit), total, count = self.budgets[0], int(self.supply[0]), len(self.cost)
        reach = int(max(fees) - min(fees)) + 1
        near = [
            {*range(least, least + reach), *(range(most - reach + 1, most + 1) if most < total + reach else ())}
            for least, most in zip(self.lower, self.upper, strict=True)
        ]
        for first, second in itertools.combinations(range(count), 2):
            others = [arc for arc in range(count) if arc not in (first, second)]
            for amounts in itertools.product(*(near[arc] for arc in others)):
                rest = total - sum(amounts)
                least = max(self.lower[first], rest - self.upper[second])
                most = min(self.upper[first], rest - self.lower[second])
                left = limit - dot([fees[arc] for arc in others], amounts) - fees[second] * rest
                if (extra := fees[first] - fees[second]) > 0:
                    most = min(most, math.floor(left / extra))
                elif extra < 0:
                    least = max(least, math.ceil(left / extra))
                amount = most if self.cost[first] < self.cost[second] else least
                flow = dict(zip((*others, first, second), (*amounts, amount, rest - amount), strict=True))
                yield [flow[arc] for arc in range(count)]


def dot(prices, flow):
    return sum(price * amount for price, amount in zip(prices, flow, strict=True) if amount)


def _tables(request):
    return [request[name] for name in ("network", "hyperarcs") if name in request]


def ordinary(rng):
    """Any small network, with any balance, hyperarcs and budgets, and some bounds that are not whole."""
    while True:
        balance, nodes = rng.choice(["EXACT", "EXACT", "SURPLUS", "MAX_FLOW"]), int(rng.integers(2, 7))
        request = generators.problem(rng, nodes, "whole", balance, int(rng.integers(3)), rng.random() < 0.7)
        for table in _tables(request):
            halves = 0.5 * (rng.random(len(table["cost"])) < 0.2)
            table["capacity"] = np.minimum(table["capacity"], table["lower"] + 3) + halves
            table["cost"] = table["cost"] * rng.choice([1, 0.25, 2**0.5])
        for budget in request["budgets"]:
            budget["limit"] = round(budget["limit"] + 0.3, 1)
        widths = [width + 1 for table in _tables(request) for width in table["capacity"] - table["lower"]]
        if 1 < math.prod(widths) < MOST_FLOWS:
            return request


def _parallel(total, cost):
    return {"supply": [total, -total], "tail": [0] * len(cost), "head": [1] * len(cost), "cost": cost}


def cents(rng):
    """Large fees in cents, and limits that some flow meets or misses by a cent."""
    if rng.random() < 0.5:
        arcs = int(rng.integers(2, 6))
        capacity = rng.integers(1, 4, arcs)
        network = _parallel(int(rng.integers(1, capacity.sum() + 1)), rng.integers(1, 5000, arcs) / 100)
        request = {"network": network | {"capacity": capacity, "balance": rng.choice(["EXACT", "EXACT", "MAX_FLOW"])}}
    else:
        request = ordinary(rng) | {"budgets": []}
        for table in _tables(request):
            table["cost"] = rng.integers(-500, 5000, len(table["cost"])) / 100
    whole, arcs = Whole(request), len(request["network"]["tail"])
    flows = [flow for flow in whole.every_flow() if whole.value(flow)] or [whole.lower]
    request["budgets"], top = [], 10 ** int(rng.integers(4, 13))
    for _ in range(rng.integers(1, 4)):
        fees = rng.integers(top // 10 if rng.random() < 0.8 else top - 20, top, len(whole.cost))
        limit = dot(fees.tolist(), flows[rng.integers(len(flows))]) + int(rng.choice([-1, -1, 0, 1]))
        request["budgets"].append({"fee": fees[:arcs] / 100, "hyperarcFee": fees[arcs:] / 100, "limit": limit / 100})
    return request


def penalties(rng):
    """Costs in cents, and some of 1e9 or more that a plan may be unable to avoid."""
    request = ordinary(rng)
    for table in _tables(request):
        count = len(table["cost"])
        penalty = 10 ** int(rng.integers(11, 15)) * (rng.random(count) < rng.choice([0.3, 0.9]))
        table["cost"] = (rng.integers(0, 500, count) + penalty) / 100
    return request


def shifted(rng):
    """An ordinary problem on top of a fixed flow of millions or billions."""
    request = ordinary(rng)
    request["network"]["balance"] = "EXACT"
    whole, arcs = Whole(request), len(request["network"]["tail"])
    base = rng.integers(0, 10 ** int(rng.integers(6, 13)), len(whole.cost))
    for table, part in zip(_tables(request), np.split(base, [arcs]), strict=False):
        table["lower"], table["capacity"] = table["lower"] + part, table["capacity"] + part
        table["cost"] = np.round(table["cost"], 2)
    for amount, ends in zip(base.tolist(), whole.ends, strict=True):
        for tail, head in ends:
            request["network"]["supply"][tail] += amount
            request["network"]["supply"][head] -= amount
    for budget, (fees, limit) in zip(request["budgets"], whole.budgets, strict=True):
        budget["limit"] = float(limit + dot(fees, base.tolist()))
    return request


def many_units(rng):
    """Up to a trillion units on parallel arcs. In some, costs fall in step with the fees, so that all flows tie."""
    arcs, total = int(rng.choice([3, 3, 4])), int(10 ** rng.uniform(6, 12))
    fee = rng.integers(1, 60 if arcs == 3 else 12, arcs) * rng.choice([1, 1, 2]) + rng.choice([0, 0, 1])
    cost = 400 - 3 * fee + (rng.random(arcs) < 0.2) if rng.random() < 0.3 else rng.integers(1, 50, arcs)
    network = _parallel(total, cost / rng.choice([1, 100]))
    if rng.random() < 0.3:
        network["capacity"] = rng.integers(total // 3, total, arcs)
    limit = int(rng.integers(total * fee.min() - 2, total * fee.max() + 2))
    return {"network": network, "budgets": [{"fee": fee, "limit": limit}]}


def constrained(rng):
    """An ordinary problem with sparse rows, whose weights are small or in the millions."""
    request = ordinary(rng)
    whole = Whole(request)
    flows = [flow for flow in whole.every_flow() if whole.value(flow)] or [whole.lower]
    request = generators.constraints(rng, request, np.array(flows[rng.integers(len(flows))]), most=3)
    rows, factor = request["constraints"], rng.choice([1, 1, 0.25, 10_000_019])
    rows |= {name: rows[name] * factor for name in ("weight", "lower", "upper")}
    return request


KINDS = ordinary, cents, penalties, shifted, many_units, constrained


def _with_free_profit(request):
    """The same with a loop that earns without end, which makes it unbounded if it has any plan."""
    network = request["network"]
    arcs, loop = len(network["tail"]), {"tail": 0, "head": 0, "cost": -1, "lower": 0, "capacity": 2**60}
    grown = {name: np.r_[network.get(name, [value] * arcs), value] for name, value in loop.items()}
    budgets = [budget | {"fee": np.r_[budget["fee"], 0]} for budget in request["budgets"]]
    if rows := request.get("constraints"):
        request = request | {"constraints": rows | {"columns": rows["columns"] + (rows["columns"] >= arcs)}}
    return request | {"network": network | grown, "budgets": budgets}


def check_answer(request, response, best, is_unbounded=False):
    """Hold an answer, which a limit may have cut short, to the true optimum."""
    status, whole = response["status"], Whole(request)
    if status == "STOPPED":
        need(response["limit"] != "NO_LIMIT" and not response.get("flow"), "a stopped answer has a flow or no limit")
        return
    verify(request, response)
    need((status == "INFEASIBLE") == (best is None), f"{status}, but the optimum is {best}")
    if best is None:
        return
    value = whole.value([int(amount) for amount in response["flow"] + response["hyperflow"]])
    need(value is not None, "the flow is not valid")
    widest = [max(abs(least), abs(min(most, 2**20))) for least, most in zip(whole.lower, whole.upper, strict=True)]
    noise = 0 if "objectiveExact" in response else Fraction(1e-13) * dot(map(abs, whole.cost), widest)
    objective = Fraction(response.get("objectiveExact", response["objective"]))
    need(abs(objective - value[1]) <= noise, f"the flow costs {value[1]}, not {objective}")
    least = -math.inf if is_unbounded else float(best[1] + noise)
    need(float(response["bound"]) <= least, f"the bound is above the optimum, {least}")
    need(status != "UNBOUNDED" or (is_unbounded and value[0] == best[0]), "the problem is not unbounded from there")
    if status == "OPTIMAL":
        need(value[0] == best[0] and value[1] <= best[1] + noise, f"{value} is called optimal, but {best} is")
    need(status != "FEASIBLE" or response["limit"] != "NO_LIMIT", "a plan without a proof names no limit")


def check_whole(seed, kind=None):
    """Solve one problem in full, again from its basis, and under limits. Returns the number of solves."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    request = kind(rng) | {"options": {"integer": True}}
    whole = Whole(request)
    best = whole.best_of(whole.flows_near_bounds() if kind is many_units else whole.every_flow())
    if is_unbounded := rng.random() < 0.1:
        request = _with_free_profit(request)
    first = answer(request)
    for response in (first, answer(request, basis=first["basis"])):
        need(response["status"] not in ("FEASIBLE", "STOPPED"), f"a small problem ended {response['status']}")
        need(response["proof"] != "BRANCH_AND_CUT", "a small problem rests on HiGHS")
        check_answer(request, response, best, is_unbounded)
    pivots, polls = int(rng.integers(first["stats"]["pivots"] + 1)), itertools.count(-int(rng.integers(30)))
    check_answer(request, answer(request, options={"integer": True, "pivotLimit": pivots}), best, is_unbounded)
    check_answer(request, answer(request, cancelled=lambda: next(polls) >= 0), best, is_unbounded)
    return 4


def least_fees(cost, fee, total):
    """For parallel arcs of capacity 1: by cost, the least fee of `total` of them. A dynamic program in integers."""
    least = np.full((total + 1, int(np.sort(cost)[-total:].sum()) + 1), 2**62)
    least[0, 0] = 0
    for price, charge in zip(cost.tolist(), fee.tolist(), strict=True):
        np.minimum(least[1:, price:], least[:-1, : least.shape[1] - price] + charge, out=least[1:, price:])
    return least[total]


def knapsack(rng, arcs, top):
    """Too many arcs to enumerate, with fees up to `top` cents, and a limit a cent short of a cheaper plan.

    Returns the request and its optimum.
    """
    total, cost = int(rng.integers(3, 12)), rng.integers(1, 200, arcs)
    fee = (top * (200 - cost) // 220 + rng.integers(0, top // 10, arcs)).astype(np.int64)
    least = np.minimum.accumulate(least_fees(cost, fee, total))
    limit = int(rng.choice(np.unique(least[least < 2**61])[1:])) - 1
    request = {"network": _parallel(total, cost / 100) | {"capacity": np.ones(arcs)}, "options": {"integer": True}}
    request["budgets"] = [{"fee": fee / 100, "limit": limit / 100}]
    return request, (0, Fraction(int(np.argmax(least <= limit)), 100))


def check_knapsack(seed):
    """One trial beyond the size of the exact search. Returns the answer."""
    rng = np.random.default_rng(seed)
    request, best = knapsack(rng, int(rng.choice([60, 200, 500])), 10 ** int(rng.choice([3, 5, 5, 8, 11])))
    check_answer(request, response := answer(request), best)
    return response
