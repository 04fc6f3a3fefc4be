"""A plan written back into its GTFS feed."""

import csv
import itertools
import json
from collections import defaultdict
from datetime import date, timedelta

import pytest

from testkit.commands import spanflow
from testkit.documents import ROOT, public_file
from testkit.feeds import Journeys
from tests.solver.formats.test_rail_files import FEED, MONDAY, feed


def rewritten(path, folder, week, *flags):
    """Plan a week, and check that every journey stays and that the week's blocks are the plan's."""
    run = spanflow("rotations", path, "--week", week, "--gtfs", folder / "out.zip", "--json", *flags)
    assert run.returncode == 0, run.stderr
    plan, old, new = json.loads(run.stdout), Journeys(path), Journeys(folder / "out.zip")
    for day in (week + timedelta(days) for days in [*range(-10, 30), 500]):
        assert [journey for journey, _ in new.on(day)] == [journey for journey, _ in old.on(day)]
    ids = [trip["trip_id"] for trip in new.tables["trips"]]
    assert len(set(ids)) == len(ids)
    planned = 0
    for day in range(7):
        blocks = defaultdict(list)
        for journey, block in new.on(week + timedelta(day)):
            blocks[block] += [journey] * block.startswith("plan-")
        assert all(a[1] + 600 <= b[0] for journeys in blocks.values() for a, b in itertools.pairwise(journeys))
        planned += sum(map(len, blocks.values()))
    assert planned == sum("trip" in leg for rotation in plan["rotations"] for leg in rotation["legs"])
    return new


def test_headways_exceptions_and_dates_without_a_plan(tmp_path):
    trips = "route_id,service_id,trip_id,block_id\nr,week,=up,plan-1\nr,extra,down,own\nb,week,loop,\n"
    dates = FEED["calendar_dates.txt"] + "extra,20240117,1\n"
    transfers = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nB,B2,=up,down,1\n"
    new = rewritten(feed(tmp_path, trips=trips, calendar_dates=dates, transfers=transfers), tmp_path, MONDAY)
    assert {block for _, block in new.on(date(2024, 1, 17))} == {"plan-1", "own", ""}  # no planned day is like it
    assert new.on(date(2024, 1, 22)) == new.on(MONDAY)
    assert len(new.tables["transfers"]) == 4


def test_trips_of_other_routes_keep_their_blocks(tmp_path):
    new = rewritten(feed(tmp_path), tmp_path, MONDAY, "--route", "r")
    assert [trip for trip in new.tables["trips"] if trip["route_id"] == "b"] == [
        {"route_id": "b", "service_id": "week", "trip_id": "loop", "block_id": ""}
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "week"), [("caltrain-2018", date(2018, 6, 4)), ("bart-2007", date(2007, 6, 4))])
def test_public_feeds(tmp_path, name, week):
    rewritten(public_file(f"gtfs/{name}.zip"), tmp_path, week)


def test_it_needs_a_feed_and_never_overwrites_it(tmp_path):
    assert (
        "--gtfs goes with a GTFS feed"
        in spanflow("rotations", ROOT / "examples/trips.csv", "--gtfs", tmp_path / "a").stderr
    )
    assert "would overwrite" in spanflow("rotations", path := feed(tmp_path), "--gtfs", path).stderr


@pytest.mark.slow
def test_the_legs_have_dates_and_names(tmp_path):
    stops = FEED["stops.txt"].replace("B2,Bay,47.501", "B2,Bay,47.6")
    spanflow("rotations", feed(tmp_path, stops=stops), "--week", MONDAY, "--csv", tmp_path / "legs.csv")
    down = next(leg for leg in csv.DictReader((tmp_path / "legs.csv").open()) if leg["trip"] == "down")
    assert list(down.values())[-3:] == ["2024-01-13", "Bay", "<b>Alp</b>"]
    assert down["origin"] == "Bay [B2]"
    table = "id,from,to,dep,arr,date\na,X,X,7:00,8:00,2026-09-16\n"
    spanflow("rotations", "-", "--csv", tmp_path / "legs.csv", stdin=table)
    assert (tmp_path / "legs.csv").read_text().splitlines()[1].endswith(",2026-09-16,X,X")
