"""Re-plans that pay for each changed turn, or make the fewest changes, and cities whose days are alike."""

import numpy as np
import pytest

from spanflow_solver import Options
from spanflow_solver.api.validation import validate
from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import solve_from_flow
from testkit import instances
from testkit.documents import answer
from testkit.oracle import highs
from testkit.replay import previous_turns, replay
from testkit.rotation_oracle import Reference, Truth, edited_timetable, small_timetable
from testkit.timetables import cases, city, plan


@pytest.mark.parametrize("case", cases("changes"), ids=lambda case: case["name"])
def test_cases(call, case):
    request = case["request"]
    replay(request["timetable"], response := call(request, "PlanRotations"), request.get("previous"))
    response["changedTurns"] = len(response["changedTurns"])
    assert {name: response[name] for name in case["expect"]} == case["expect"]


def plans_after_an_edit(seeds, **costs):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        if (first := plan(timetable := small_timetable(rng))).get("rotations"):
            edited = edited_timetable(rng, edited_timetable(rng, timetable))
            yield edited | {"costs": edited["costs"] | costs}, first


@pytest.mark.slow
@pytest.mark.parametrize("others", [{}, {"irregularTurn": 0, "coupling": 0}])
@pytest.mark.parametrize("price", [0.4, 25])
def test_the_price_of_changes_is_part_of_the_optimum(price, others):
    for timetable, first in plans_after_an_edit(range(30), changedTurn=price, **others):
        response = plan(timetable, basis=first["basis"], previous=first["rotations"], exportModel=True)
        Truth(timetable, first["rotations"]).check(response)
        if response["status"] == "OPTIMAL" and response["boundCovers"] == "all plans":
            exported = answer(response["model"], options={"integer": True})
            assert exported["objective"] == pytest.approx(response["objective"])


@pytest.mark.slow
def test_without_a_price_the_changes_are_the_fewest_among_the_cheapest_plans():
    for timetable, first in plans_after_an_edit(range(100, 190), irregularTurn=0, coupling=0):
        timetable.pop("maxVehicles", None)
        response = plan(timetable, basis=first["basis"], previous=first["rotations"])
        if response["status"] == "OPTIMAL":
            kept = previous_turns(timetable, first["rotations"])
            changes = sum(units for turn, units in replay(timetable, response).items() if turn not in kept)
            assert (response["objective"], changes) == pytest.approx(
                Reference(timetable, first["rotations"]).fewest_changes()
            )


def test_a_negative_price_is_named():
    with pytest.raises(ValueError, match=r"timetable\.costs\.changedTurn"):
        plan(city(2) | {"costs": {"changedTurn": -1}})


@pytest.mark.parametrize("seed", range(10))
def test_augmenting_paths_reach_the_optimum_from_any_flow(seed):
    request = instances.netgen(7, 6, seed)
    model, rng = validate(instances.problem_of(request)).model, np.random.default_rng(seed)
    flow, potential = rng.integers(0, 50, model.arcs), rng.integers(0, 9000, model.nodes)
    found = solve_from_flow(model, flow, potential, Context.starting_now(Options()))
    assert found.exact == highs(request).objective


@pytest.mark.parametrize("seed", range(2))
def test_a_city_is_regular_and_re_plans_calmly(seed):
    timetable, options = city(12, seed), {"relativeGap": 0.002}
    plain = plan(timetable)
    timetable["costs"]["irregularTurn"] = 600
    replay(timetable, first := plan(timetable, options=options))
    assert (first["status"], first["regularShare"] > 0.95) == ("OPTIMAL", True)
    assert plain["objective"] <= first["bound"] <= first["objective"] <= 1.0021 * first["bound"]

    timetable["trips"].pop(40)
    timetable["costs"]["changedTurn"] = 50
    second = plan(timetable, basis=first["basis"], previous=first["rotations"], options=options)
    replay(timetable, second, first["rotations"])
    assert (second["status"], second["warmStart"] in ("USED", "REPAIRED")) == ("OPTIMAL", True)
    assert len(second["changedTurns"]) <= 20


@pytest.mark.slow
def test_a_city_has_a_true_answer_wherever_it_is_stopped():
    timetable = city(12) | {"costs": {"vehicle": 100_000, "irregularTurn": 600}}
    best, objectives = plan(timetable, options={"relativeGap": 0.002})["objective"], []
    for checks in range(0, 200, 15):
        left = iter(range(checks))
        response = plan(timetable, cancelled=lambda left=left: next(left, None) is None)
        if response["status"] != "STOPPED":
            replay(timetable, response)
            assert response["bound"] <= best
            objectives.append(response["objective"])
    assert objectives[-1] < objectives[0]
