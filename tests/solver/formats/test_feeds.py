"""GTFS feeds as they are published: odd calendars, stops and types, linked trips, and broken rows."""

import random
import warnings
import zipfile
from datetime import date

import pytest
from typer import Typer
from typer.testing import CliRunner

from spanflow_service.cli.rotations import rotations
from spanflow_solver import InvalidArgumentError, Status, plan_rotations
from spanflow_solver.formats import text
from spanflow_solver.formats.gtfs import estimate_empty_runs, read_gtfs

MONDAY = date(2026, 9, 7)
HEADERS = {
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
    "calendar_dates": "service_id,date,exception_type",
    "routes": "route_id,route_type",
    "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station",
    "trips": "trip_id,route_id,service_id,block_id",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence",
    "frequencies": "trip_id,start_time,end_time,headway_secs",
    "transfers": "from_trip_id,to_trip_id,transfer_type",
}
DAILY = "1,1,1,1,1,1,1"
USUAL = {
    "calendar": [f"all,{DAILY},20260907,20261213", "week,1,1,1,1,1,0,0,20260907,20261213"],
    "routes": ["r,2", "bus,3"],
    "stops": ["A,Aue,47.1,15.4,", "B,Berg,47.4,15.4,"],
}
THERE = "a A 7:00 B 8:00"
BACK = "b B 8:02 A 9:00"


def tables(*trips, **more):
    """A trip is its id, its two ends with their times, and then any of its service, route and block."""
    rows = {name: list(USUAL.get(name, ())) for name in HEADERS}
    for trip in trips:
        name, origin, departure, destination, arrival, *rest = trip.split()
        service, route, block = rest + ["all", "r", ""][len(rest) :]
        rows["trips"].append(f"{name},{route},{service},{block}")
        rows["stop_times"] += f"{name},,{departure}:00,{origin},1", f"{name},{arrival}:00,,{destination},2"
    return {name: "\n".join([HEADERS[name], *rows[name], *more.get(name, ()), ""]).encode() for name in HEADERS}


@pytest.fixture
def read(tmp_path):
    """Reads tables as a feed, and returns the week and all warnings as one text."""

    def read_tables(files, week=MONDAY, **arguments):
        for name, content in files.items():
            (tmp_path / f"{name}.txt").write_bytes(content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = read_gtfs(tmp_path, week, **arguments)
        return result, "\n".join(str(warning.message) for warning in caught)

    return read_tables


def turns(week):
    return [(turn.arriving, turn.departing, turn.days) for turn in week.timetable.forced_turns]


@pytest.mark.parametrize(
    ("long", "short", "first_day"),
    [
        ("20100104,20261213", "20260907,20261213", MONDAY),
        ("20260105,99991231", "20260907,20261213", MONDAY),
        ("00010101,99991231", "20260907,20260920", MONDAY),
        ("20100104,20261213", "20260907,20991231", MONDAY),
        ("20200106,20301231", "20260907,20260909", date(2020, 1, 6)),  # an event is not typical
        ("20260909,20260915", "20260909,20260915", date(2026, 9, 9)),
        ("20260909,20260918", "20260909,20260918", date(2026, 9, 9)),
        ("20260909,20260926", "20260909,20260926", date(2026, 9, 14)),
        ("20260908,20260912", "20260908,20260912", MONDAY),
    ],
)
def test_the_typical_week(read, long, short, first_day):
    trips = [f"t{index} A 7:00 A 8:00 {'long' if index else 'short'}" for index in range(5)]
    week, _ = read(tables(*trips, calendar=[f"long,{DAILY},{long}", f"short,{DAILY},{short}"]), None)
    assert week.first_day == first_day


@pytest.mark.parametrize(
    ("basic", "extended"),
    [
        (0, 900),
        (1, 401),
        (2, 106),
        (3, 202),
        (3, 714),
        (4, 1200),
        (5, 1701),
        (6, 1300),
        (7, 1400),
        (11, 800),
        (12, 405),
    ],
)
def test_a_basic_route_type_takes_in_its_extended_ones(read, basic, extended):
    files = tables(f"{THERE} all x", f"{BACK} all air", routes=[f"x,{extended}", "air,1100"])
    for wanted in (basic, extended):
        assert [trip.id for trip in read(files, route_types=[wanted])[0].timetable.trips] == ["a"]


@pytest.mark.parametrize(
    ("stop", "station", "note"),
    [
        ("BERG,47.401,15.4,", "Berg", ""),
        ("Berg (Bay 2),47.4005,15.4,", "Berg", ""),
        ("Berg - northbound,47.403,15.4,", "Berg - northbound", ""),
        ("Berg Ost,47.4001,15.4,", "Berg Ost", ""),
        ("Berg,47.5,15.4,", "Berg [C]", ""),
        ("Berg,0,0,", "Berg", "joins the station"),
        ("Ost,0.0,0.000,", "Ost", "'Ost' is not known"),
        ("Ost,inf,15.4,", "Ost", "'Ost' is not known"),
        ("Gleis 1,47.5,15.4,P", "Parent", ""),
    ],
)
def test_stops_become_stations(read, stop, station, note):
    week, notes = read(tables(THERE, "b C 9:00 A 10:00", stops=[f"C,{stop}", "P,Parent,0,0,"]))
    assert week.timetable.trips[1].origin == station
    assert note in notes if note else not notes
    assert (station in {run.origin for run in estimate_empty_runs(week.stations)}) == (station != "Ost")


@pytest.mark.parametrize(
    ("trip", "more", "note"),
    [
        ("x A 7:00 B 8:00 wk", {}, "trips.txt, line 4: there is no service 'wk'"),
        ("x A 7:00 B 8:00 all none", {}, "there is no route 'none'"),
        ("x A 7:00 Z 8:00", {}, "stop_times.txt, line 7: there is no stop 'Z'"),
        ("x A 7:00 B 6:00", {}, "ends before it starts"),
        ("x A 7h B 8:00", {}, "is not a time"),
        ("x A 7:00 B 8:00", {"stop_times": ["x,,,A,3"]}, "on demand"),
        ("x A 7:00 B 8:00", {"stop_times": ["x,9:00:00,,A,third"]}, "not a whole number"),
        ("x A 7:00 B 8:00", {"stop_times": ["x,9:00:00,,A,3,4"]}, "line 8: there are 6 cells"),
        ("x A 7:00 B 8:00", {"stop_times": ['x,"9:00:00,,A,3']}, "line 8: a quote is opened"),
        ("x A 7:00 B 8:00", {"stop_times": ['x,"9:00:00,,A,3', 'x,9:30:00",,A,4']}, "line 8: a quote is opened"),
        ("x A 7:00 B 8:00", {"trips": ["x,r,week,"]}, "listed twice"),
        ("x A 7:00 B 8:00", {"frequencies": ["x,7:00:00,8:00:00,0"]}, "frequencies.txt, line 2"),
        ("x A 7:00 B 8:00", {"frequencies": ["x,7:00:00,7:00:00,60"]}, "no departure"),
        ("x A 7:00 B 8:00 odd", {"calendar": [f"odd,{DAILY},20260931,20261213"]}, "calendar.txt, line 4"),
    ],
)
def test_a_broken_trip_is_left_out_and_named(read, trip, more, note):
    week, notes = read(tables(THERE, BACK, trip, **more))
    assert [trip.id for trip in week.timetable.trips] == ["a", "b"]
    assert note in notes
    assert "trip 'x' is left out" in notes


def test_a_stop_that_is_listed_in_two_ways_is_pointed_out(read):
    _, notes = read(tables(THERE, stops=["A,Aue,47.1,15.4,", "B,Burg,47.5,15.4,"]))
    assert notes.endswith("stops.txt, line 5: stop 'B' is listed twice; this row counts")
    assert "'A'" not in notes


def test_whole_numbers_as_data_frames_write_them(read):
    calendar = ["odd,1.0,0.0,\uff11,0,0,0,0,20260907.0,20261213"]
    week, notes = read(tables(f"{THERE} odd x", BACK, routes=["x,2.0"], calendar=calendar, transfers=["a,b,4.0"]))
    assert (turns(week), notes) == ([("a", "b", [0, 2])], "")


def test_a_cell_may_span_lines(read):
    week, notes = read(tables("a A 7:00 C 8:00", stops=['C,"Two\nlines",47,15,']))
    assert (week.timetable.trips[0].destination, notes) == ("Two\nlines", "")


def test_many_broken_trips_are_counted(read):
    week, notes = read(tables(THERE, *(f"x{index} A 7:00 B 8:00 wk" for index in range(25))))
    assert (len(week.left_out), "5 more trips are left out" in notes) == (25, True)


def test_the_time_to_turn_is_waived_only_on_linked_days(read):
    files = tables(THERE, f"{BACK} week", "z B 5:00 A 6:58", transfers=["a,b,4", "a,b,5", "z,a,5", "b,z,1"])
    week, notes = read(files, turn_minutes=10)
    assert [(trip.id, trip.days, trip.turn_minutes) for trip in week.timetable.trips[:2]] == [
        ("a", [0, 1, 2, 3, 4], 0),
        ("a@unlinked", [5, 6], None),
    ]
    assert sorted(turns(week)) == [
        ("a", "b", [0, 1, 2, 3, 4]),
        ("z", "a", [0, 1, 2, 3, 4]),
        ("z", "a@unlinked", [5, 6]),
    ]
    assert not notes
    assert [trip.turn_minutes for trip in read(files, turn_minutes=2)[0].timetable.trips] == [None] * 3


def test_a_link_past_midnight_leads_to_the_next_day(read):
    week, _ = read(tables("a A 23:00 B 24:10", "b B 0:12 A 1:00 week", transfers=["a,b,4"]))
    assert turns(week) == [("a", "b", [0, 1, 2, 3, 6])]


@pytest.mark.parametrize(
    ("other", "link", "more", "note"),
    [
        ("x B 8:05 A 9:00", "a,x", {}, "split or merge"),
        ("x A 7:00 B 7:55", "x,b", {}, "split or merge"),
        ("x A 9:05 B 10:00 all bus", "b,x", {}, "different fleets"),
        ("x B 9:05 A 10:00", "b,x", {}, "ends at 'Aue'"),
        ("x A 8:55 B 10:00", "b,x", {}, "before the first is over"),
        ("x A 9:05 B 10:00", "b,x", {"frequencies": ["x,9:05:00,11:00:00,3600"]}, "headway"),
        ("x A 9:05 B 10:00 later", "b,x", {"calendar_dates": ["later,20261201,1"]}, "does not run in this week"),
        ("x A 9:05 B 10:00", "b,y", {}, "there is no trip 'y'"),
    ],
)
def test_a_link_that_cannot_be_held_is_dropped(read, other, link, more, note):
    week, notes = read(tables(THERE, BACK, other, transfers=[f"{link},4", "a,b,4"], **more))
    assert turns(week) == [("a", "b", list(range(7)))]
    assert note in notes


@pytest.mark.parametrize("seed", range(25))
def test_any_links_leave_a_plan_that_makes_them_without_delay(read, seed):
    rng = random.Random(seed)
    trips = []
    for index in range(7):
        hour = rng.randrange(27)
        ends = f"{rng.choice('AAB')} {hour}:00 {rng.choice('AAB')} {hour + rng.choice([0, 1, 5, 30])}:00"
        trips.append(f"t{index} {ends} {rng.choice(['all', 'week'])} {rng.choice(['r', 'r', 'r', 'bus'])}")
    links = [f"t{rng.randrange(7)},t{rng.randrange(7)},4" for _ in range(30)]
    week, _ = read(tables(*trips, transfers=links), turn_minutes=90)
    week.timetable.empty_runs = estimate_empty_runs(week.stations)
    plan = plan_rotations(week.timetable)
    assert plan.status is Status.OPTIMAL
    made = {
        (leg.trip, onward.trip, leg.day)
        for rotation in plan.rotations
        for leg, onward in zip(rotation.legs, rotation.legs[1:] + rotation.legs[:1], strict=True)
        if (onward.start - leg.end) % (rotation.vehicles * 7 * 1440) <= 1440
    }
    assert {(one, other, day) for one, other, days in turns(week) for day in days} <= made


def test_the_command_names_its_defaults_and_the_blocks(read, tmp_path):
    read(tables(f"{THERE} all r k1", f"{BACK} all r k2", transfers=["a,b,4"]))
    app = Typer()
    app.command()(rotations)

    def notes(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            result = CliRunner().invoke(app, list(map(str, arguments)))
        assert result.exit_code == 0, result.output
        return result.stderr

    said = notes(tmp_path)
    for part in ("10 minutes to turn", "share a fleet ('route type 2')", "100,000", "use 2 vehicles", "at once is 1"):
        assert part in said
    assert "default" not in notes(tmp_path, "--turn-minutes", 5, "--fleet-by", "none", "--vehicle-cost", 1)
    (table := tmp_path / "trips.csv").write_text("id,from,to,departure,arrival\na,A,A,7:00,8:00\n")
    assert notes(table).count("by default") == 3


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(f"{name}.txt", content)
    return path


def test_the_tables_of_an_archive_count_together_against_the_limit(tmp_path, monkeypatch):
    files = tables(THERE, BACK)
    path = zipped(tmp_path / "feed.zip", files | {"shapes": b"0" * 10_000})
    monkeypatch.setattr(text, "UNPACK_LIMIT", sum(map(len, files.values())))
    assert len(read_gtfs(path, MONDAY).timetable.trips) == 2
    monkeypatch.setattr(text, "UNPACK_LIMIT", text.UNPACK_LIMIT - 1)
    with pytest.raises(InvalidArgumentError, match=r"feed\.zip: this unpacks to more than the limit"):
        read_gtfs(path, MONDAY)


def test_headways_cannot_fill_the_memory(read):
    with pytest.raises(InvalidArgumentError, match=r"frequencies\.txt, line 2: .* more than 1,000,000"):
        read(tables(THERE, frequencies=["a,0:00:00,900:00:00,1"]))


def damaged(rng, content):
    pieces = b'" , ; \n \r \x00 \xff \xef\xbb\xbf - 0 9 nan inf 1e999 99991231 00010101 999:59:59 a A'.split(b" ")
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        piece = rng.choice([*pieces, b"", rng.randbytes(rng.randrange(9))])
        content = content[:start] + piece + content[start + rng.choice([0, 0, 1, 8, 500]) :]
    return content


FULL = tables(
    f"{THERE} all r k",
    f"{BACK} week",
    "c A 0:00 A 0:20 all bus",
    calendar_dates=["week,20260908,2", "all,20261224,1"],
    frequencies=["c,6:00:00,7:00:00,1800"],
    transfers=["a,b,4"],
)


def outcome(attempt):
    """The number of trips that were read, or the error's message."""
    try:
        return len(attempt().timetable.trips)
    except InvalidArgumentError as error:
        return error.message


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("name", HEADERS)
def test_any_bytes_in_a_table_give_trips_or_say_where(read, tmp_path, name):
    rng = random.Random(name)
    for _ in range(80):
        files = FULL | {name: damaged(rng, FULL[name])}
        found = outcome(lambda files=files: read(files, None)[0])
        assert found.startswith(str(tmp_path)) if isinstance(found, str) else found > 0


@pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")
def test_any_bytes_in_an_archive_give_trips_or_say_where(tmp_path):
    rng = random.Random(0)
    path = zipped(tmp_path / "feed.zip", FULL)
    sound = path.read_bytes()
    for _ in range(300):
        flipped = bytearray(sound)
        flipped[rng.randrange(len(sound))] = rng.randrange(256)
        path.write_bytes(rng.choice([flipped, flipped, damaged(rng, sound)]))
        found = outcome(lambda: read_gtfs(path))
        assert found.startswith(str(path)) if isinstance(found, str) else found > 0
