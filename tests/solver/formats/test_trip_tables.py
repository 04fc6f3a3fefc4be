"""Tables of trips, with their times, days and dates as people write them."""

import datetime
import warnings

import numpy as np
import openpyxl
import pytest

from spanflow_solver import InvalidArgumentError, Station, plan_rotations
from spanflow_solver.formats.text import InputWarning, Text, decode
from spanflow_solver.formats.trips import read_trips
from testkit.generators import mutated

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")
WORKDAYS = [0, 1, 2, 3, 4]


def read(*rows, header="id;from;to;departure;arrival;days", **options):
    return read_trips(Text("trips", "\n".join([header, *rows, ""])), **options).trips


def days_of(*cells, **options):
    return [trip.days for trip in read(*(f"t{at};A;B;7:00;8:00;{cell}" for at, cell in enumerate(cells)), **options)]


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        *[(cell, "07:05") for cell in ("0705", "705", "7h05", "7 h 05", "7.05", "7,05", "7:05 Uhr", "070500")],
        *[(cell, "07:05") for cell in ("07:05:00.000", "7:05 AM", "0 days 07:05:00", "1899-12-30 07:05:00", "7.05.00")],
        *[(cell, "19:00") for cell in ("19h", "7 pm", "7 p.m.", "19 Uhr")],
        *[(cell, "25:10") for cell in ("2510", "01:10+1", "1:10 (+1)", "1 day, 1:10:00", "1900-01-01T01:10:00")],
    ],
)
def test_times(cell, time):
    assert read(f"a;A;B;6:00;{cell};Mo")[0].arrival == time


@pytest.mark.parametrize("cell", ["7", "7.5", "0775", "13 pm", "noon", "7:5", "-7:00"])
def test_what_is_no_time_is_refused(cell):
    with pytest.raises(InvalidArgumentError, match="line 2: the arrival is"):
        read(f"a;A;B;6:00;{cell};Mo")


def test_plain_numbers_need_a_word_where_they_could_mean_two_things():
    with pytest.raises(InvalidArgumentError, match=r"'0\.25' may be .* --times"):
        read("a;A;B;0.25;0.30;Mo")
    for times, expected in {"clock": "00:25 00:30", "days": "06:00 07:12", "hours": "00:15 00:18"}.items():
        trip = read("a;A;B;0.25;0.30;Mo", times=times)[0]
        assert f"{trip.departure} {trip.arrival}" == expected
    assert read("a;A;B;0.2951;0.333333333;Mo", times="days")[0].departure == "07:05"
    assert read("a;A;B;0.25;7.30;Mo")[0].departure == "00:25"
    for row in ("a;A;B;7.25;8.50;Mo", "a;A;B;425;500;Mo"):
        with pytest.warns(InputWarning, match="read as hours and minutes"):
            read(row)


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        *[(cell, WORKDAYS) for cell in ("Mo.-Fr.", "Montag bis Freitag", "du lundi au vendredi", "Mon to Fri")],
        *[(cell, WORKDAYS) for cell in ("12345..", "12345", "12345--", "1234500", "MTWTF__", "YYYYYNN", "XXXXX--")],
        *[(cell, WORKDAYS) for cell in ("täglich außer Sa, So", "sauf sam. et dim.", "en semaine", "1111100")],
        *[(cell, [5, 6]) for cell in ("Sa+So", "sam-dim", "Wochenende", "week-end", ".....67", "67", "Sat & Sun")],
        *[(cell, []) for cell in ("daily", "täglich", "tous les jours", "")],
        ("1.3.5..", [0, 2, 4]),
        ("mar, mer", [1, 2]),
        ("Di, Do", [1, 3]),
        ("ve-di", [4, 5, 6]),
    ],
)
def test_days(cell, days):
    assert days_of(cell) == [days]


def test_the_whole_column_settles_what_a_day_means():
    assert days_of("Di", "Mi") == [[1], [2]]
    assert days_of("di", "lu") == [[6], [0]]
    assert days_of("12345", "6") == [WORKDAYS, [5]]
    for cell, text in {
        "di": "Dienstag or dimanche",
        "werktags": "not a day",
        "1-7": "--days-from 1",
        "-": "not",
    }.items():
        with pytest.raises(InvalidArgumentError, match=text):
            days_of(cell)


def test_numbered_days_keep_their_meaning_and_say_so():
    with pytest.warns(InputWarning, match="Tuesday"):
        assert days_of("1-5") == [[1, 2, 3, 4, 5]]
    with warnings.catch_warnings(action="error"):
        assert days_of("1-5", "7", days_from=1) == [WORKDAYS, [6]]
        assert days_of("0-4", days_from=0) == [WORKDAYS]


@pytest.mark.parametrize(("header", "cell"), [("Gültigkeit", "Mo-Fr"), ("calendar", "1111100"), ("Mon", "x")])
def test_days_under_an_unknown_header_are_not_dropped(header, cell):
    table = {"header": f"id;from;to;departure;arrival;{header}"}
    with pytest.raises(InvalidArgumentError, match="seems to hold days"):
        read(f"a;A;B;7:00;8:00;{cell}", **table)
    assert read(f"a;A;B;7:00;8:00;{cell}", columns={"days": "none"}, **table)[0].days == []


@pytest.mark.parametrize("form", ["%Y-%m-%d ", "%d.%m.%Y ", "%m/%d/%Y ", "%d/%m/%y ", "%Y-%m-%dT", "%a, %d.%m.%Y "])
def test_a_row_for_each_date(form):
    wednesday, thursday, friday, saturday = (datetime.date(2026, 9, 16 + day).strftime(form) for day in range(4))
    trips = read(
        f"a;A;B;{wednesday}23:00;{thursday}00:30",
        f"a;A;B;{thursday}23:00;{friday}00:30",
        f"a;A;B;{friday}23:30;{saturday}01:00",
        header="id;from;to;departure;arrival",
    )
    assert [(trip.id, trip.arrival, trip.days) for trip in trips] == [("a", "24:30", [2, 3]), ("a@4", "25:00", [4])]


def test_dates_in_a_column_of_their_own():
    rows = ["a;A;B;7:00;8:00;01/06/2026", "a;A;B;7:00;8:00;02/06/2026"]
    header = "id;from;to;departure;arrival;Datum"
    assert read(*rows, header=header, date_order="dmy")[0].days == [0, 1]
    with pytest.raises(InvalidArgumentError, match="two ways"):
        read(*rows, header=header)
    with pytest.raises(InvalidArgumentError, match=r"cover 32 days.*--cycle-days 32"):
        read(*rows, header=header, date_order="mdy")
    with pytest.raises(InvalidArgumentError, match="line 3: the trip 'a' is also on line 2"):
        read(rows[0], rows[0], header=header, date_order="dmy")


@pytest.mark.parametrize(
    "header",
    [
        "Zug-Nr.;Startbahnhof;Zielbahnhof;Abfahrtszeit;Ankunftszeit;Verkehrstage",
        "N° de train;Gare de départ;Gare d'arrivée;Heure de départ;Heure d'arrivée;Jours de circulation",
        "Train;De;À;Départ;Arrivée;Jours",
        "tripId;fromStation;toStation;departureTime;arrivalTime;operatingDays",
        "Train #;Departure station;Arrival station;Departure (hh:mm);Time of arrival;Days of the week",
        "Fahrt;von;nach;ab;an;Tage",
    ],
)
def test_headers(header):
    trip = read("a;A;B;7:00;8:00;Mo", header=header)[0]
    assert list(vars(trip).values())[:6] == ["a", "A", "B", "07:00", "08:00", [0]]


def test_rows_of_units_and_totals_are_no_trips():
    assert [trip.id for trip in read(";;;[hh:mm];[hh:mm];", "Total;A;B;7:00;8:00;Mo")] == ["Total"]
    assert len(read("a;A;B;7:00;8:00;Mo", "Summe;;;;;5")) == 1
    with pytest.raises(InvalidArgumentError, match="line 3"):
        read("a;A;B;7:00;8:00;Mo", "b;;;;;")


def test_a_workbook_with_all_three_tables(tmp_path):
    book, start = openpyxl.Workbook(), datetime.datetime(2026, 9, 14, 23)
    sheets = {
        "Bahnhöfe": [["Bahnhof", "Wendezeit"], ["berg", 5], ["Unused", 9]],
        "Plan": [["Zug", "Von", "Nach", "Ab", "An"], [1, "Aue", "Berg", start, start + datetime.timedelta(hours=1)]],
        "Leerfahrten": [["Von", "Nach", "Dauer", "Kosten"], ["Berg", "Aue", datetime.timedelta(minutes=90), 2.5]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "week.xlsx")
    timetable = read_trips(tmp_path / "week.xlsx")
    assert (timetable.trips[0].arrival, timetable.stations) == ("24:00", [Station("Berg", 5)])
    empty_run = plan_rotations(timetable).rotations[0].legs[1]
    assert (empty_run.start, empty_run.end) == (24 * 60 + 5, 24 * 60 + 95)


@pytest.mark.slow
def test_any_bytes_give_a_timetable_or_an_error_with_its_place():
    rng, read_count = np.random.default_rng(0), 0
    samples = [
        b"id,from,to,dep,arr,days,units,turn\na,A,B,0705,7h50,lun-ven,2,5\nb,B,A,9.30,1:10+1,1.3.5..,1,\n",
        b"id;from;to;dep;arr\na;A;B;14.09.2026 07:05;14.09.2026 08:00\na;A;B;2026-09-15T07:05;2026-09-15T08:00\n",
    ]
    pieces = [
        b"",
        b"0",
        b"9",
        b"-",
        b".",
        b",",
        b";",
        b":",
        b"\n",
        b'"',
        b"/",
        b"+",
        b" ",
        b"inf",
        b"NA",
        b"1e999",
        b"!",
    ]
    for trial in range(1500):
        try:
            text = decode("trips", mutated(rng, samples[trial % 2], pieces))
            read_count += bool(read_trips(text, times=[None, "days", "clock"][trial % 3]).trips)
        except InvalidArgumentError as error:
            assert str(error).startswith("trips")
    assert read_count > 100
