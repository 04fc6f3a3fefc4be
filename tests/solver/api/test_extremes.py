"""Numbers at the ends of their range get a proven answer or a reasoned refusal, and nothing else."""

import contextlib
import warnings

import numpy as np
import pytest

from spanflow_solver import InvalidArgumentError
from testkit import generators
from testkit.documents import answer
from testkit.oracle import verify

EXTREMES = [5e-324, 1e-310, 1e-300, 1e-150, 1e-30, 1e-9, 1 / 3, 1e12 + 0.01, 1e15 / 3, 2.0**53 - 1]


def extreme_request(seed):
    rng = np.random.default_rng(seed)
    balance = rng.choice(["EXACT", "SURPLUS", "MAX_FLOW"])
    request = generators.problem(rng, int(rng.integers(2, 7)), None, balance, int(rng.integers(3)), rng.random() < 0.3)
    tables = [request["network"], request.get("hyperarcs", {}), *request["budgets"]]
    places = [
        (table, name)
        for table in tables
        for name in ("supply", "cost", "capacity", "lower", "fee", "limit")
        if name in table
    ]
    for index in rng.integers(0, len(places), rng.integers(1, 4)):
        (table, name), value = places[index], rng.choice(EXTREMES) * rng.choice([1, 1, -1])
        if name == "limit" or rng.random() < 0.3:
            table[name] = np.where(np.abs(table[name]) < 2**53, table[name] * value / 10, table[name])
        elif len(table[name]):
            table[name][rng.integers(len(table[name]))] = value
    return request


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("first", range(0, 800, 100))
def test_extreme_numbers(first):
    answered = 0
    for seed in range(first, first + 100):
        with contextlib.suppress(InvalidArgumentError), warnings.catch_warnings(action="ignore"):
            request = extreme_request(seed)
            verify(request, response := answer(request))
            verify(request, answer(request, basis=response["basis"]))
            answered += 1
            answer(request, "Frontier") if len(request["budgets"]) == 1 and "hyperarcs" not in request else None
    assert answered > 30


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS", "MAX_FLOW"])
@pytest.mark.parametrize(("budgets", "hyperarcs"), [(0, False), (1, False), (0, True), (2, False)])
def test_penalties_beside_cents_are_ordinary(balance, budgets, hyperarcs):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        request = generators.problem(rng, 9, "decimal", balance, budgets, hyperarcs)
        cost = request["network"]["cost"]
        cost[rng.random(len(cost)) < 0.25] = 1e12
        verify(request, answer(request))
