"""The examples in docs/timetable-files.md, and the flags for fleets and vehicles, from the files to a checked plan."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path
from string import Template

import pytest
from typer.testing import CliRunner

from spanflow_service.cli import app, running
from spanflow_service.codec import json as codec
from testkit.documents import ROOT
from testkit.stock_replay import replay
from tests.solver.formats.test_rail_files import MONDAY, feed

PAGE = (ROOT / "docs" / "timetable-files.md").read_text()
COMMANDS = re.findall(r"^spanflow rotations (.*)", PAGE, re.MULTILINE)
VARIABLES = dict(re.findall(r'^(\w+)="(.*)"', PAGE, re.MULTILINE))


@pytest.fixture
def plan(monkeypatch, tmp_path):
    """Runs the command in a scratch folder. Returns what it printed, and its plan once that has been replayed."""
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("node"))
    calls = []
    solve = running.run

    def recorded(operation, request, *more):
        response = solve(operation, request, *more)
        calls.append(
            [json.loads(codec.encode(*pair)) for pair in ((request, operation.request), (response, operation.response))]
        )
        return response

    def run(folder, command):
        monkeypatch.chdir(tmp_path / folder)
        result = CliRunner().invoke(app, ["rotations", *shlex.split(Template(command).substitute(VARIABLES))])
        assert result.exit_code == 0, result.output
        request, response = calls[-1]
        replay(request["timetable"], response, request.get("previous") or None)
        return {" ".join(line.split()) for line in result.output.splitlines()}, response

    monkeypatch.setattr(running, "run", recorded)
    return run


def legs():
    return list(csv.DictReader(Path("legs.csv").read_text().splitlines()))


def test_mixed_fleets_with_overnight_room(plan):
    lines, _ = plan("mixed", f"{COMMANDS[0]} --csv legs.csv")
    assert lines >= {"short 2", "long 1 2", "Aldmoor 0 0 0 0 0 0 0 0 0", "Brindle 1 1 1 1 1 1 1 1 1"}
    assert {leg["formation"] for leg in legs() if leg["trip"] == "A1"} == {"1 x long + 1 x short"}
    assert "Yard" in {leg["destination"] for leg in legs()}


def test_a_dated_plan_and_a_breakdown(plan):
    _, first = plan("dated", COMMANDS[1])
    assert not first.get("cancelledRuns")
    Path("now.csv").write_text(Path("vehicles.csv").read_text().replace("401,Aldmoor,", "401,Aldmoor,Tue 09:00"))
    lines, second = plan("dated", f"{COMMANDS[2]} --csv legs.csv")
    assert any(line.startswith("start of 401 A1 (day 0)") for line in lines)
    assert {leg["date"] for leg in legs() if leg["kind"] == "cancelled"} == {"2026-09-14"}
    assert {leg["vehicle"] for leg in legs() if leg["kind"] == "trip"} == {"402", "403"}
    assert "402" in {leg["vehicle"] for leg in legs() if leg["kind"] == "visit"}
    assert second["costs"]["changedTurns"] > 0


def test_cheap_cancelling_leaves_no_rotation(plan):
    lines, response = plan(".", "trips.csv --cancel-cost 1 --html week.html")
    assert (response["objective"], "Cancelled runs 53" in lines, Path("week.html").exists()) == (53, True, True)


def test_a_feed_with_fleets_and_demand(plan, tmp_path):
    (tmp_path / "demand.csv").write_text("route,fleets,seats,max units,cancel cost\nr,,300,1,\nb,short,,,1\n")
    tables = "--fleets mixed/fleets.csv --demand demand.csv"
    lines, response = plan(".", f"{shlex.quote(str(feed(tmp_path)))} --week {MONDAY} {tables} --gtfs out.zip")
    assert {rotation["fleet"] for rotation in response["rotations"]} == {"long"}
    assert "note: the 8 cancelled runs stay in out.zip, without a block" in lines
    assert response["costs"]["km"] == pytest.approx(3 * (4 * 55.597 + 55.709 + 3 * 56), abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("trips.csv --demand fleets.csv", "--demand goes with a GTFS feed only"),
        ("trips.csv --fleets fleets.csv --csv fleets.csv", "would overwrite the input fleets.csv"),
        ("trips.csv --fleets fleets.csv --column fleets.price=x", "the columns are fleets.id,"),
    ],
)
def test_flags_that_cannot_be_meant(arguments, text, monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "mixed", tmp_path / "mixed"))
    result = CliRunner().invoke(app, ["rotations", *arguments.split()])
    assert (result.exit_code, text in result.stderr) == (2, True)
