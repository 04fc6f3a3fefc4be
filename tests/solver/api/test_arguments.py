"""Python objects as people have them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import spanflow
from spanflow import Budget, InvalidArgumentError, Network, Options, Problem, Timetable, Trip, solve
from spanflow_service.client import Client

ROADS = {"supply": [4, 0, -4], "tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 1.5, 5], "capacity": [3, 9, 9]}
NAMED = {"tail": ["a", "b", "a"], "head": ["b", "c", "c"]}
TRIPS = [Trip("1", "A", "B", "06:00", "07:00"), Trip("2", "B", "A", "08:00", "09:00")]


def roads(**changes):
    return Problem(Network(**ROADS | changes))


def labelled(name):
    return pd.Series(ROADS[name], list("xyz"))


SAME = {
    "dict": ROADS,
    "nested dict": {"network": ROADS | {"capacity": [3, "Infinity", 9], "nodeIds": list("abc")}},
    "network": Network(**ROADS),
    "one capacity": roads(capacity=3),
    "one lower bound": roads(capacity=None, lower=np.array(1)),
    "masked capacity": roads(capacity=np.ma.array([3, 0, 0], mask=[0, 1, 1])),
    "masked lower bound": roads(lower=np.ma.array([0, 0, 4], mask=[0, 0, 1])),
    "nullable": roads(capacity=pd.Series([3, None, None], dtype="Int64"), tail=pd.array([0, 1, 0], "Int8")),
    "shuffled series": roads(tail=labelled("tail"), cost=labelled("cost")[::-1]),
    "series by id": roads(supply=pd.Series({"c": -4, "a": 4, "b": 0}), node_ids=np.array(list("abc"))),
    "ids": roads(node_ids=range(10, 13), arc_ids=pd.Index([7, 8, 9])),
    "names": roads(**NAMED, node_ids=list("abc")),
    "names by label": roads(**NAMED, supply=pd.Series({"c": -4, "a": 4, "b": 0})),
    "names by key": roads(**NAMED, supply={"c": -4, "a": 4}),
    "numbers as names": roads(tail=[1, 2, 1], head=[2, 3, 3], node_ids=[1, 2, 3]),
    "one budget": Problem(Network(**ROADS), Budget(fee=1, limit=99)),
}


@pytest.mark.parametrize("problem", SAME.values(), ids=SAME)
def test_every_way_reads_the_same_problem(problem, server, tmp_path):
    spanflow.save(problem, tmp_path / "request.json")
    with Client(server.address) as client:
        answers = [solve(problem), client.solve(problem), solve(spanflow.load(tmp_path / "request.json"))]
    assert [answer.flow.tolist() for answer in answers] == [[3, 3, 1]] * 3


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (roads(cost=np.ma.array([1, 1, 5], mask=[0, 1, 0])), r"network.cost\[1\] is masked"),
        (roads(supply=pd.Series([4, None, -4], dtype="Float32")), r"network.supply\[1\] is masked or missing"),
        (roads(cost=labelled("cost"), capacity=labelled("capacity")[::-1]), "network.capacity has the label 'z'"),
        (roads(node_ids=[2, 0, 1]), "positions of nodes or their labels"),
        (roads(supply=pd.Series([-4, 4, 0], [2, 0, 1])), "positions of nodes or their labels"),
        (roads(**NAMED), "list them in node_ids"),
        (roads(**NAMED, node_ids=list("abd")), r"network.head\[1\] is 'c'"),
        (ROADS | {"capacities": 3}, "did you mean capacity"),
        (Problem(Network(**ROADS), 12), r"budgets is 12, but must be a list: \[Budget"),
        (nx.DiGraph(), r"from_networkx\(graph\)"),
        (np.eye(2), r"from_matrix\(cost\)"),
        (Timetable(TRIPS), "plan_rotations"),
        (None, "NoneType, not Problem"),
        (roads(supply={"a": 4, "c": -4}), "no key that is in network.tail"),
    ],
)
def test_slips_say_what_to_write(problem, message, server):
    with Client(server.address) as client:
        for call in (solve, client.solve, spanflow.frontier):
            with pytest.raises(InvalidArgumentError, match=message):
                call(problem)


def test_answers_and_dicts_serve_as_arguments():
    first = solve(roads())
    assert solve(roads(), first, {"integer": True}, previous=first).warm_start == "USED"
    for options in (Options(), {"time_limit": 1}):
        with pytest.raises(InvalidArgumentError, match="options="):
            solve(roads(), options)
    table = pd.DataFrame({"id": [1, 2], "origin": ["A", "B"], "destination": ["B", "A"], "units": [1, None]})
    table = table.assign(departure=["06:00", "08:00"], arrival=["07:00", "09:00"])
    plan = spanflow.plan_rotations({"trips": table, "cycleDays": 1})
    again = spanflow.plan_rotations(Timetable(np.array(TRIPS), 1), plan, previous=plan)
    spelled_out = spanflow.plan_rotations(Timetable(TRIPS, 1), plan.basis, previous=plan.rotations)
    assert (plan.vehicles, again.warm_start, again.changed_turns) == (1, spelled_out.warm_start, [])
    assert again.warm_start != "NONE"


@pytest.mark.parametrize("kind", [np.float16, np.float32])
@pytest.mark.parametrize("balance", ["EXACT", "SURPLUS"])
def test_histograms_balance_by_their_own_precision(kind, balance):
    tail, head = np.indices((20, 20)).reshape(2, -1)
    for seed in range(10):
        first, second = (side / side.sum() for side in np.random.default_rng(seed).random((2, 20)).astype(kind))
        distance = np.abs(np.cumsum(first.astype(float) - second)).sum()
        network = Network(np.r_[first, -second], tail, head + 20, np.abs(tail - head), balance=balance)
        for problem in (network, spanflow.from_matrix(network.cost.reshape(20, 20), first, second)):
            assert solve(problem).objective == pytest.approx(distance, abs=40 * float(np.finfo(kind).eps))
    for supply in ([999, 0, -1000], [0.5, 0, -0.51]):
        assert solve(roads(supply=np.array(supply, kind), capacity=None, balance=balance)).status == "INFEASIBLE"
