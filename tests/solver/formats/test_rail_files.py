"""GTFS feeds and tables of trips in; diagrams and tables of legs out."""

import csv
import json
import zipfile
from datetime import date

import pytest

from spanflow_service.codec.json import to_builtins
from spanflow_service.codec.operations import ROTATIONS
from spanflow_solver import InvalidArgumentError
from spanflow_solver.formats.gtfs import estimate_empty_runs, read_gtfs
from spanflow_solver.formats.text import InputWarning, Text
from spanflow_solver.formats.trips import read_trips
from testkit.commands import spanflow
from testkit.documents import public_file
from testkit.replay import replay
from testkit.timetables import plan

MONDAY = date(2024, 1, 8)
FEED = {
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon,parent_station\nA,<b>Alp</b>,47,8,\nA1,Alp 1,47,8,A\nB,Bay,47.5,8\nB2,Bay,47.501,8,\nM,Mid,47.2,8,\n",
    "routes.txt": "route_id,route_short_name,route_type\nr,<script>,2\nb,Bus,3\n",
    "trips.txt": "route_id,service_id,trip_id\nr,week,=up\nr,extra,down\nb,week,loop\n",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\nweek,1,1,1,1,1,0,0,20240101,20240131\n",
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20240109,2\nextra,20240113,1\n",
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nloop,6:00:00,7:00:00,1800\n",
    "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n=up,,25:10:00,B,10\n=up,23:00:00,23:30:00,A1,1\n=up,,,M,2\n"
    "down, 7:05:00,7:05:00,B2,0\ndown,8:00:30,8:00:30,A,1\nloop,0:00:00,0:00:00,A,1\nloop,0:20:00,0:20:00,A,2\n",
}


def feed(folder, **changes):
    with zipfile.ZipFile(path := folder / "feed.zip", "w") as archive:
        for name, content in (FEED | {f"{name}.txt": content for name, content in changes.items()}).items():
            if content is not None:
                archive.writestr(f"nested/{name}", content.replace("\n", "\r\n").encode("utf-8-sig"))
    return path


def test_a_feed_as_real_ones_are(tmp_path):
    trips = read_gtfs(feed(tmp_path), MONDAY).timetable.trips
    assert [(trip.id, trip.origin, trip.destination, trip.departure, trip.arrival, trip.days) for trip in trips] == [
        ("=up", "<b>Alp</b>", "Bay", "23:30", "25:10", [0, 2, 3, 4]),
        ("down", "Bay", "<b>Alp</b>", "07:05", "08:00:30", [5]),
        ("loop@06:00", "<b>Alp</b>", "<b>Alp</b>", "06:00", "06:20", [0, 2, 3, 4]),
        ("loop@06:30", "<b>Alp</b>", "<b>Alp</b>", "06:30", "06:50", [0, 2, 3, 4]),
    ]
    assert len(read_gtfs(feed(tmp_path), MONDAY, route_types=[2]).timetable.trips) == 2
    assert [trip.id for trip in read_gtfs(feed(tmp_path, calendar=None), MONDAY, routes=["r"]).timetable.trips] == [
        "down"
    ]
    with pytest.warns(InputWarning, match="typical week of 2024-01-01"):
        read_gtfs(feed(tmp_path))


@pytest.mark.parametrize(
    ("changes", "arguments", "text"),
    [
        ({}, {"week": date(2030, 1, 7)}, "covers 2024-01-01 to 2024-01-31"),
        ({}, {"week": MONDAY, "routes": ["none"]}, "no route matches 'none'"),
        ({"stops": None}, {"week": MONDAY}, "no stops.txt"),
        (
            {"stop_times": FEED["stop_times.txt"].replace("25:10:00", "25h"), "calendar_dates": None},
            {"week": MONDAY, "route_types": [2], "routes": ["r"]},
            "no trip runs .* trips.txt, line 3: there is no service 'extra'",
        ),
        (
            {"stop_times": FEED["stop_times.txt"].replace("25:10:00", "25h")},
            {"week": date(2024, 1, 15), "routes": ["r"]},
            "stop_times.txt, line 2: '25h'",
        ),
        (
            {"stop_times": FEED["stop_times.txt"].replace(",B,", ",X,")},
            {"week": date(2024, 1, 15), "routes": ["r"]},
            "line 2: there is no stop 'X'",
        ),
    ],
)
def test_broken_feeds_say_where(tmp_path, changes, arguments, text):
    with pytest.raises(InvalidArgumentError, match=text):
        read_gtfs(feed(tmp_path, **changes), **arguments)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("name", "week"),
    [("caltrain-2018", date(2018, 6, 4)), ("bart-2007", date(2007, 6, 4)), ("db-fernverkehr-2019", date(2019, 5, 6))],
)
def test_public_feeds(name, week):
    read = read_gtfs(public_file(f"gtfs/{name}.zip"), week)
    read.timetable.empty_runs, read.timetable.turn_minutes = estimate_empty_runs(read.stations, cost_per_km=0), 10
    timetable = to_builtins(read.timetable, ROTATIONS.request.fields_by_name["timetable"].message_type)
    replay(timetable, response := plan(timetable))
    assert response["vehicles"] == response["vehicleBound"] > 10


def test_stations_that_differ_by_a_full_stop_are_pointed_out():
    with pytest.warns(InputWarning, match="'Hbf.' and 'Hbf' are taken to be different stations"):
        read_trips(Text("trips", "id,from,to,dep,arr\na,Hbf,Bay,7:00,8:00\nb,Bay,Hbf.,9:00,10:00\n"))


def test_a_table_of_trips():
    trips = (
        "Plan\nTrain;From;To;Dep;Arr;Days;Units\na;Alp;BAY;7.05;8:00 PM;Mo-We, Sun;2\nb;Bay;alp;23:30;0:40;1111100;\n"
    )
    with pytest.warns(InputWarning, match="next day"):
        timetable = read_trips(Text("trips", trips), Text("empty", "from;to;minutes\nbay;Alp;12,5\n"))
    assert [list(vars(trip).values())[1:8] for trip in timetable.trips] == [
        ["Alp", "Bay", "07:05", "20:00", [0, 1, 2, 6], 2, 2],
        ["Bay", "Alp", "23:30", "24:40", [0, 1, 2, 3, 4], 1, 1],
    ]
    assert list(vars(timetable.empty_runs[0]).values()) == ["Bay", "Alp", 12.5, 0, 0]
    with pytest.raises(InvalidArgumentError, match="line 3: '7' is not a day"):
        read_trips(Text("trips", trips.replace("Sun", "7").replace("0:40", "24:40")))


@pytest.mark.slow
def test_the_command_and_its_files(tmp_path):
    files = {flag: tmp_path / flag for flag in ("--html", "--csv", "--export", "--output")}
    arguments = "rotations", feed(tmp_path), "--week", MONDAY, "--irregular-cost", 10
    result = spanflow(*arguments, *(part for pair in files.items() for part in pair))
    assert (result.returncode, "estimated from coordinates" in result.stderr) == (0, True)
    response, page = json.loads(files["--output"].read_text()), files["--html"].read_text()
    assert not any(markup in page for markup in ("<b>Alp", "://"))
    legs = list(csv.DictReader(files["--csv"].read_text().splitlines()))
    assert len(legs) == sum(len(rotation["legs"]) for rotation in response["rotations"])
    assert "'=up" in [leg["trip"] for leg in legs]
    assert (
        json.loads(spanflow("solve", files["--export"], "--integer", "--json").stdout)["objective"]
        == response["objective"]
    )
    assert "Changed turns  0" in spanflow(*arguments, "--previous", files["--output"]).stdout
