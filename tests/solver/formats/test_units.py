"""Units in headers are converted or refused, in the tables of timetables and of flows."""

import openpyxl
import pandas as pd
import pytest

from spanflow_solver import InvalidArgumentError, solve
from spanflow_solver.formats.frames import from_tables
from spanflow_solver.formats.spreadsheets import read_tables
from spanflow_solver.formats.text import InputWarning, Text
from spanflow_solver.formats.trips import read_trips

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")

TRIPS = "id;from;to;departure;arrival\n1;A;B;06:00;08:00"


def timetable(trips=TRIPS, times=None, columns=None, **tables):
    texts = {name: Text(name, text + "\n") for name, text in tables.items()}
    return read_trips(Text("trips", trips + "\n"), times=times, columns=columns, **texts)


def empty_run(header, cell, **options):
    return timetable(empty_runs=f"from;to;{header}\nB;A;{cell}", **options).empty_runs[0]


def each(headers, *values):
    return [(header, *values) for header in headers.split("|")]


@pytest.mark.parametrize(
    ("header", "cell"),
    each("duration [h]|duration_h|durationHours|Dauer in Std.|time/h|hours|Durée (heures)|duration, hrs|h_duration", "1,5")
    + each("Fahrzeit (Std)|Stunden|DURATIONHOURS|hour(s)|travel time (h, approx.)|time (decimal hours)|temps en h", "1,5")
    + each("time (s)|time(s)|time/s|durationSec|DurationInSeconds|duration_s|seconds|Dauer [Sek.]|min duration (s)|running_time_secs", "5400")
    + each("minutes|min|duration|time (min)|duration (m)|duration_mins|duration (planned)|minutes (Bob)|time (2026)", "90")
    + each("duration (incl. shunting)|time (without stops)|Dauer (ca.)|duration (minutes per run)|time (hh:mm)", "1:30")
    + each("duration (incl. shunting)|time (without stops)|Dauer (ca.)|duration (minutes per run)", "90")
    + [("duration (days)", "0,0625"), ("duration_ms", "5400000"), ("time (mm:ss)", "90:00"), ("time (h)", "1:30")]
    + [("duration\n;;h", "1,5"), ("duration\n-;-;[s]", "5400"), ("duration (ticks)", "1:30")],
)  # fmt: skip
def test_durations(header, cell):
    assert empty_run(header, cell).minutes == 90


@pytest.mark.parametrize(
    "header",
    ["duration (fortnights)", "time [ticks]", "duration_slots", "duration in shifts", "time (1/10 h)", "time (15 min)",
     "time (half hours)", "minutes (h)", "time (min/km)", "duration (km)", "Dauer (Industrieminuten)", "time (hhmm)",
     "time (6-minute units)", "duration (time units)"],
)  # fmt: skip
def test_other_durations_are_refused(header):
    with pytest.raises(InvalidArgumentError) as raised:
        empty_run(header, 3)
    assert repr(header) in raised.value.message


def test_a_named_column_keeps_its_unit():
    with pytest.warns(InputWarning, match="'Umlauf_h' is multiplied by 60"):
        assert empty_run("Umlauf_h", "1,1", columns={"empty_runs.minutes": "Umlauf_h"}).minutes == 66


def test_durations_below_one_may_be_days():
    for header in ("duration", "minutes"):
        with pytest.raises(InvalidArgumentError, match=r"'0,125' .* --times"):
            empty_run(header, "0,125")
    for times, minutes in {"days": 180, "hours": 7.5, "minutes": 0.125}.items():
        assert empty_run("duration", "0,125", times=times).minutes == minutes
    assert empty_run("duration", "0,30", times="clock").minutes == 30
    assert empty_run("duration", "30", times="days").minutes == 30
    assert empty_run("duration (min)", "0,5").minutes == 0.5
    assert empty_run("duration (h)", "0,5", times="days").minutes == 30
    assert empty_run("duration", "0").minutes == 0


def test_hours_and_minutes_apart_are_refused():
    with pytest.raises(InvalidArgumentError, match="parts of one duration"):
        empty_run("hours;minutes", "1;30")
    assert empty_run("hours;minutes", "2;120").minutes == 120


@pytest.mark.parametrize(
    ("header", "cell"),
    each("turn_seconds|turnaround time (s)|Wendezeit in Sekunden|minTurnSec|Wendesekunden|layover/s", "900")
    + each("turn (h)|turn_hours|Mindestwendezeit [h]", "0,25")
    + each("turn|min turn time|Wendezeit (min)|turn minutes (at platform)", "15"),
)
def test_times_to_turn(header, cell):
    assert timetable(stations=f"station;{header}\nB;{cell}").stations[0].turn_minutes == 15
    assert timetable(TRIPS.replace("\n", f";{header}\n") + f";{cell}").trips[0].turn_minutes == 15


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("departure (min);arrival (min)", "450;615"),
        ("dep_sec;arr_sec", "27000;3.69E+04"),
        ("departure [h];arrival [h]", "7,5;10,25"),
        ("Abfahrt in Minuten;Ankunft in Minuten", "450;615"),
        ("departure (minutes after midnight);arrival", "450;10:15"),
        ("departure (hrs);arrival (hrs)", "0730;1015"),
        ("departure (hhmm);arrival (hhmm)", "730;1015"),
        ("departure (Zurich);arrival (Zurich)", "0730;1015"),
        ("Heure de départ;Heure d'arrivée", "7.30;10.15"),
    ],
)
def test_times_of_day(headers, cells):
    trip = timetable(f"id;from;to;{headers}\n1;A;B;{cells}").trips[0]
    assert (trip.departure, trip.arrival) == ("07:30", "10:15")


@pytest.mark.parametrize(
    ("headers", "cells", "text"),
    [
        ("dep (h);arr (h)", "7.30;10.15", "--times clock or --times hours"),
        ("dep (min);arr", "450;615", "both headers"),
        ("dep (slot);arr (slot)", "130;141", "is not known"),
    ],
)
def test_times_of_day_in_doubt(headers, cells, text):
    with pytest.raises(InvalidArgumentError, match=text):
        timetable(f"id;from;to;{headers}\n1;A;B;{cells}")


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    each("max km (1000)|max km (thousands)|max distance [1000 km]", "2", "max_km", 2000)
    + each("max miles|max distance (mi)|maxMiles", "1000", "max_km", 1609.344)
    + each("max days|max_days|Max. Tage", "2", "max_hours", 48)
    + each("max minutes", "90", "max_hours", 1.5)
    + each("cost (ct/km)|cost (EUR/100 km)", "250", "km_cost", 2.5)
    + each("cost per mile|Cost ($/mi)", "1,609344", "km_cost", 1)
    + each("vehicle cost (kEUR)|vehicle cost (T€)|cost ('000)|cost (k$)", "7", "vehicle_cost", 7000)
    + each("cost per day|vehicle cost (EUR/day)", "100", "vehicle_cost", 700)
    + each("cost per week|vehicle cost (leased)|Cost per vehicle", "100", "vehicle_cost", 100)
    + each("length (cars)", "4", "length", 4)
    + each("max km/h", "160", "max_km", None),
)
def test_fleets(header, cell, field, value):
    assert getattr(timetable(fleets=f"id;seats;{header}\nx;1;{cell}").fleets[0], field) == value


@pytest.mark.parametrize(
    "tables",
    [
        {"fleets": "id;max km per day\nx;900"},
        {"fleets": "id;cost (EUR/h)\nx;90"},
        {"fleets": "id;cost per year\nx;90"},
        {"fleets": "id;cost (CHF)\nx;90", "empty_runs": "from;to;min;cost (EUR)\nB;A;5;5"},
        {"empty_runs": "from;to;min;cost (EUR/km)\nB;A;5;5"},
        {"stations": "station;stabling capacity (m)\nB;400"},
    ],
)
def test_quantities_of_another_kind_are_refused(tables):
    with pytest.raises(InvalidArgumentError, match=r"line 1: the columns? '.*convert"):
        timetable(**tables)


def test_distances_lengths_and_vehicles():
    trips = "id;from;to;departure;arrival;distance_m;max length (km)\n1;A;B;06:00;08:00;4100;0,3"
    read = timetable(
        trips,
        fleets="id;length_ft\nx;100",
        vehicles="id;station;available (h);miles since maintenance;days since maintenance\nv;A;1,5;1000;2",
        ends="station;by (min);minutes ahead;miles ahead\nB;1500;30;1000",
        slots="station;start (h);end (h)\nB;9;11,5",
    )
    assert (read.trips[0].km, read.trips[0].max_length, read.fleets[0].length) == (4.1, 300, 30.48)
    vehicle, end, slot = read.vehicles[0], read.ends[0], read.maintenance_slots[0]
    assert (vehicle.available, vehicle.km_since_maintenance, vehicle.hours_since_maintenance) == ("01:30", 1609.344, 48)
    assert (end.by, end.hours_ahead, end.km_ahead, slot.start, slot.end) == ("25:00", 0.5, 1609.344, "09:00", "11:30")
    with pytest.raises(InvalidArgumentError, match="name the unit in both headers"):
        timetable(trips, fleets="id;length\nx;100")


def test_a_sheet_is_found_by_headers_in_other_units(tmp_path):
    book = openpyxl.Workbook()
    for row in TRIPS.split("\n"):
        book.active.append(row.split(";"))
    sheet = book.create_sheet("Light moves")
    sheet.append(["from", "to", "duration_h"])
    sheet.append(["B", "A", 1.5])
    book.save(tmp_path / "book.xlsx")
    assert read_trips(tmp_path / "book.xlsx").empty_runs[0].minutes == 90


def flows(arcs, cells, supply="supply (t)", **options):
    tables = {name: Text(name, options.pop(name) + "\n") for name in ("hyperarcs", "constraints") if name in options}
    nodes = Text("nodes", f"node;{supply}\nA;1500\nB;-1500\n")
    return read_tables(Text("arcs", f"from;to;{arcs}\nA;B;{cells}\n"), nodes, **tables, **options)


@pytest.mark.parametrize(
    ("arcs", "cells", "supply"),
    each("cost (EUR/t);capacity (kt)|cost_eur_t;capacity_kt|Kosten je Tonne;Kapazität in kt|EUR/t;capacity/kt", "3;2,1", "supply (t)")
    + each("cost/t;capacity (1000 t)|cost/t;capacity ('000 tonnes)|cost/t;Kapazität [Tsd. t]|cost;capacity\n;;EUR/t;kt", "3;2,1", "supply_t")
    + each("cost per kg;capacity (kg)", "0,003;2100000", "supply in tonnes")
    + each("cost (EUR/100 kg);capacity", "0,3;2100", "supply (t)")
    + each("cost (EUR/hl);capacity (m³)", "0,3;2100", "supply (m3)")
    + each("cost (EUR/l);capacity (l/min)", "3;35", "supply (l/h)")
    + each("cost (EUR/MWh);capacity (GW)", "3;2,1", "supply (MW)")
    + each("cost;capacity|cost (road);capacity (planned)|cost per unit;capacity (t/day)|weight (kg);capacity (max)", "3;2100", "supply (t)")
    + each("cost (c);capacity (u)|cost (EUR/t);capacity (tons)|cost;capacity (2026)", "3;2100", "supply (b)")
    + each("cost (EUR/sack);capacity (sack)|cost;capacity (blank = none)", "3;2100", "supply (sack)")
    + each("cost (per sack);capacity (sacks)", "3;2100", "supply (sacks)")
    + each("cost per unit;capacity (thousand units)", "3;2,1", "supply (units)")
    + each("cost;capacity (thousands)", "3;2100", "supply (1000)"),
)  # fmt: skip
def test_amounts_come_to_the_unit_of_the_supplies(arcs, cells, supply):
    network = flows(arcs, cells, supply).network
    assert (network.cost[0], network.capacity[0], network.supply[0]) == (3, 2100, 1500)


@pytest.mark.parametrize(
    ("arcs", "supply", "text"),
    [
        ("cost;capacity (kt)", "supply (t)", "for which of them it counts"),
        ("cost;capacity (m3)", "supply (t)", "cannot be converted"),
        ("cost;capacity (sacks)", "supply (t)", "cannot be converted"),
        ("cost;capacity (Mt)", "supply (t)", "cannot be converted"),
        ("cost per truck;capacity", "supply (t)", "per truck"),
        ("cost (EUR/pallet);capacity", "supply (t)", "cannot be converted"),
        ("cost;capacity (t/h)", "supply (t/day)", "different periods"),
        ("cost;capacity", "supply (thousands)", "both headers"),
        ("cost (EUR/t);capacity (kt)", "supply", "name one in the header 'supply'"),
        ("cost;capacity (daily)", "supply (weekly)", "different periods"),
        ("cost (EUR/km);capacity", "supply", "a rate by distance"),
        ("cost (ct/tkm);capacity", "supply", "a rate by distance"),
    ],
)
def test_amounts_are_never_mixed(arcs, supply, text):
    with pytest.raises(InvalidArgumentError, match=text):
        flows(arcs, "3;2", supply, columns={"cost": arcs.partition(";")[0]} if "truck" in arcs else None)


def test_fees_hyperarcs_and_constraints():
    problem = flows(
        "cost (EUR/t);fee (EUR/kg)",
        "3;0,002\nB;A;1;0",
        hyperarcs="arcs;cost (ct/t);capacity (kt)\nA->B A->B;250;1",
        constraints="arcs;upper (kt)\nA->B;1,6",
        budget=9,
    )
    assert (problem.budgets[0].fee[0], problem.hyperarcs.cost[0], problem.hyperarcs.capacity[0]) == (2, 2.5, 1000)
    assert problem.constraints.upper[0] == 1600
    rows = flows("cost", "3", constraints="arcs;weight (kg/t);upper (t)\nA->B;20;40").constraints
    assert rows.upper[0] / rows.weight[0] == 2000
    assert flows("cost", "3", constraints="arcs;weight;upper (h)\nA->B;2;40").constraints.upper[0] == 40
    with pytest.raises(InvalidArgumentError, match="name the weights' unit"):
        flows("cost", "3", constraints="arcs;weight;upper (kt)\nA->B;2;40")


def test_data_frames():
    arcs = pd.DataFrame({"from": ["A", "A"], "to": ["B", "B"], "cost (EUR/t)": [1, 5], "capacity (t)": [2000, None]})
    assert solve(from_tables(arcs, pd.Series({"A": 2.5, "B": -2.5}, name="supply (kt)"))).objective == 4500
