"""The multi-depot format."""

import gzip
import json

import pytest

from spanflow_solver import InvalidArgumentError, Options, solve
from spanflow_solver.formats.depots import is_multi_depot, read_multi_depot
from spanflow_solver.formats.text import Text
from testkit import instances
from testkit.commands import SMALL, spanflow
from testkit.oracle import highs

# Two depots of one vehicle. Trip 1 can go before trip 2; trip 3 is near the second depot.
TINY = "2 3 1 1\n-1 -1 10 50 90\n-1 -1 90 -1 10\n50 90 -1 5 -1\n10 90 -1 -1 -1\n90 10 -1 -1 -1\n"


@pytest.mark.parametrize("text", [TINY, TINY.replace(" ", "\t"), TINY.replace(" ", "\n"), f"\n {TINY}\n\n"])
def test_any_white_space_will_do(text):
    assert is_multi_depot(Text("plan.txt", text))
    depots = read_multi_depot(Text("plan.txt", text))
    solution = solve(problem := depots.problem(), options=Options(integer=True))
    assert solution.objective == 45
    assert depots.schedules(problem.network, solution.flow) == [[[1, 2]], [[3]]]


@pytest.mark.parametrize("text", [SMALL, "1 2 3\n4 5 6\n", "from,to\n1,2\n", "", '{"network": {}}'])
def test_other_files_are_not_taken_for_it(text):
    assert not is_multi_depot(Text("other.txt", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TINY[:-7], "take 29 numbers, but the file has 27; it may be cut off"),
        (TINY + "7\n", "but the file has 30"),
        (TINY.replace("50 90 -1 5", "50 90 -1 five"), "line 4: 'five' is not a number"),
        (TINY.replace("50 90 -1 5", "50 90 -1 nan"), "line 4: 'nan' is not a number"),
        (TINY.replace("50 90 -1 5", "50 90 -1 -5"), "line 4: a cost is -5"),
        (TINY.replace("2 3 1 1", "2 3 1 1.5"), "line 1: the vehicles of depot 2"),
        (TINY.replace("10 90 -1 -1", "10 90 7 -1"), "back to itself"),
        ("0 3\n", "line 1: expected the counts"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InvalidArgumentError) as error:
        read_multi_depot(Text("plan.inp", text))
    assert message in error.value.message


def test_the_command_plans_whole_vehicles_and_shows_its_progress(tmp_path):
    data = instances.depot_file(3, 30, 2)
    (file := tmp_path / "city.inp.gz").write_bytes(gzip.compress(data))
    run = spanflow("solve", file, "-o", tmp_path / "plan.json")
    optimum = highs(instances.depots(data) | {"options": {"integer": True}}).objective
    assert run.returncode == 0
    assert json.loads((tmp_path / "plan.json").read_text())["objective"] == optimum
    assert f"objective {optimum:,.0f}, bound" in run.stderr
    assert "Trips of a vehicle" in run.stdout


def test_too_few_vehicles_are_infeasible():
    run = spanflow("solve", "-", "--no-progress", stdin=TINY.replace("2 3 1 1", "2 3 1 0"))
    assert (run.returncode, "INFEASIBLE" in run.stdout) == (3, True)
