"""The command line, run as a user runs it."""

import json
import os
import pty
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from spanflow_service.runtime.cgroups import cpu_quota
from testkit.commands import SMALL, spanflow
from testkit.documents import CASES, ROOT
from testkit.instances import to_json
from testkit.servers import COMMAND


@pytest.fixture
def small(tmp_path):
    (path := tmp_path / "small.min").write_text(SMALL)
    return path


def test_summary_and_output_file(small, tmp_path):
    result = spanflow("solve", small, "--output", tmp_path / "answer.json")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.split()[:4] == ["Status", "OPTIMAL", "Objective", "11"]
    assert json.loads((tmp_path / "answer.json").read_text())["flow"] == [3, 3, 1]


def test_json_from_standard_input():
    result = spanflow("solve", "-", "--json", stdin=json.dumps(CASES[0]["request"]))
    assert json.loads(result.stdout)["objective"] == 43


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("content", "flags", "code", "text"),
    [
        (SMALL.replace("0 9 5", "0 0 5"), [], 3, "Node '1' must ship 4"),
        ("p min 1 1\na 1 1 0 -1 -1\n", [], 4, "UNBOUNDED"),
        ("p min 1 1\na 1 1 0 1 -1\n", ["--pivot-limit", 0], 5, "FEASIBLE (pivot limit)"),
        (SMALL, ["--time-limit", 0], 6, "STOPPED (time limit)"),
        (SMALL.replace("0 9 5", "0 9"), [], 2, "line 7"),
        ('{"network": {"suply": []}}', [], 2, "did you mean supply?"),
    ],
    ids=["infeasible", "unbounded", "feasible", "stopped", "bad line", "bad field"],
)
def test_exit_codes(content, flags, code, text):
    result = spanflow("solve", "-", *flags, stdin=content)
    assert result.returncode == code
    assert text in result.stdout + result.stderr


def test_missing_files_are_one_line(small, tmp_path):
    for arguments in ([tmp_path / "none"], [small, "--output", tmp_path / "none" / "answer.json"]):
        result = spanflow("solve", *arguments)
        assert result.returncode == 2
        assert result.stderr.startswith("error: cannot")
        assert result.stderr.count("\n") == 1


def test_names_cannot_steer_the_terminal():
    network = {"supply": [1, -1], "tail": [0], "head": [1], "cost": [1], "nodeIds": ["\x1b[2J", "b"]}
    assert "\x1b" not in spanflow("solve", "-", stdin=json.dumps({"network": network})).stdout


def test_ctrl_c_stops_the_library(endless):
    script = """
import json, signal, sys
from spanflow_solver import *
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell starts us with it ignored
network = Network(**json.load(sys.stdin)["network"])
solve(Problem(network), options=Options(pivot_rule="MAX_REVENUE"), progress=lambda _: print(flush=True))
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process:
        process.stdin.write(to_json(endless))
        process.stdin.close()
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.stderr.read()


@pytest.mark.slow
def test_a_saved_response_is_a_warm_start(small, tmp_path):
    first = json.loads(spanflow("solve", small, "--json", "--output", tmp_path / "first.json").stdout)
    (tmp_path / "basis.json").write_text(json.dumps(first["basis"]))
    for name in ("first.json", "basis.json"):
        warm = json.loads(spanflow("solve", small, "--json", "--basis", tmp_path / name).stdout)
        assert (warm["warmStart"], warm["stats"]["pivots"]) == ("USED", 0)


def test_the_frontier_and_its_picture(tmp_path):
    network = {"supply": [3, -3], "tail": [0] * 3, "head": [1] * 3, "cost": [1, 2, 5]}
    request = json.dumps({"network": network, "budgets": [{"fee": [3, 1, 0]}]})
    result = spanflow("frontier", "-", "--svg", tmp_path / "frontier.svg", stdin=request)
    assert [line.split() for line in result.stdout.splitlines()[-3:]] == [
        ["0", "15", "3"],
        ["3", "6", "0.5"],
        ["9", "3", "0"],
    ]
    assert len(ElementTree.parse(tmp_path / "frontier.svg").findall("{*}circle")) == 3


def test_tables_in_and_flows_out(tmp_path):
    tables = ROOT / "examples" / "arcs.csv", "--nodes", ROOT / "examples" / "nodes.csv"
    result = spanflow(
        "solve", *tables, "--budget", 300, "--flows", tmp_path / "flows.csv", "--dimacs", tmp_path / "sol"
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert "barge  Mill  Yard" in result.stdout
    assert (tmp_path / "flows.csv").read_text().splitlines()[1] == "barge,Mill,Yard,30"
    assert (tmp_path / "sol").read_text().splitlines()[2] == "f 1 4 30"


def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_so_far(endless, tmp_path):
    (tmp_path / "endless.json").write_text(to_json(endless))
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "solve", tmp_path / "endless.json"], stdout=subprocess.PIPE, stderr=terminal
    ) as process:
        shown = b""
        while b"pivots" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        assert b"(cancelled)" in process.stdout.read()
    assert process.returncode in (5, 6)


@pytest.mark.slow
def test_all_cores_are_used_unless_a_flag_or_the_request_says_otherwise(small):
    def threads(*arguments, stdin=None):
        return json.loads(spanflow("solve", *arguments, "--json", stdin=stdin).stdout)["stats"]["threads"]

    request = json.dumps(CASES[0]["request"] | {"options": {"threads": 5}})
    assert (threads(small), threads(small, "--threads", 3), threads("-", stdin=request)) == (cpu_quota(), 3, 5)
