"""Fleets, overnight room, cancelling, maintenance and dated plans, against references that share nothing with them."""

import copy
import itertools
import math

import numpy as np
import pytest

from spanflow_solver import SpanflowError
from testkit import rotation_oracle
from testkit.documents import answer
from testkit.stock_checks import Truth, check
from testkit.stock_replay import Account, replay
from testkit.stock_timetables import KINDS
from testkit.stock_ways import TooLargeError
from testkit.timetables import cases

CASES = {case["name"]: case for area in KINDS for case in cases(area)}
REFUSED = [name for name, case in CASES.items() if "error" in case["expect"]]
ANSWERED = [name for name in CASES if name not in REFUSED]


def truth_of(name):
    return Truth(**CASES[name]["request"], most=math.inf)


@pytest.mark.parametrize("name", ANSWERED)
def test_the_planner_answers_a_case(name):
    request, expected = CASES[name]["request"], CASES[name]["expect"]
    response = answer(request, "PlanRotations")
    assert response["status"] == expected["status"]
    if expected["status"] == "INFEASIBLE":
        assert expected.get("names", "") in response["infeasibility"]["message"]
    else:
        replay(request["timetable"], response, request.get("previous"))
        assert response["bound"] == pytest.approx(response["objective"]) == expected["objective"]
        assert response["vehicles"] == expected.get("vehicles", response["vehicles"])


@pytest.mark.parametrize("name", REFUSED)
def test_the_planner_refuses_a_case(name):
    with pytest.raises(SpanflowError, match=CASES[name]["expect"]["names"]) as caught:
        answer(CASES[name]["request"], "PlanRotations")
    assert caught.value.code == CASES[name]["expect"]["error"]


@pytest.mark.slow_after(6)
@pytest.mark.parametrize(("seed", "kind"), list(itertools.product(range(15), KINDS)))
def test_the_planner_agrees_with_the_reference(kind, seed):
    check(seed, kind)


def test_annealing_passes_over_a_cancelled_run_that_has_no_places():
    """Here that run is the last activity, so its first place would lie beyond the array."""
    check(1_000_123, "fleets", needs_proof=False)


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("name", ANSWERED)
def test_the_reference_answers_a_case(name):
    assert truth_of(name).optimum == CASES[name]["expect"].get("objective")


def test_the_two_references_agree_where_both_apply():
    compared = 0
    for seed in range(25):
        timetable = rotation_oracle.small_timetable(np.random.default_rng(seed))
        if all(trip["departure"] != trip["arrival"] for trip in timetable["trips"]):
            try:
                optimum = Truth(timetable, most=500).optimum
            except TooLargeError:
                continue
            assert optimum == pytest.approx(rotation_oracle.Reference(timetable).optimum())
            compared += 1
    assert compared >= 10


@pytest.mark.parametrize(
    ("name", "table", "change", "complaint"),
    [
        ("a visit every day", "fleets", {"maxKm": 199}, "km between visits"),
        ("a visit every day", "fleets", {"maxHours": 19.9}, "hours between visits"),
        ("a visit every day", "fleets", {"maxVehicles": 0}, "too large"),
        ("a visit every day", "maintenanceSlots", {"capacity": 0}, "has 1 units"),
        ("a visit every day", "trips", {"turnMinutes": 21}, "too soon"),
        ("a big and a small unit together", "trips", {"seats": [651]}, "too few seats"),
        ("a big and a small unit together", "trips", {"maxLength": 299}, "too long"),
        ("a station's own time to turn", "stations", {"overnight": 0}, "overfull"),
        ("the vehicle must be home by noon", "ends", {"kmAhead": 1}, "km between visits"),
        ("the vehicle must be home by noon", "ends", {"by": "07:29"}, "too soon"),
        ("the vehicle must be home by noon", "vehicles", {"station": "T"}, "does not start where"),
    ],
)
def test_the_replay_notices_a_broken_rule(name, table, change, complaint):
    truth = truth_of(name)
    stricter = copy.deepcopy(truth.timetable)
    stricter[table][0] |= change
    with pytest.raises(AssertionError, match=complaint):
        Account(stricter, truth.rotations)
