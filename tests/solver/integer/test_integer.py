"""Flows in whole numbers."""

import json
import time

import numpy as np
import psutil
import pytest

from spanflow.v1 import service_pb2_grpc
from spanflow_solver import Options, solve
from spanflow_solver.integer.proofs import branch_and_cut
from testkit import generators, instances
from testkit.documents import answer, public_file
from testkit.edits import EDITS, with_ids
from testkit.instances import problem_of
from testkit.oracle import highs, verify
from testkit.servers import to_message

INTEGER = {"options": {"integer": True}}


@pytest.mark.parametrize("seed", range(12))
def test_hyperassignments_against_highs(seed):
    rng = np.random.default_rng(seed)
    request = generators.hyperassignment(rng, 12, 5, 2) | INTEGER
    request["budgets"] = [{"fee": rng.integers(0, 3, len(request["network"]["tail"])), "limit": 9}] * (seed % 2)
    verify(request, response := answer(request))
    assert (response["status"], response["objective"]) == ("OPTIMAL", pytest.approx(highs(request).objective))
    assert answer(request, basis=response["basis"], options={})["stats"]["pivots"] == 0


@pytest.mark.parametrize(("name", "optimum"), [("rcsp1", "131"), ("rcsp17", "652")])
def test_public_problems(name, optimum):
    request = json.loads(public_file(f"budget/{name}.json").read_text()) | INTEGER
    verify(request, response := answer(request))
    assert (response["status"], response["objectiveExact"]) == ("OPTIMAL", optimum)


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"supply": [0.5, -0.5]}, "none in whole numbers: node 0 has a supply of 0.5"),
        ({"lower": [0.2, 0], "capacity": [0.8, 9]}, "none lies between the bounds of arc 0"),
        ({"capacity": [0.5, 0.5]}, "none in whole numbers"),
        ({"capacity": [0.25, 0.5]}, "carry at most 0.75"),
    ],
)
def test_messages_say_when_only_whole_numbers_are_the_cause(change, text):
    network = {"supply": [1, -1], "tail": [0, 0], "head": [1, 1], "cost": [1, 2]} | change
    assert text in answer({"network": network} | INTEGER)["infeasibility"]["message"]


def test_unbounded_needs_a_whole_flow():
    request = {"network": {"supply": [1, -1], "tail": [0, 0, 0], "head": [1, 1, 0], "cost": [1, 1, -1]}} | INTEGER
    for limit, status in ((1, "UNBOUNDED"), (0.5, "INFEASIBLE")):
        request["budgets"] = [{"fee": [1, 0, 0], "limit": limit}, {"fee": [0, 1, 0], "limit": limit}]
        verify(request, response := answer(request))
        assert response["status"] == status


@pytest.fixture(scope="module")
def rotation():
    return with_ids(instances.generated_rotation(7))


def test_a_gap_is_honoured_and_the_search_repeats(rotation):
    request = rotation | {"options": {"integer": True, "relativeGap": 0.004}}
    verify(request, response := answer(request))
    assert response["status"] == "OPTIMAL"
    assert answer(rotation)["objective"] <= response["bound"] >= response["objective"] * (1 - 0.004)
    assert answer(request)["hyperflow"] == response["hyperflow"]


def test_the_best_plan_survives_a_branch_and_cut_that_hangs():
    reports, frozen_at = [], []

    def cancelled():
        is_branching = not branch_and_cut._idle  # a process that is frozen while idle would hang the next test
        for child in psutil.Process().children():
            if "highs_process" in " ".join(child.cmdline()) and is_branching and reports and not frozen_at:
                child.suspend()
                frozen_at.append(time.monotonic())
        return is_branching and bool(frozen_at) and time.monotonic() > frozen_at[0] + 0.5

    def progress(report):
        reports.extend([report.objective] * (report.objective is not None))

    solution = solve(
        problem_of(instances.generated_rotation(7)),
        options=Options(integer=True),
        cancelled=cancelled,
        progress=progress,
    )
    assert (solution.status, solution.limit, solution.objective) == ("FEASIBLE", "CANCELLED", min(reports))
    assert all(child.status() != psutil.STATUS_STOPPED for child in psutil.Process().children())


def test_the_stream_reports_better_plans_and_then_answers(server, rotation):
    request = rotation | {"options": {"integer": True, "relativeGap": 0.004}}
    *events, last = service_pb2_grpc.FlowServiceStub(server.channel).SolveStream(to_message(request))
    plans = [event.progress for event in events if event.progress.HasField("objective")]
    assert [plan.objective for plan in plans] == sorted((plan.objective for plan in plans), reverse=True)
    assert plans[-1].objective == last.answer.objective
    assert all(plan.bound <= last.answer.bound for plan in plans)


@pytest.mark.parametrize("bundled", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_previous_plan_is_kept_where_change_gains_nothing(seed, bundled):
    rng = np.random.default_rng(seed)
    request = (
        with_ids(generators.hyperassignment(rng, 8, 4, 0) if bundled else generators.assignment(rng, 12, 0)) | INTEGER
    )
    first = answer(request)
    previous = {"flow": first["flow"], "hyperflow": first["hyperflow"], "arcIds": request["network"]["arcIds"]}
    previous["hyperarcIds"] = request["hyperarcs"]["ids"] if bundled else []
    shuffled = next(edit for edit in EDITS if edit.__name__ == "reorder")(rng, request)

    def used(request, response):
        names = np.r_[request["network"]["arcIds"], request["hyperarcs"]["ids"] if bundled else []]
        return set(names[np.flatnonzero(response["flow"] + response["hyperflow"])])

    assert used(shuffled, answer(shuffled, previous=previous)) == used(request, first)
    table, flows = (request["hyperarcs"], first["hyperflow"]) if bundled else (request["network"], first["flow"])
    table["capacity"][np.flatnonzero(flows)[0]] = 0
    verify(request, second := answer(request, previous=previous))
    assert second["objective"] == answer(request)["objective"]
    assert len(used(request, first) - used(request, second)) <= (7 if bundled else 2)


def test_a_previous_plan_must_fit():
    request = generators.assignment(np.random.default_rng(0), 3, 0)
    with pytest.raises(ValueError, match=r"previous needs options\.integer"):
        answer(request, previous={"flow": [0] * 9})
    with pytest.raises(ValueError, match=r"previous\.flow has 2 entries"):
        answer(request | INTEGER, previous={"flow": [0, 1]})


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_plan_gives_up_the_hyperarcs_that_fit_badly(seed):
    plan = solve(
        problem_of(instances.generated_rotation(10, seed=seed)), options=Options(integer=True, relative_gap=0.5)
    )
    assert plan.objective < 1.015 * plan.bound
