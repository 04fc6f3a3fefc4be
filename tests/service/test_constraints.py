"""Constraints through the client, files, the server's limits and the command line."""

import csv
import dataclasses
import json
import math

import numpy as np
import pandas as pd
import pytest

import spanflow
from spanflow import Budget, Client, Constraints, Hyperarcs, InvalidArgumentError, Network, Problem
from spanflow_service.codec import json as json_codec
from spanflow_service.codec import protobuf
from spanflow_service.codec.operations import SOLVE
from spanflow_service.errors import TooLargeError
from spanflow_service.runtime.settings import Settings
from testkit import commands
from testkit.servers import to_message
from tests.solver.formats.test_workbooks import workbook

NETWORK = {"supply": [5, -5, 4, -4], "tail": [0, 0, 2, 2], "head": [1, 1, 3, 3], "cost": [1, 4, 1, 9]}
ARCS = "id,from,to,cost,fee\na,p,q,1,1\nb,p,q,4,0\nc,r,s,1,1\nd,r,s,9,0\n"
NODES = "node,supply\np,5\nq,-5\nr,4\ns,-4\n"
ROWS = "constraint,arcs,lower,upper\n=bridge,a;c,,6\nidle,b,1,\n"


def two_goods(**rows):
    given = {"size": [2, 1], "columns": [0, 2, 1], "lower": [-math.inf, 1], "upper": [6, math.inf], "ids": ["x", "y"]}
    return Problem(Network(**NETWORK, arc_ids=list("abcd")), constraints=Constraints(**given | rows))


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in {"arcs.csv": ARCS, "nodes.csv": NODES, "rows.csv": ROWS}.items():
        (tmp_path / name).write_text(content)
    return "solve", "arcs.csv", "--nodes", "nodes.csv", "--constraints", "rows.csv"


def test_the_client_starts_warm_after_rows_move(client):
    first = client.solve(two_goods())
    assert first.objective == pytest.approx(18)
    assert [*first.constraint_used, *first.constraint_price] == pytest.approx([6, 3, 3, 0])
    assert (first.basis.upper_constraint_ids, list(first.basis.upper_constraints)) == (["x"], [0])
    moved = two_goods(size=[1, 2], columns=["b", "a", "c"], lower=None, upper=[9, 7], ids=["new", "x"])
    again = client.solve(moved, first.basis)
    assert (again.objective, again.warm_start, again.stats.pivots) == (pytest.approx(15), "USED", 0)


def test_a_problem_without_constraints_gets_no_keys_about_them(server):
    short = NETWORK | {"capacity": [1, 1, 1, 1]}
    for network in (NETWORK, short, short | {"balance": "MAX_FLOW"}):
        response = server.rest({"network": network})
        assert "status" in response
        assert "constraint" not in json.dumps(response).lower()


@pytest.mark.parametrize(
    ("name", "part"), [("constraints", Constraints([1], [0], upper=1)), ("hyperarcs", Hyperarcs([2], [0, 2], [1]))]
)
def test_a_frontier_refuses_what_its_request_cannot_hold(client, name, part):
    problem = Problem(Network(**NETWORK), [Budget(1)], **{name: part})
    for frontier in (client.frontier, spanflow.frontier):
        with pytest.raises(InvalidArgumentError) as raised:
            frontier(problem)
        assert raised.value.field == name


def test_saved_files_keep_constraints(tmp_path):
    spanflow.save(two_goods(), path := tmp_path / "request.json", options={"seed": 1})
    written = json.loads(path.read_text())["constraints"]
    assert (written["lower"], written["upper"]) == (["-Infinity", 1], [6, "Infinity"])
    loaded = dataclasses.replace(spanflow.load(path), budgets=())
    spanflow.save(spanflow.solve(loaded), path)
    answer = spanflow.load(path)
    assert list(answer.constraint_price) == pytest.approx([3, 0])
    assert answer.basis.upper_constraint_ids == ["x"]


@pytest.mark.parametrize(
    "rows",
    [
        {"weight": 1, "lower": 1, "upper": 6},
        {"columns": ["a", 2, "b"]},
        {"columns": pd.Series(["a", "c", "b"]), "weight": pd.Series([1, 1, 1])},
        {"lower": np.ma.array([99, 1], mask=[1, 0]), "upper": pd.array([6, None], "Int64")},
        {"upper": pd.Series({"y": 99, "x": 6})},
    ],
)
def test_columns_as_python_users_write_them(client, rows):
    problem = two_goods(**rows)
    problem.constraints = vars(problem.constraints)
    for solve in (spanflow.solve, client.solve):
        use = spanflow.constraints_frame(problem, solve(problem)).round(6)
        assert use[["id", "used", "price", "binding"]].to_numpy().tolist() == [["x", 6, 3, True], ["y", 3, 0, False]]


def test_an_unknown_name_is_refused_by_its_place():
    with pytest.raises(InvalidArgumentError, match=r"constraints.columns\[1\] is 'z', which is in neither"):
        spanflow.solve(two_goods(columns=["a", "z", "b"]))


def test_the_servers_limits(strict):
    for call in (strict.rest, strict.grpc):
        fitting = {"size": [2, 1], "columns": [0, 2, 1], "upper": [6, 9]}
        assert call({"network": NETWORK | {"lower": [0] * 4}, "constraints": fitting})["status"] == "OPTIMAL"
        for name, most in {"size": 2, "lower": 2, "upper": 2, "ids": 2, "columns": 3, "weight": 3}.items():
            entries = ["1" if name == "ids" else 1] * (most + 1)
            error = call({"network": NETWORK, "constraints": fitting | {name: entries}})["error"]
            assert error["status"] == "RESOURCE_EXHAUSTED"
            assert error["message"].startswith(f"constraints.{name} has {most + 1} entries")


def test_the_limits_of_rows_and_arcs_are_apart():
    rows = {"constraints": {"size": [0, 0]}}
    few_arcs = Settings(max_arcs=1).entry_limits
    no_rows = Settings(max_constraints=0).entry_limits
    assert len(protobuf.decode(to_message(rows).SerializeToString(), SOLVE.request, few_arcs).constraints.size) == 2
    others = b'{"hyperarcs": {"size": [2], "ids": ["h"]}, "constraints": {"size": []}}'
    assert json_codec.decode(others, SOLVE.request, no_rows).hyperarcs.ids == ["h"]
    with pytest.raises(TooLargeError, match=r"constraints\.size has 1 entries"):
        json_codec.decode(b'{"constraints": {"size": [0]}}', SOLVE.request, no_rows)


def test_the_command_shows_and_writes_the_rows(server, tables, tmp_path):
    result = commands.spanflow(*tables, "--constraint-use", "use.csv", "--dimacs", "sol", "--server", server.address)
    assert result.returncode == 0
    assert result.stdout.splitlines()[-1].split() == ["=bridge", "6", "6", "3"]
    assert "2 constraints" in result.stdout
    assert list(csv.reader((tmp_path / "use.csv").read_text().splitlines())) == [
        ["constraint", "lower", "upper", "used", "price"],
        ["'=bridge", "", "6", "6", "3"],
        ["idle", "1", "", "3", "0"],
    ]
    assert "constraints" in (tmp_path / "sol").read_text()


def test_the_command_keeps_its_table_of_constraints(tables, tmp_path):
    result = commands.spanflow(*tables, "--constraint-use", "rows.csv")
    assert (result.returncode, (tmp_path / "rows.csv").read_text()) == (2, ROWS)


def test_the_frontier_command_refuses_a_sheet_of_constraints(server, tmp_path):
    sheets = {"arcs": ARCS, "nodes": NODES, "constraints": ROWS.replace("=", "")}
    path = tmp_path / "plan.xlsx"
    path.write_bytes(workbook(**{name: csv.reader(text.splitlines()) for name, text in sheets.items()}))
    result = commands.spanflow("frontier", path, "--server", server.address)
    assert (result.returncode, result.stderr) == (2, "error: constraints cannot be part of a frontier\n")
