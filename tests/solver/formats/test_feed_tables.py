"""The tables that go with a GTFS feed, and the km of its trips."""

from datetime import date, timedelta

import pytest
from typer.testing import CliRunner

from spanflow_service.cli import app
from spanflow_solver import InvalidArgumentError, Status
from spanflow_solver.formats.gtfs import FeedTables, estimate_empty_runs, feed_with_blocks, read_gtfs
from spanflow_solver.formats.text import InputWarning, Text
from spanflow_solver.rail.timetable import CancelledRun, Leg, Rotation, RotationPlan, Station
from testkit.documents import public_file
from testkit.feeds import Journeys
from tests.solver.formats.test_rail_files import FEED, MONDAY, feed

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")
FLEETS = "id,seats,length\nshort,100,50\nlong,200,90"
STRAIGHT_KM = 55.597  # half a degree, from A to B
SHAPED = "route_id,service_id,trip_id,shape_id\nr,week,=up,s\n"


def read(path, first_day=MONDAY, **tables):
    texts = {name: Text(name, content + "\n") for name, content in tables.items()}
    return read_gtfs(path, first_day, tables=FeedTables(**texts), turn_minutes=10).timetable


def km_of_first_trip(folder, **changes):
    return read_gtfs(feed(folder, **changes), MONDAY, km=True).timetable.trips[0].km


def test_demand_by_route(tmp_path):
    demand = "Linie;Baureihen;Sitzplätze;Max. Länge;Ausfallkosten\n<SCRIPT>;short+long;250;140;900"
    with pytest.warns(InputWarning, match="1 routes have no row.*'Bus'"):
        timetable = read(feed(tmp_path), fleets=FLEETS, demand=demand)
    train, bus = timetable.trips[0], timetable.trips[-1]
    assert (train.fleets, train.seats, train.max_length, train.cancel_cost) == (["short", "long"], (250,), 140, 900)
    assert (train.fleet, train.max_units, train.km, bus.fleet, bus.seats) == ("", None, 0, "route type 3", ())
    assert [fleet.id for fleet in timetable.fleets] == ["short", "long", "route type 3"]
    trips = read(feed(tmp_path), fleets=FLEETS, demand="route,fleets\n*,short\nr,long").trips
    assert [trip.fleet for trip in trips] == ["long", "long", "short", "short"]


@pytest.mark.parametrize(
    ("tables", "text"),
    [
        ({"demand": "route,cancel cost\nx,5"}, "demand, line 2: the feed has no route .* 'x'"),
        ({"demand": "route,seats\nr,5"}, "demand, line 2: .* no table of fleets"),
        ({"fleets": FLEETS}, "no trip has any of these fleets.*--demand"),
        ({"stations": "station,overnight\nA,1\nA1,2"}, "line 3: the station '<b>Alp</b>' is also on line 2"),
        ({"slots": "station,start,end\nMid,1:00,2:00"}, "slots, line 2: no trip or empty run"),
    ],
)
def test_faults_name_their_file_and_line(tmp_path, tables, text):
    with pytest.raises(InvalidArgumentError, match=text):
        read(feed(tmp_path), **tables)


def test_stations_go_by_id_or_name_and_weekdays_count_from_the_first_day(tmp_path):
    timetable = read(
        feed(tmp_path),
        MONDAY + timedelta(2),
        empty_runs="from,to,minutes\nB2,Works,5",
        stations="stop_id,overnight\nalp 1,1\nB,2\nworks,3",
        slots="station,start,end,days\nWorks,1:00,2:00,Mon",
    )
    assert timetable.stations == [Station("<b>Alp</b>", None, 1), Station("Bay", None, 2), Station("Works", None, 3)]
    assert (timetable.empty_runs[0].origin, timetable.maintenance_slots[0].days) == ("Bay", [5])
    two_bays = feed(tmp_path, stops=FEED["stops.txt"].replace("47.501", "47.6"))
    with pytest.raises(InvalidArgumentError, match="2 stations are called 'Bay'; write its stop_id"):
        read(two_bays, stations="station,overnight\nBay,1")


def test_links_heed_the_tables(tmp_path):
    calls = FEED["stop_times.txt"].replace(" 7:05:00,7:05:00", "1:30:00,1:30:00")
    trips = FEED["trips.txt"].replace("r,extra", "b,extra")
    path = feed(
        tmp_path, stop_times=calls, trips=trips, transfers="from_trip_id,to_trip_id,transfer_type\n=up,down,4\n"
    )
    assert not read(path).forced_turns
    timetable = read(path, demand="route,fleets\nr,x;y\nb,y", stations="station,turn\nBay,30")
    assert (len(timetable.forced_turns), timetable.trips[0].turn_minutes) == (1, 0)


@pytest.mark.parametrize(("unit", "stated"), [("km", 60), ("metres", 60_000), ("miles", 37.282), ("feet", 196_850)])
def test_the_unit_of_stated_distances_is_worked_out(tmp_path, unit, stated):
    calls = FEED["stop_times.txt"].replace("sequence", "sequence,shape_dist_traveled").replace("B,10", f"B,10,{stated}")
    with pytest.warns(InputWarning, match=f"read as {unit}"):
        assert km_of_first_trip(tmp_path, stop_times=calls) == pytest.approx(60, abs=0.01)


def test_km_come_from_shapes_or_else_from_stop_to_stop(tmp_path):
    # The line starts before the trip does, and bends to the east.
    points = "s,1,46,8\ns,3,47.25,8.2\ns,2,47,8\ns,4,47.5,8\n"
    shapes = f"shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon\n{points}"
    assert km_of_first_trip(tmp_path, trips=SHAPED, shapes=shapes) == pytest.approx(63.3, abs=0.1)
    with pytest.warns(InputWarning, match="shapes.txt, line 3: .* shape 's' is not used"):
        assert km_of_first_trip(tmp_path, trips=SHAPED, shapes=shapes.replace("47.25", "x")) == STRAIGHT_KM
    assert km_of_first_trip(tmp_path, trips=SHAPED) == STRAIGHT_KM


def test_km_are_worked_out_where_a_rule_needs_them(tmp_path):
    assert read(feed(tmp_path)).trips[0].km == 0
    assert read(feed(tmp_path), fleets="id,km cost\nRoute Type 2,3").trips[0].km == STRAIGHT_KM
    assert estimate_empty_runs(read_gtfs(feed(tmp_path), MONDAY).stations)[0].km == 56


def test_caltrain_is_as_long_as_its_line():
    trips = read_gtfs(public_file("gtfs/caltrain-2018.zip"), date(2018, 6, 4), km=True).timetable.trips
    assert next(trip.km for trip in trips if trip.id == "101") == pytest.approx(75.5, abs=1)


def test_a_cancelled_run_stays_in_the_feed_without_a_block(tmp_path):
    path = feed(tmp_path, trips="route_id,service_id,trip_id,block_id\nr,week,=up,own\n")
    legs = [Leg("=up", None, day, 1440 * day + 1410, 1440 * day + 1510) for day in (0, 2, 3)]
    visit = Leg(day=5, start=7300, end=7400, slot="w")
    rotations = [Rotation(1, [*legs, visit]), Rotation(1, [visit])]
    plan = RotationPlan(Status.OPTIMAL, rotations=rotations, cancelled_runs=[CancelledRun("=up", 4)])
    (tmp_path / "out.zip").write_bytes(feed_with_blocks(path, read_gtfs(path, MONDAY), plan))
    days = [Journeys(tmp_path / "out.zip").on(MONDAY + timedelta(day)) for day in range(5)]
    assert [[block for _, block in day] for day in days] == [["plan-1"], [], ["plan-1"], ["plan-1"], [""]]


@pytest.mark.parametrize(
    ("flag", "table", "text"),
    [
        ("--demand", "route,max units\nr,2\n", "may take several units"),
        ("--vehicles", "id,fleet\nv,route type 2\n", "is dated"),
    ],
)
def test_blocks_are_refused_before_planning_where_a_feed_cannot_hold_them(tmp_path, flag, table, text):
    (tmp_path / "table.csv").write_text(table)
    arguments = "rotations", feed(tmp_path), flag, tmp_path / "table.csv", "--gtfs", tmp_path / "out.zip"
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert (result.exit_code, text in result.stderr) == (2, True)
