"""The Python client, the API docs, and a client in another language."""

import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from spanflow_service import errors
from spanflow_service.client import Client
from spanflow_solver import InvalidArgumentError, Network, Options, OutOfRangeError, Problem, Status, solve
from testkit import instances
from testkit.commands import SMALL, spanflow
from testkit.documents import ROOT
from testkit.instances import problem_of
from testkit.servers import Server, free_port
from testkit.tls import tls_flags


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


@pytest.mark.slow
def test_the_client_answers_as_the_library_does(client):
    problem = problem_of(instances.budget(14, 24))  # beyond gRPC's usual 4 MiB
    remote, local = client.solve(problem), solve(problem)
    assert remote.status is Status.OPTIMAL
    assert (remote.objective_exact, remote.flow.tolist()) == (local.objective_exact, local.flow.tolist())
    assert solve(problem, remote.basis).stats.pivots == 0
    assert len(client.frontier(problem_of(instances.budget(6, 8)), max_points=5).points) == 5


@pytest.mark.parametrize(
    ("change", "kind", "field"),
    [
        ({"head": [2]}, InvalidArgumentError, "network.head[0]"),
        ({"head": [-1]}, InvalidArgumentError, "network.head[0]"),
        ({"head": [0.5]}, InvalidArgumentError, "network.head[0]"),
        ({"balance": "most"}, InvalidArgumentError, "network.balance"),
        ({"cost": [1e30]}, OutOfRangeError, "network.cost[0]"),
    ],
)
def test_the_client_raises_the_librarys_errors(client, change, kind, field):
    with pytest.raises(kind) as raised:
        client.solve(Problem(Network(**{"supply": [1, -1], "tail": [0], "head": [1], "cost": [1]} | change)))
    assert raised.value.field == field


def test_deadlines_and_cancellation(server, endless):
    problem, options = problem_of(endless), Options(pivot_rule="MAX_REVENUE")
    with Client(server.address, timeout=1.5) as client:
        assert client.solve(problem, options=options).limit == "TIME_LIMIT"
        with pytest.raises(errors.CancelledError):
            client.solve(problem, options=options, cancelled=lambda: server.metric("spanflow_busy_workers") > 0)
    server.wait_for_busy(0)


@pytest.mark.slow
def test_retries_with_tls_and_a_token(tmp_path, endless):
    flags, problem = (*tls_flags(tmp_path), "--token", "sesame", "--max-queue", 0), problem_of(instances.netgen(13, 8))
    with Server(*flags) as server, Client(server.address, token="sesame", ca=tmp_path / "ca") as client:
        slow = {"problem": problem_of(endless), "options": Options(1.2, pivot_rule="MAX_REVENUE")}
        started = threading.Event()
        (blocker := threading.Thread(target=client.solve, kwargs=slow | {"cancelled": lambda: started.set()})).start()
        assert started.wait(30)
        assert client.solve(problem).status == "OPTIMAL"
        blocker.join()
        with pytest.raises(errors.UnauthenticatedError):
            Client(server.address, ca=tmp_path / "ca").solve(problem)
    with pytest.raises(errors.UnavailableError, match=r"127\.0\.0\.1"):
        Client(f"127.0.0.1:{free_port()}", retries=1).solve(problem)


def test_the_client_does_not_load_numba():
    script = "import sys, spanflow_service.client, spanflow_service.cli; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_commands_through_a_server(server):
    before = server.metric("spanflow_requests_total")
    assert "11" in spanflow("solve", "-", "--server", server.address, stdin=SMALL).stdout
    tables = ROOT / "examples" / "arcs.csv", "--nodes", ROOT / "examples" / "nodes.csv"
    assert "all breakpoints" in spanflow("frontier", *tables, "--server", server.address).stdout
    assert server.metric("spanflow_requests_total") == before + 2


def test_node_needs_only_the_proto_files(server):
    folder = ROOT / "examples" / "node"
    if not (shutil.which("node") and (folder / "node_modules").exists()):
        pytest.skip("run `npm install` in examples/node")
    printed = subprocess.check_output(["node", folder / "solve.js", server.address], text=True)
    assert printed.splitlines() == ["OPTIMAL 12.5 [ 3, 3, 1 ]", "OPTIMAL 15 USED"]


def test_every_documented_example_works(server):
    for path, methods in server.http.get("/openapi.json").json()["paths"].items():
        examples = (
            methods["post"]["requestBody"]["content"]["application/json"]["examples"] if "post" in methods else {}
        )
        for example in examples.values():
            assert server.http.post(path, json=example["value"]).json()["status"] == "OPTIMAL"


def test_the_docs_page_needs_no_other_host(server):
    page = server.http.get("/docs").text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(links) >= 2
    assert all(link.startswith("/") and server.http.get(link).status_code == 200 for link in links)


@pytest.mark.slow
def test_schemathesis_finds_no_fault(server, tmp_path):
    # A schema cannot say that columns are of one length, so what it allows may still be refused.
    flags = "--exclude-checks=positive_data_acceptance", "--max-examples=25", "--seed=1", "--suppress-health-check=all"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json", *flags]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stdout[-4000:]
