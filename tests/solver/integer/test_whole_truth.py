"""Statuses and bounds in whole numbers, against references that share nothing with the solver."""

import itertools
from fractions import Fraction

import numpy as np
import psutil
import pytest

from spanflow_solver import InternalError
from spanflow_solver.core import incidents
from spanflow_solver.integer import incumbent
from spanflow_solver.integer.proofs import branch_and_cut, exact, proving
from testkit import enumeration
from testkit.documents import answer
from testkit.enumeration import check_answer, check_knapsack, check_whole, knapsack


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", enumeration.KINDS)
def test_against_enumeration(kind):
    for seed in range(300 if kind is enumeration.ordinary else 100):
        check_whole(seed, kind)


def test_a_bound_at_a_limit_allows_for_its_own_rounding():
    """Its terms are in the trillions, and their plain sum is one digit above the optimum."""
    check_whole(1_000_560, enumeration.shifted)


def test_the_objective_of_an_unbounded_plan_is_exact():
    check_whole(1_000_040, enumeration.many_units)


@pytest.mark.slow
def test_larger_problems_against_a_dynamic_program():
    answers = [check_knapsack(seed) for seed in range(10)]
    assert {each["status"] for each in answers} == {"OPTIMAL"}
    assert {"BRANCH_AND_BOUND", "BRANCH_AND_CUT"} <= {each["proof"] for each in answers}


@pytest.fixture
def without_highs(monkeypatch):
    def refuse():
        raise OSError("no more processes")

    monkeypatch.setattr(branch_and_cut, "_take_process", refuse)
    monkeypatch.setattr(exact, "MOST_COLUMNS", -1)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", [enumeration.ordinary, enumeration.cents, enumeration.penalties, enumeration.shifted])
def test_branching_with_the_engines_alone(kind, without_highs):
    for seed in range(80):
        request = kind(np.random.default_rng(seed)) | {"options": {"integer": True}}
        whole = enumeration.Whole(request)
        check_answer(request, answer(request), whole.best_of(whole.every_flow()))


def test_a_search_that_runs_out_says_so(without_highs, monkeypatch):
    monkeypatch.setattr(proving, "LAST_TRY", 3_000_000)
    request, best = knapsack(np.random.default_rng(1), 200, 10**10)
    check_answer(request, response := answer(request), best)
    assert (response["status"], response["limit"]) == ("FEASIBLE", "STALLED")


def test_highs_is_not_believed_on_large_fees(monkeypatch):
    monkeypatch.setattr(branch_and_cut, "_exchange", lambda *_: [("bound", 1e30), ("end", "kInfeasible")])
    monkeypatch.setattr(exact, "MOST_COLUMNS", -1)
    request, best = knapsack(np.random.default_rng(2), 60, 10**10)
    check_answer(request, response := answer(request), best)
    assert (response["status"], response["proof"]) == ("OPTIMAL", "BRANCH_AND_BOUND")


def test_the_best_plan_survives_the_death_of_highs(monkeypatch, caplog):
    incidents.take_counts()
    take, killed = branch_and_cut._take_process, []

    def doomed():
        process = take()
        killed.append(psutil.Process(process._process.pid))
        killed[-1].kill()
        return process

    monkeypatch.setattr(branch_and_cut, "_take_process", doomed)
    monkeypatch.setattr(exact, "MOST_COLUMNS", -1)
    request, best = knapsack(np.random.default_rng(3), 60, 1000)
    check_answer(request, response := answer(request), best)
    assert killed
    assert response["flow"]
    assert response["proof"] != "BRANCH_AND_CUT"
    assert incidents.take_counts() == {"highs_lost": len(killed)}
    assert "HiGHS ended without an answer" in caplog.text


def test_a_highs_that_cannot_start_is_logged_and_counted(without_highs, caplog):
    incidents.take_counts()
    answer(knapsack(np.random.default_rng(3), 60, 1000)[0])
    assert list(incidents.take_counts()) == ["highs_not_started"]
    assert "HiGHS could not be started" in caplog.text


def test_a_linear_bound_above_a_valid_plan_is_an_internal_error(monkeypatch):
    monkeypatch.setattr(incumbent.FlowIncumbent, "bound_by", lambda best, *_: best.raise_bound(1e6))
    with pytest.raises(InternalError, match="below the bound"):
        answer(knapsack(np.random.default_rng(3), 60, 1000)[0])


def test_an_optimum_that_is_a_hair_too_high_is_not_rounded_up_to_the_next_plan():
    """All costs are multiples of one irrational number, and three times that is more in doubles than it truly is."""
    cost = next(each for each in np.sqrt(np.arange(2, 99)) if Fraction(3 * each) > 3 * Fraction(each))
    request = {"network": {"supply": [3, -3], "tail": [0, 0], "head": [1, 1], "cost": [cost, 2 * cost]}}
    request |= {
        "budgets": [{"fee": [1, 0], "limit": 3}] * 2,
        "options": {"integer": True},
        "previous": {"flow": [2, 1]},
    }
    assert answer(request)["flow"] == [3, 0]


def cut_short_at_every_point(request):
    for polls in itertools.count():
        left = itertools.count(-polls)
        yield (response := answer(request, cancelled=lambda: next(left) >= 0))  # noqa: B023
        if response["limit"] == "NO_LIMIT":
            return


@pytest.mark.slow
def test_no_limit_makes_a_smaller_shipment_optimal():
    short = 0
    for seed in range(40):
        request = enumeration.cents(np.random.default_rng(seed)) | {"options": {"integer": True}}
        request["network"] |= {"balance": "MAX_FLOW", "cost": request["network"]["cost"] - 20 * (seed % 2)}
        request["network"]["cost"] = np.round(request["network"]["cost"], 2)
        whole = enumeration.Whole(request)
        best = whole.best_of(whole.every_flow())
        for response in cut_short_at_every_point(request):
            check_answer(request, response, best)
            short += response["status"] == "FEASIBLE" and response["shipped"] < -best[0]
    assert short > 0


def test_an_unbounded_problem_never_reports_the_search_for_any_plan():
    network = {"supply": [3, -3], "tail": [0, 0, 0], "head": [1, 1, 0], "cost": [4, 7, -1]}
    request = {"network": network, "budgets": [{"fee": [3, 1, 0], "limit": 6}], "options": {"integer": True}}
    for response in cut_short_at_every_point(request):
        check_answer(request, response, (0, Fraction(18)), is_unbounded=True)
    assert response["status"] == "UNBOUNDED"


def test_free_cycles_do_not_hide_that_no_whole_flow_exists():
    """An even fee can never be exactly odd, however far the flow goes."""
    network = {"supply": [0, 0], "tail": [0, 0, 1], "head": [1, 1, 0], "cost": [0, 0, 0]}
    budgets = [{"fee": [5, -7, 1], "limit": 3}, {"fee": [-5, 7, -1], "limit": -3}]
    response = answer({"network": network, "budgets": budgets, "options": {"integer": True}})
    assert (response["status"], response["proof"]) == ("INFEASIBLE", "BRANCH_AND_BOUND")
