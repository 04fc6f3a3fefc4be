"""The tables of fleets, stations, slots, vehicles and ends."""

import datetime
import warnings

import numpy as np
import openpyxl
import pytest

from spanflow_solver import InvalidArgumentError
from spanflow_solver.formats.text import InputWarning, Text, decode
from spanflow_solver.formats.trips import read_dated_trips, read_trips
from spanflow_solver.rail.timetable import End, Station, Vehicle
from testkit.generators import mutated

pytestmark = pytest.mark.filterwarnings("ignore::spanflow_solver.formats.text.InputWarning")
TRIP = "id,from,to,dep,arr{}\na,Aue,Berg,7:00,8:00{}"
FLEETS = "id,first class,second class,length\nshort,10,100,50\nlong,30,200,90"
YARD = "from,to,minutes,km\nBerg,Yard,10,4"
WEDNESDAY = datetime.date(2026, 9, 16)


def read(header="", cells="", trips=None, **tables):
    texts = {name: Text(name, each + "\n") if isinstance(each, str) else each for name, each in tables.items()}
    return read_trips(Text("trips", (trips or TRIP.format(header, cells)) + "\n"), **texts)


def fields(thing):
    return list(vars(thing).values())


@pytest.mark.parametrize(
    "header",
    [
        "id;first class;second class;length;vehicle cost;km cost;max vehicles;max km;max hours",
        "Fleet;Seats (1st class);Seats (2nd class);Length (m);Cost per vehicle;Cost (EUR/km);Available;Max. km;maxHours",
        "Baureihe;Sitzplätze 1. Klasse;2. Kl.;Länge;Fahrzeugkosten;Kosten pro km;Anzahl;Max. km;Max. Stunden",
        "Matériel;Places 1re classe;Places 2e classe;Longueur;Coût par véhicule;Coût par km;Nombre;km max;Heures max",
    ],
)
def test_fleets_in_three_languages(header):
    one, other = read(fleets=f"{header}\nx;10;100;50,5;7;0,5;3;8000;240\ny;;80;;;;unlimited;;").fleets
    assert fields(one) == ["x", [10, 100], 50.5, 7, 0.5, 3, 8000, 240]
    assert fields(other) == ["y", [0, 80], 0, None, 0, None, None, None]


@pytest.mark.parametrize(
    "header",
    [
        ",km,fleets,first class,second class,max length,cancel cost",
        ",Entfernung (km),Baureihen,Plätze 1. Klasse,Plätze 2. Klasse,Max. Länge,Ausfallkosten",
        ",Distance,Matériel,1re classe,2e classe,Longueur max.,Coût de suppression",
    ],
)
def test_what_a_trip_needs(header):
    trip = read(header, ",41.5,SHORT; long,,250,140,900", fleets=FLEETS).trips[0]
    assert (trip.km, trip.fleet, trip.fleets, trip.max_length, trip.cancel_cost) == (
        41.5,
        "",
        ["short", "long"],
        140,
        900,
    )
    assert (trip.seats, trip.units, trip.max_units) == ((250,), 1, None)


def test_classes_of_seats_line_up_between_the_tables():
    for header, cells, needed, offered in [
        (",2nd class,1st class", ",250,20", (20, 250), [10, 100]),
        (",seats", ",20/250", (20, 250), [10, 100]),
        (",seats", ",270", (270,), [110]),
        (",seats,first class", ",270,20", (20, 270), [10, 110]),
    ]:
        timetable = read(header, cells, fleets=FLEETS)
        assert (timetable.trips[0].seats, timetable.fleets[0].seats) == (needed, offered)
    assert read(",seats,units", ",,2", fleets=FLEETS).trips[0].max_units == 2


@pytest.mark.parametrize("cell", ["a/b;c d", "a/b + c d", '"a/b, c d"', "A/B oder C D", "a/b|c d"])
def test_several_fleets_in_a_cell(cell):
    assert read(",fleet", f",{cell}", fleets="id,length\na/b,1\nc d,1\na,1").trips[0].fleets == ["a/b", "c d"]


def test_a_trip_without_a_fleet_takes_any():
    with pytest.warns(InputWarning, match="any mix"):
        assert read(fleets=FLEETS).trips[0].fleets == ["short", "long"]


def test_without_a_table_of_fleets_remarks_stay_remarks():
    with pytest.warns(InputWarning, match="'km', 'seats' would count with a table of fleets"):
        trip = read(",fleet,km,seats", ",A+B,about 40,300").trips[0]
    assert (trip.fleet, trip.km, trip.seats, trip.max_units) == ("A+B", 0, (), 1)


def test_stations_need_only_one_rule():
    timetable = read(stations="Bahnhof;Abstellplätze\nyard;4\nAue;0\nBerg;", empty_runs=YARD)
    assert timetable.stations == [Station("Yard", None, 4), Station("Aue", None, 0), Station("Berg")]


@pytest.mark.parametrize(
    "header",
    [
        "id;station;start;end;days;units;capacity;cost;fleets",
        "Nr.;Werkstatt;Von;Bis;Tage;Min. Fahrzeuge;Kapazität;Kosten;Baureihen",
        "Créneau;Atelier;Début;Fin;Jours;Min. rames;Capacité;Coût;Matériel",
    ],
)
def test_slots(header):
    rows = "w;yard;22:30;2:30;Mon;1;2;200;long\nw;yard;22:30;26:30;Wed;1;2;200;long\n;Aue;9:00;10:00;;3;;;"
    timetable = read(fleets=FLEETS, empty_runs=YARD, slots=f"{header}\n{rows}")
    assert list(map(fields, timetable.maintenance_slots)) == [
        ["w", "Yard", "22:30", "26:30", [0, 2], 1, 2, 200, ["long"]],
        ["Aue 09:00", "Aue", "09:00", "10:00", [], 3, 3, 0, []],
    ]
    assert timetable.empty_runs[0].km == 4


@pytest.mark.parametrize(
    ("vehicles", "ends"),
    [
        (
            "id;fleet;station;available;km since maintenance;hoursSinceMaintenance",
            "id;station;by;fleet;km ahead;hours ahead",
        ),
        (
            "Fahrzeug;Baureihe;Standort;Verfügbar ab;km seit Wartung;Stunden seit Wartung",
            "Nr;Bahnhof;Bis;Baureihe;Rest-km;Reststunden",
        ),
        (
            "Rame;Matériel;Gare;Disponible;km depuis entretien;Heures depuis l'entretien",
            "Id;Gare;Avant;Matériel;km restants;Heures restantes",
        ),
    ],
)
def test_vehicles_and_ends(vehicles, ends):
    timetable = read(
        fleets=FLEETS,
        empty_runs=YARD,
        vehicles=f"{vehicles}\nv;Long;yard;5:45;150;30,5\nw;short;;;;\nTotal;;;;150;",
        ends=f"{ends}\ne;Yard;170:00;short;900;20\nf;Aue;9:00;;;",
    )
    assert timetable.vehicles == [Vehicle("v", "long", "Yard", "05:45", 150, 30.5), Vehicle("w", "short", "", "00:00")]
    assert timetable.ends == [End("e", "Yard", "170:00", "short", 900, 20), End("f", "Aue", "09:00")]


@pytest.mark.parametrize("cell", ["53:45", "05:45+2", "Fri 5:45", "Fr. 5h45", "2026-09-18 05:45", "18.09.2026 5:45"])
def test_moments(cell):
    assert read(vehicles=f"id,available\nv,{cell}", first_day=WEDNESDAY).vehicles[0].available == "53:45"


def test_moments_with_a_column_of_days_far_ahead_or_in_the_past():
    vehicles = "id,date,available,hours\nv,2026-09-17,6:00,1\nw,2026-09-15,18:00,1\nx,,1200:00,1"
    found = [
        (each.available, each.hours_since_maintenance) for each in read(vehicles=vehicles, first_day=WEDNESDAY).vehicles
    ]
    assert found == [("30:00", 1), ("00:00", 7), ("1200:00", 1)]


def test_a_dated_plan_starts_on_its_first_date_and_does_not_wrap():
    trips = Text("trips", "id,from,to,dep,arr,date\na,A,A,7:00,8:00,2026-09-16\na,A,A,7:00,8:00,2026-09-21\n")
    slots = Text("slots", "station,start,end,date\nA,9:00,12:00,2026-09-21\nA,9:00,12:00,2026-09-24\n")
    assert read_trips(trips).trips[0].days == [0, 2]
    with pytest.warns(InputWarning, match="slots: 1 rows are for no day of the plan"):
        timetable, first_day = read_dated_trips(trips, vehicles=Text("vehicles", "id\nv\n"), slots=slots)
    assert (first_day, timetable.trips[0].days, timetable.maintenance_slots[0].days) == (WEDNESDAY, [0, 5], [5])


def test_a_weekly_timetable_serves_for_any_days():
    rows = "\n".join(
        f"{name},A,A,7:00,8:00,{days}" for name, days in zip("abcd", ["Mo-Fr", "Sa", "Mo", ""], strict=True)
    )
    timetable = read(trips=f"id,from,to,dep,arr,days\n{rows}", first_day=WEDNESDAY, cycle_days=4, vehicles="id\nv")
    assert {trip.id: trip.days for trip in timetable.trips} == {"a": [0, 1, 2], "b": [3], "d": []}


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"header": ",fleet", "cells": ",short;medium"}, "trips, line 2: there is no fleet 'medium'; the fleets are"),
        ({"header": ",first class", "cells": ",5", "fleets": "id,seats\nx,9"}, "line 2: .* class 1, but fleets has no"),
        ({"header": ",max length", "cells": ",5", "fleets": "id,seats\nx,9"}, "line 2: this limits the length"),
        ({"header": ",km", "cells": ",-4"}, "line 2: the km is '-4'"),
        ({"header": ",distance (leagues)", "cells": ",4"}, "line 1: the unit .* is not known"),
        ({"fleets": "id,seats\nx,1/2\ny,3"}, "fleets, line 3: the seats are '3'"),
        ({"fleets": "id,seats\nx,1\nx,3"}, "fleets, line 3: the fleet 'x' is also on line 2"),
        ({"stations": "station,room\nAue,3"}, "stations, line 1: .* turn minutes or overnight"),
        ({"stations": "station,overnight\nAue,1.5"}, "line 2: '1.5' cannot be the number of units"),
        ({"stations": "station,overnight\nAue,1\nAUE,2"}, "line 3: the station 'Aue' is also on line 2"),
        ({"slots": "station,start,end\nYard,1:00,2:00"}, "slots, line 2: no trip or empty run .* 'Yard'"),
        ({"slots": "station,start,end,units,capacity\nAue,1:00,2:00,2,1"}, "line 2: the slot needs 2 units"),
        ({"slots": "station,start,end,open\nAue,1:00,2:00,Mo-Fr"}, "seems to hold days.*slots.days"),
        ({"slots": "station,start,end,date\nAue,1:00,2:00,2026-09-16"}, "line 2: .* --first-day"),
        ({"vehicles": "id,station\nv,Aue"}, "vehicles, line 2: the vehicle 'v' needs one of the fleets"),
        ({"vehicles": "id,fleet,available\nv,long,Mon 5:00", "cycle_days": 14}, "line 2: 'Mon' is not one day"),
        ({"vehicles": "id,station"}, "vehicles: there are no rows"),
        ({"ends": "station,by\nAue,9:00"}, "ends: .* needs --vehicles"),
    ],
)
def test_faults_name_their_file_and_line(arguments, text):
    with pytest.raises(InvalidArgumentError, match=text):
        read(**{"fleets": FLEETS} | arguments)


def test_numbers_as_ids_and_a_row_of_dashes():
    timetable = read(fleets="id,length\n,-\n425,50\n426,60", vehicles="id,fleet\n7.0,426.0")
    assert timetable.vehicles == [Vehicle("7", "426", "", "00:00")]


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in (
        {"Plan": [["Zug", "Von", "Nach", "Ab", "An"], [1, "Aue", "Berg", "7:00", "8:00"]]} | sheets
    ).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := path / "book.xlsx")
    return path


def test_a_workbook_with_every_table(tmp_path):
    sheets = {
        "Baureihen": [["Baureihe", "Max. Stunden"], [425, 240]],
        "Wartung": [["Bahnhof", "Von", "Bis", "Dauer"], ["Berg", datetime.time(22), datetime.time(2), 240]],
        "Fahrzeuge": [["Nr.", "Standort", "Ab"], [7, "Aue", datetime.timedelta(hours=30)]],
        "Ends": [["Bahnhof", "Bis"], ["Aue", datetime.timedelta(hours=170)]],
        "Room": [["Station", "Overnight"], ["Berg", 1]],
    }
    timetable = read_trips(workbook(tmp_path, sheets))
    assert (timetable.trips[0].fleet, timetable.fleets[0].max_hours, timetable.empty_runs) == ("425", 240, ())
    assert (timetable.maintenance_slots[0].end, timetable.stations) == ("26:00", [Station("Berg", None, 1)])
    assert (timetable.vehicles, timetable.ends) == (
        [Vehicle("7", "425", "Aue", "30:00")],
        [End("Aue 1", "Aue", "170:00")],
    )


def test_lists_that_happen_to_be_in_a_workbook_do_not_change_its_plan(tmp_path):
    sheets = {"Vehicles": [["id", "type", "built"], [7, "x", 1999]], "Depots": [["id", "station"], [7, "Aue"]]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        timetable = read_trips(workbook(tmp_path, sheets))
    assert (timetable.vehicles, timetable.fleets) == ((), [])
    assert str(caught[0].message).endswith("not used: 'Vehicles', 'Depots'")


@pytest.mark.slow
def test_any_bytes_give_a_timetable_or_an_error_with_its_place():
    rng, read_count = np.random.default_rng(0), 0
    samples = {
        "fleets": b"id,seats,length,km cost,max km\nshort,1/20,50,0.5,800\nlong,2/30,,,\n",
        "slots": b"id,station,start,end,days,units,fleets\nw,Aue,22:00,2:00,Mo-We,1,short;long\n",
        "vehicles": b"id,fleet,station,available,km\nv,short,Aue,Tue 5:00,1\nw,long,,2026-09-17 06:00,\n",
        "ends": b"station,day,by,km ahead\nAue,Fri,5:00+1,9\nBerg,,170:00,\n",
    }
    pieces = [b"", b"0", b"9", b"-", b".", b",", b";", b":", b"\n", b'"', b"/", b"+", b" ", b"inf", b"NA", b"1e999"]
    for name in list(samples) * 100:
        try:
            tables = {
                each: decode(each, data)
                for each, data in (samples | {name: mutated(rng, samples[name], pieces)}).items()
            }
            read_count += bool(read(first_day=WEDNESDAY, **tables).vehicles)
        except InvalidArgumentError as error:
            assert str(error).startswith(tuple(samples))
    assert read_count > 30
