"""Long lists of trips and legs are read and written by columns, with the same results and errors as one by one."""

import json

import pytest

from spanflow_service.codec import json as codec
from spanflow_service.codec import json_rows, protobuf
from spanflow_service.codec.operations import ROTATIONS
from spanflow_service.codec.schema import EntryLimits
from spanflow_solver import Leg, Rotation, RotationPlan, plan_rotations
from spanflow_solver.errors import SpanflowError
from testkit.planted import planted

USUAL = '{"id": "a:b", "origin": "A", "departure": "7:05", "days": [0, 2], "km": 3, "fleets": ["x:y"]}'
ENTRIES = [
    "{}",
    '{"units": 0, "km": 2.5, "days": [], "name": ""}',
    '{"km": "Infinity", "units": "2", "maxLength": null}',
    '{"max_units": 2, "units": 2.0}',
    '{"id": "\\u003a"}',
    '{"id": "one", "id": "two"}',
    '{"id": "\\u003a", "km": 1, "km": 2}',
    '{"km" : 1, "km" : 1}',
    '{"maxUnits": 1, "max_units": 1}',
    '{"unit": 2}',
    '{"units": -1}',
    '{"units": true}',
    '{"km": 1e999}',
    '{"id": 7}',
    '{"days": [0, 1, 2, 3]}',
    "[]",
]


def outcome(body):
    try:
        request = codec.decode(body.encode(), ROTATIONS.request, EntryLimits(by_name={"days": 3}))
    except SpanflowError as error:
        return type(error), str(error)
    return [repr(vars(trip)) for trip in request.timetable.trips]


@pytest.mark.parametrize("entry", ENTRIES)
def test_reading(monkeypatch, entry):
    body = '{"timetable": {"trips": [' + ", ".join([USUAL] * 20 + [entry]) + "]}}"
    by_columns = outcome(body)
    monkeypatch.setattr(json_rows, "FEW", 100)
    assert by_columns == outcome(body)


def test_usual_trips_are_not_read_one_by_one(monkeypatch):
    monkeypatch.setattr(codec, "_scalar", None)
    assert len(outcome('{"timetable": {"trips": [' + ", ".join([USUAL] * 20) + "]}}")) == 20


def test_writing(monkeypatch):
    request = codec.decode(json.dumps({"timetable": planted(1, 0.5)[0]}).encode(), ROTATIONS.request)
    plan = plan_rotations(request.timetable, options={"relativeGap": 1})
    monkeypatch.setattr(json_rows, "FEW", 0)
    by_columns = codec.encode(plan, ROTATIONS.response), codec.encode(request, ROTATIONS.request)
    monkeypatch.setattr(json_rows, "FEW", 10**6)
    assert by_columns == (codec.encode(plan, ROTATIONS.response), codec.encode(request, ROTATIONS.request))


def test_legs_in_protobuf(monkeypatch):
    legs = [Leg("a", None, 1, 5.5, 9, True), Leg(None, 0, km_since_maintenance=0.0), Leg()]
    plan = RotationPlan(rotations=[Rotation(2, legs)])
    at_once = protobuf.encode(plan, ROTATIONS.response)
    assert protobuf.decode(at_once, ROTATIONS.response).rotations == plan.rotations
    with pytest.raises(SpanflowError, match=r"rotations\[0\]\.legs\[3\]\.day cannot be -1"):
        protobuf.encode(RotationPlan(rotations=[Rotation(2, [*legs, Leg(day=-1)])]), ROTATIONS.response)
    monkeypatch.setattr(protobuf, "has_only_scalars", lambda _: False)
    assert protobuf.encode(plan, ROTATIONS.response) == at_once
