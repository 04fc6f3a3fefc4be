"""What the rules for fleets, nights, slots and dated plans refuse, say and export."""

import copy
import json
import re

import pytest

from spanflow_solver import InvalidArgumentError
from testkit.documents import answer, public_file
from testkit.stock_replay import replay
from testkit.timetables import cases, plan

REQUESTS = {case["name"]: case["request"] for area in ("fleets", "maintenance", "dated") for case in cases(area)}
MIXED = "a big and a small unit together"
YARD = "no room overnight, so the unit sleeps elsewhere"
VISITS = "a visit every day"
DATED = "the vehicle must be home by noon"


def changed(name, table, **fields):
    timetable = copy.deepcopy(REQUESTS[name]["timetable"])
    (timetable[table][0] if table else timetable).update(fields)
    return timetable


@pytest.mark.parametrize(
    ("name", "table", "fields", "place"),
    [
        (MIXED, "trips", {"fleet": "big"}, "trips[0].fleets"),
        (MIXED, "trips", {"fleets": ["big", "big"]}, "trips[0].fleets[1]"),
        (MIXED, "trips", {"seats": [1, 1]}, "fleets[0].seats"),
        (MIXED, "trips", {"km": -1}, "trips[0].km"),
        (MIXED, "trips", {"maxLength": -1}, "trips[0].maxLength"),
        (MIXED, "trips", {"cancelCost": -1}, "trips[0].cancelCost"),
        (MIXED, "fleets", {"id": "big"}, "fleets[1].id"),
        (MIXED, "fleets", {"kmCost": -1}, "fleets[0].kmCost"),
        (YARD, None, {"night": "3 am"}, "night"),
        (YARD, None, {"ends": [{"id": "e", "station": "S", "by": "9:00"}]}, "ends"),
        (VISITS, "fleets", {"id": "misspelt"}, "trips[0].fleet"),
        (VISITS, "fleets", {"maxHours": -1}, "fleets[0].maxHours"),
        (VISITS, "maintenanceSlots", {"station": "Nowhere"}, "maintenanceSlots[0].station"),
        (VISITS, "maintenanceSlots", {"end": "09:00"}, "maintenanceSlots[0].end"),
        (VISITS, "maintenanceSlots", {"units": 2}, "maintenanceSlots[0].units"),
        (VISITS, "maintenanceSlots", {"days": [1]}, "maintenanceSlots[0].days[0]"),
        (VISITS, "maintenanceSlots", {"fleets": ["other"]}, "maintenanceSlots[0].fleets[0]"),
        (DATED, "vehicles", {"id": ""}, "vehicles[0].id"),
        (DATED, "vehicles", {"station": "Nowhere"}, "vehicles[0].station"),
        (DATED, "vehicles", {"fleet": "other"}, "vehicles[0].fleet"),
        (DATED, "vehicles", {"available": "soon"}, "vehicles[0].available"),
        (DATED, "ends", {"by": ""}, "ends[0].by"),
        (DATED, "ends", {"kmAhead": -1}, "ends[0].kmAhead"),
    ],
)
def test_bad_input_is_named(name, table, fields, place):
    with pytest.raises(InvalidArgumentError, match=re.escape(f"timetable.{place} ")):
        plan(changed(name, table, **fields))


@pytest.mark.parametrize(
    ("name", "table", "fields", "words"),
    [
        (MIXED, "fleets", {"maxVehicles": 0}, "fleet 'small' has 1 vehicles, but its maxVehicles is 0"),
        (MIXED, None, {"maxVehicles": 1}, "at least 2 vehicles"),
        (VISITS, None, {"maintenanceSlots": []}, "no maintenance slot is for fleet ''"),
        (VISITS, "fleets", {"maxHours": 5}, "20 hours between visits, 15 more than its maxHours"),
        (DATED, "vehicles", {"available": "06:30"}, "trip 'a' has no unit on day 0"),
        (DATED, "ends", {"by": "07:10"}, "end 'e'|trip 'a'"),
        (YARD, None, {"emptyRuns": []}, "station 'S' holds 1 unit in the night of day 0"),
    ],
)
def test_an_impossible_timetable_is_explained(name, table, fields, words):
    response = plan(changed(name, table, **fields))
    assert response["status"] == "INFEASIBLE"
    assert re.search(words, response["infeasibility"]["message"])


@pytest.mark.parametrize(
    "name", [MIXED, YARD, DATED, "a late vehicle swaps duties with another", "a small random timetable, 2"]
)
def test_the_exported_model_has_the_same_optimum(name):
    response = answer(REQUESTS[name], "PlanRotations", exportModel=True)
    assert answer(response["model"], options={"integer": True})["objective"] == pytest.approx(response["objective"])


def test_units_that_finish_take_no_room_after_the_last_day():
    trip = {"id": "late", "origin": "A", "destination": "B", "departure": "26:00", "arrival": "26:55", "units": 2}
    vehicles = [{"id": name, "station": "A"} for name in ("v1", "v2")]
    stations = [{"id": "B", "overnight": 1}]
    timetable = {"cycleDays": 1, "turnMinutes": 30, "trips": [trip], "vehicles": vehicles, "stations": stations}
    assert plan(timetable)["objective"] == 2


def test_a_vehicle_that_only_leaves_a_full_yard_is_paid_for():
    timetable = changed(YARD, None, stations=[{"id": "Yard", "overnight": 0}])
    timetable["vehicles"] = [{"id": "v1", "station": "S"}, {"id": "v2", "station": "Yard", "available": "2:50"}]
    timetable["emptyRuns"][1]["minutes"] = 300
    first = plan(timetable)
    timetable["stations"][0]["overnight"] = 1
    again = plan(timetable, previous=first["rotations"])
    replay(timetable, again, first["rotations"])
    assert (first["objective"], again["objective"]) == (203, 100)


@pytest.mark.parametrize("fault", [{"start": 1e300}, {"start": -5}, {"emptyRun": 99}, {"day": 400}])
def test_a_previous_plan_that_makes_no_sense_does_no_harm(fault):
    timetable = REQUESTS[YARD]["timetable"]
    previous = plan(timetable)["rotations"]
    for leg in previous[0]["legs"]:
        leg.update({name: value for name, value in fault.items() if name in leg})
    assert plan(timetable, previous=previous)["objective"] == 106


def test_a_basis_passes_between_timetables_with_and_without_these_rules():
    plain = changed(YARD, None, stations=[])
    assert plan(REQUESTS[YARD]["timetable"], basis=plan(plain)["basis"])["objective"] == 106
    assert plan(plain, basis=plan(REQUESTS[YARD]["timetable"])["basis"])["objective"] == 100


@pytest.mark.parametrize("name", [MIXED, "an early visit saves the day"])
def test_the_service_gives_the_same_plan(server, name):
    request = REQUESTS[name]
    for response in (server.rest(request, "PlanRotations"), server.grpc(request, "PlanRotations")):
        assert replay(request["timetable"], response).objective == answer(request, "PlanRotations")["objective"]


@pytest.mark.parametrize(("name", "most"), [("amsterdam-vlissingen-mixed", 80), ("sbb-21-06-tage-7", 2136.4)])
def test_public_timetables(name, most):
    timetable = json.loads(public_file(f"timetables/{name}.json").read_text())["timetable"]
    response = plan(timetable)
    assert response["status"] == "OPTIMAL"
    assert replay(timetable, response).objective <= most
