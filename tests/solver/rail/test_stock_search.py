"""The search that large timetables get: exchanges, dives and annealing. Its bounds are true, and its plans valid."""

import pytest

from spanflow_solver.rail.graph import models
from spanflow_solver.rail.parameters import Annealing, Detail, Small
from spanflow_solver.rail.search.annealing import cooling
from testkit import railways
from testkit.documents import answer, without_time
from testkit.stock_checks import truths
from testkit.stock_replay import replay
from testkit.stock_timetables import KINDS
from testkit.timetables import plan


@pytest.fixture
def all_count_as_large(monkeypatch):
    for name in ("for_search", "for_tightening", "for_proof", "for_simplex"):
        monkeypatch.setattr(Small, name, 0)
    for name in ("arcs_for_copies", "late_arrivals", "late_arrivals_for_each_run"):
        monkeypatch.setattr(Detail, name, 0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_on_tiny_timetables_it_is_never_wrong_and_mostly_optimal(all_count_as_large, kind):
    answers = [
        (truth, truth.check("large", is_limited=True)) for seed in range(100, 112) for truth in truths(seed, kind)
    ]
    found = [
        response.get("objective") == pytest.approx(truth.optimum)
        for truth, response in answers
        if truth.optimum is not None
    ]
    assert len(found) >= 12
    assert sum(found) >= 0.6 * len(found)


def test_all_that_ask_whether_side_rows_are_few_get_the_same_answer(all_count_as_large, monkeypatch):
    """With many rows, neither the simplex nor the search for the nearest attempt is started on them."""
    monkeypatch.setattr(models.Models, "elastic", lambda _: pytest.fail("the rows counted as few"))
    assert plan(too_small_fleets())["status"] == "INFEASIBLE"


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("rules", "gap"),
    [(["mixed"], 0.15), (["maintenance"], 0.02), (["mixed", "maintenance", "sidings", "regular"], 0.3)],
    ids=str,
)
def test_a_week_is_planned_and_planned_again(rules, gap):
    timetable = railways.generated_week(4, *rules)["timetable"]
    options = {"relativeGap": gap}
    first = plan(timetable, options=options)
    replay(timetable, first)
    assert first["status"] == "OPTIMAL"
    assert first["objective"] - first["bound"] <= gap * first["objective"]

    calm = timetable | {"costs": timetable["costs"] | {"changedTurn": 5000}}
    same = plan(calm, options=options, basis=first["basis"], previous=first["rotations"])
    replay(calm, same, first["rotations"])
    assert same["warmStart"] == "USED"
    assert same["objective"] <= first["objective"]

    cancelled = calm["trips"][3]
    calm["trips"] = [trip for trip in calm["trips"] if trip is not cancelled]
    again = plan(calm, options={"relativeGap": 2 * gap}, basis=first["basis"], previous=first["rotations"])
    replay(calm, again, first["rotations"])
    assert again["warmStart"] == "REPAIRED"
    assert 0 < len(again["changedTurns"]) <= 6 * len(cancelled["days"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_that_says_it_covers_all_plans_does(all_count_as_large, kind):
    """The relaxation leaves rules out here. Its bound is held to the reference's optimum, and must often reach it."""
    shares = []
    for truth in (truths(seed, kind)[0] for seed in range(300, 312)):
        if truth.optimum and "bound" in (response := plan(**truth.request)):
            assert response["boundCovers"] == "all plans"
            shares.append(response["bound"] / truth.optimum)
    assert len(shares) >= 5
    assert max(shares) == pytest.approx(1)
    assert sum(shares) >= 0.7 * len(shares)


def test_the_same_request_gets_the_same_plan():
    timetable = railways.generated_week(4, "maintenance")["timetable"]
    one, other = (plan(timetable, options={"relativeGap": 0.02}) for _ in range(2))
    assert one["rotations"] == other["rotations"]


def test_without_a_valid_plan_the_answer_names_the_limit(all_count_as_large):
    """There are visits enough for the km, but they follow each other with no trip between."""
    trips = [
        {
            "id": f"t{hour}",
            "origin": "A",
            "destination": "A",
            "departure": f"{hour}:00",
            "arrival": f"{hour}:30",
            "km": 60,
        }
        for hour in (8, 10)
    ]
    slots = [{"id": f"w{hour}", "station": "A", "start": f"{hour}:00", "end": f"{hour}:30"} for hour in (20, 21)]
    fleets = [{"id": "", "maxKm": 100, "maxVehicles": 1}]
    response = plan({"cycleDays": 1, "trips": trips, "fleets": fleets, "maintenanceSlots": slots})
    assert (response["status"], response["rotations"]) == ("STOPPED", [])
    assert "120 km between visits, 20 more than its maxKm" in response["infeasibility"]["message"]


def too_small_fleets():
    """Each trip needs one long unit or two short ones, and all three leave at once."""
    fleets = [{"id": "short", "seats": [100], "maxVehicles": 3}, {"id": "long", "seats": [200], "maxVehicles": 1}]
    trip = {"origin": "A", "destination": "A", "departure": "8:00", "arrival": "9:00", "seats": [200]}
    trips = [trip | {"id": name, "fleets": ["short", "long"]} for name in "abc"]
    return {"cycleDays": 1, "trips": trips, "fleets": fleets}


def test_prices_that_run_away_prove_that_the_fleets_are_too_small(all_count_as_large):
    response = plan(too_small_fleets())
    assert (response["status"], response["proof"]) == ("INFEASIBLE", "CERTIFICATE")
    assert "maxVehicles" in response["infeasibility"]["message"]


def test_annealing_on_two_threads_is_valid_and_repeats(all_count_as_large, monkeypatch):
    monkeypatch.setattr(Annealing, "most_rounds", 2)
    teams, run = [], cooling.Team.run
    monkeypatch.setattr(cooling.Team, "run", lambda team, jobs: teams.append(len(jobs)) or run(team, jobs))
    request = railways.generated_week(4, "maintenance", "regular") | {"options": {"threads": 2}}
    replay(request["timetable"], response := answer(request, "PlanRotations"))
    assert set(teams) == {2}
    assert without_time(answer(request, "PlanRotations")) == without_time(response)
