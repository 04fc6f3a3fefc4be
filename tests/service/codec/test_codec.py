"""The fast codecs agree with protobuf's own, on any message of the schema."""

import json

import pytest
from google.protobuf import json_format, message_factory
from hypothesis import given, settings
from hypothesis import strategies as st

from spanflow_service.codec import json as json_codec
from spanflow_service.codec import protobuf
from spanflow_service.codec.operations import OPERATIONS, SOLVE
from spanflow_solver import InvalidArgumentError
from testkit.servers import to_document

MESSAGES = [descriptor for operation in OPERATIONS.values() for descriptor in (operation.request, operation.response)]


def values(field, depth):
    if field.message_type and field.message_type.name == "Duration":
        return st.integers(0, 10**8).map(lambda milliseconds: f"{milliseconds / 1000:.3f}s")
    if field.message_type:
        return documents(field.message_type, depth + 1)
    if field.enum_type:
        return st.sampled_from([key for value in field.enum_type.values for key in (value.name, value.number)])
    if field.type == field.TYPE_DOUBLE:
        finite = st.floats(allow_nan=False, allow_infinity=False).map(lambda value: value + 0.0) | st.integers(
            -(2**63), 2**63
        )
        return finite | finite.map(str) | st.sampled_from(["Infinity", "-Infinity", "NaN"])
    if field.type in (field.TYPE_UINT32, field.TYPE_UINT64):
        whole = st.integers(0, 2**32 - 1)
        return whole | whole.map(str) | whole.map(float)
    return st.booleans() if field.type == field.TYPE_BOOL else st.text(max_size=4)


@st.composite
def documents(draw, descriptor, depth=0):
    document = {}
    for field in draw(st.lists(st.sampled_from(list(descriptor.fields)), unique=True, max_size=6 if depth < 3 else 0)):
        value = st.lists(values(field, depth), max_size=3) if field.is_repeated else values(field, depth)
        document[draw(st.sampled_from([field.name, field.json_name]))] = draw(value | st.none())
    if descriptor.name == "Problem":
        document["network"] = {}
    if "status" in descriptor.fields_by_name:
        document |= {"status": "FEASIBLE", "stats": {"pivots": 3}}
    return document


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("descriptor", MESSAGES, ids=lambda descriptor: descriptor.name)
@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_codecs_agree_with_json_format(descriptor, data):
    kind = message_factory.GetMessageClass(descriptor)
    text = json.dumps(data.draw(documents(descriptor)))
    message = json_format.Parse(text, kind())
    expected = to_document(message)
    for decoded in (
        json_codec.decode(text.encode(), descriptor),
        protobuf.decode(message.SerializeToString(), descriptor),
    ):
        assert to_document(kind.FromString(protobuf.encode(decoded, descriptor))) == expected
        assert to_document(json_format.Parse(json_codec.encode(decoded, descriptor), kind())) == expected


def test_long_index_columns_are_packed_as_protobuf_packs_them():
    tail = [2**bits + offset for bits in range(32) for offset in (-1, 0, 1)] + [2**32 - 1]
    request = json_codec.decode(json.dumps({"network": {"tail": tail}}).encode(), SOLVE.request)
    message = message_factory.GetMessageClass(SOLVE.request).FromString(protobuf.encode(request, SOLVE.request))
    assert list(message.network.tail) == tail


@pytest.mark.parametrize(
    ("body", "text"),
    [
        (b"", "JSON"),
        (b"[]", "the request must be an object"),
        (b'{"network": {"cost": [1,\n2', "JSON"),
        (b'{"network": {"capacity": [Infinity]}}', '"Infinity" in quotes'),
        (b'{"network": {"cost": [1, null]}}', "network.cost[1]"),
        (b'{"network": {"cost": [1, [2]]}}', "network.cost[1]"),
        (b'{"network": {"cost": [1e999]}}', "network.cost[0]"),
        (b'{"network": {"cost": 1}}', "network.cost must be a list"),
        (b'{"network": {"tail": [4294967296]}}', "network.tail[0]"),
        (b'{"network": {"arcIds": [1]}}', "network.arcIds[0]"),
        (b'{"network": {"arcIds": ["\xff"]}}', "UTF-8"),
        (b'{"network": {"cost": [1], "cost": [2]}}', "network.cost is given twice"),
        (b'{"network": {"arcIds": [], "arc_ids": []}}', "network.arcIds is given twice"),
        (b'{"network": {"capacities": []}}', "did you mean capacity?"),
        (b'{"network": {"balance": 7}}', "network.balance"),
        (b'{"options": {"timeLimit": 2}}', "options.timeLimit"),
        (b'{"options": {"integer": "true"}}', "options.integer"),
        (b'{"basis":' + b'{"shipping":' * 30 + b"{}" + b"}" * 31, "nested"),
        (b'{"network":' + b"[" * 100_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_json_is_refused_by_name(body, text):
    with pytest.raises(InvalidArgumentError) as raised:
        json_codec.decode(body, SOLVE.request)
    assert text in raised.value.message
