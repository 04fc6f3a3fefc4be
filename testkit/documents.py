"""Requests and responses as JSON documents, and the library's way to answer them."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from spanflow_service.codec import json as json_codec
from spanflow_service.codec.operations import OPERATIONS, SOLVE
from spanflow_service.codec.requests import PlanRotationsRequest, SolveRequest
from testkit.instances import to_json
from testkit.oracle import verify

ROOT = Path(__file__).parent.parent
PUBLIC_DATA = ROOT.parent / "shared" / "data"
CASES = [json.loads(line) for line in (ROOT / "testkit" / "cases.jsonl").read_text().splitlines()]


def cases(*areas):
    return [pytest.param(case, id=case["name"]) for case in CASES if case["area"] in areas]


def public_file(name):
    if not (PUBLIC_DATA / name).exists():
        pytest.skip("the public data is not here")
    return PUBLIC_DATA / name


def answer(request, operation="Solve", cancelled=None, **changes):
    """The library's response to a request, with some of the request's fields replaced."""
    method = OPERATIONS[operation]
    decoded = json_codec.decode(to_json(request | changes).encode(), method.request)
    return json.loads(json_codec.encode(method.run(decoded, cancelled=cancelled), method.response))


def document(problem):
    """A library problem as a request."""
    return json.loads(
        json_codec.encode(
            SolveRequest(problem.network, problem.hyperarcs, problem.budgets, constraints=problem.constraints),
            SOLVE.request,
        )
    )


def response_document(solution):
    return json.loads(json_codec.encode(solution, SOLVE.response))


def without_time(response):
    return response | {"stats": response["stats"] | {"solveSeconds": 0}} if "stats" in response else response


def check_case(case, response):
    expected = dict(case["expect"])
    if "error" in expected:
        assert response["error"]["status"] == expected["error"]
        assert expected["names"] in response["error"]["message"]
        assert expected["names"] in response["error"]["details"][0]["fieldViolations"][0]["field"]
        return
    verify(case["request"], response)
    for name, value in expected.items():
        actual = response["stats"][name] if name == "pivots" else response[name]
        assert actual == (value if isinstance(value, str) else pytest.approx(value, rel=1e-9, abs=1e-12))


def rotation_documents(timetable, plan, previous=()):
    """A library timetable, its plan and the rotations before, as `replay` takes them."""
    method = OPERATIONS["PlanRotations"]
    request = json.loads(json_codec.encode(PlanRotationsRequest(timetable, previous=previous), method.request))
    response = json.loads(json_codec.encode(replace(plan, basis=None), method.response))
    return request["timetable"], response, request.get("previous")


def library_timetable(document):
    request = to_json({"timetable": document}).encode()
    return json_codec.decode(request, OPERATIONS["PlanRotations"].request).timetable
