"""What standard tools expect of a service: reasons in errors, reflection, HEAD and counters at zero."""

import gzip
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool
from google.rpc import error_details_pb2
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest, ServerReflectionResponse
from grpc_status import rpc_status

from spanflow_service import errors
from spanflow_service.client import Client
from spanflow_solver import Options
from testkit import instances
from testkit.documents import CASES, ROOT
from testkit.instances import problem_of
from testkit.servers import Server, to_message, wait_until

SMALL = CASES[0]["request"]


def rest_reason(response):
    info = response["error"]["details"][-1]
    assert (info["@type"], info["domain"]) == ("type.googleapis.com/google.rpc.ErrorInfo", "spanflow")
    return info["reason"]


def grpc_reason(call):
    info = error_details_pb2.ErrorInfo()
    assert rpc_status.from_call(call.exception()).details[-1].Unpack(info)
    assert info.domain == "spanflow"
    return info.reason


def reasons(server, request):
    over_grpc = grpc_reason(server.method().future(to_message(request).SerializeToString()))
    return {over_grpc, rest_reason(server.rest(request))}


def test_bad_input_keeps_its_field_before_the_reason(server):
    request = {"network": {"supply": [1, -1], "tail": [0], "head": [2], "cost": [1]}}
    assert reasons(server, request) == {"INVALID_INPUT"}
    assert "fieldViolations" in server.rest(request)["error"]["details"][0]
    assert reasons(server, {"network": request["network"] | {"head": [1], "cost": [1e30]}}) == {"NUMBERS_OUT_OF_RANGE"}


def test_routing_errors_have_reasons(server):
    assert rest_reason(server.http.get("/v1/nothing").json()) == "NO_SUCH_ROUTE"
    wrong = server.http.get("/v1/solve")
    assert (rest_reason(wrong.json()), wrong.headers["Allow"]) == ("NO_SUCH_METHOD", "POST")
    unknown = server.channel.unary_unary("/spanflow.v1.FlowService/Nothing").future(b"")
    assert (grpc_reason(unknown), unknown.code()) == ("NO_SUCH_METHOD", grpc.StatusCode.UNIMPLEMENTED)


@pytest.mark.slow
def test_reasons_tell_apart_what_codes_do_not(endless):
    body = to_message(endless).SerializeToString()
    with (
        ThreadPoolExecutor() as threads,
        Server("--workers", 1, "--max-queue", 0, "--max-nodes", 20_000) as server,
        Client(server.address, retries=0) as client,
    ):
        assert reasons(server, {"network": {"supply": [0] * 20_001}}) == {"TOO_LARGE"}
        doomed = threads.submit(client.solve, problem_of(endless), options=Options(pivot_rule="MAX_REVENUE"))
        server.wait_for_busy(1)
        assert reasons(server, endless) == {"QUEUE_FULL"}
        server.workers()[0].kill()
        assert type(doomed.exception()) is errors.WorkerLostError
        wait_until(lambda: server.metric("spanflow_workers") == 1)
        running = server.method().future(body)
        server.wait_for_busy(1)
        server.process.terminate()
        server.wait_for("draining")
        assert reasons(server, SMALL) == {"SHUTTING_DOWN"}
        with pytest.raises(errors.ShuttingDownError):
            client.solve(problem_of(SMALL))
        running.cancel()


def test_every_reason_is_documented(server):
    for text in ((ROOT / "docs" / "api.md").read_text(), server.http.get("/openapi.json").text):
        assert [reason for reason in errors.REASONS.values() if reason not in text] == []


@pytest.mark.parametrize("lines", [["br"], ["gzip, gzip"], ["gzip", "br"]])
def test_an_unsupported_encoding(server, lines):
    response = server.http.post("/v1/solve", content=b"{}", headers=[("Content-Encoding", line) for line in lines])
    assert (response.status_code, response.headers["Accept-Encoding"]) == (415, "gzip")
    assert rest_reason(response.json()) == "UNSUPPORTED_ENCODING"


def test_the_encoding_is_a_list(server):
    body, headers = gzip.compress(instances.to_json(SMALL).encode()), {"Content-Encoding": "identity, GZIP"}
    assert server.http.post("/v1/solve", content=body, headers=headers).json()["objective"] == 43


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics"])
def test_head(server, path):
    response = server.http.head(path)
    assert (response.status_code, response.content) == (200, b"")


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_describes_every_service_that_it_lists(server, version):
    method = server.channel.stream_stream(
        f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
        ServerReflectionRequest.SerializeToString,
        ServerReflectionResponse.FromString,
    )
    (listing,) = method(iter([ServerReflectionRequest(list_services="")]))
    names = [service.name for service in listing.list_services_response.service]
    assert {"spanflow.v1.FlowService", f"grpc.reflection.{version}.ServerReflection"} <= set(names)
    for name in names:
        (answer,) = method(iter([ServerReflectionRequest(file_containing_symbol=name)]))
        file = descriptor_pb2.FileDescriptorProto.FromString(answer.file_descriptor_response.file_descriptor_proto[0])
        assert name in [f"{file.package}.{service.name}" for service in file.service]
        if "reflection" in name:
            assert descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString()).services_by_name


def test_counters_start_at_zero():
    with Server("--workers", 1, wait=False) as server:
        lines = server.http.get("/metrics").text.splitlines()
    for series in (
        'requests_total{operation="Solve",outcome="INTERNAL",transport="grpc"}',
        'requests_total{operation="Frontier",outcome="OPTIMAL",transport="rest"}',
        'request_seconds_count{operation="PlanRotations"}',
        'pivots_total{operation="Solve"}',
        'warm_starts_total{result="DISCARDED"}',
        'solver_incidents_total{kind="highs_lost"}',
        'worker_restarts_total{reason="start"}',
        'worker_restarts_total{reason="failing"}',
    ):
        assert f"spanflow_{series} 0.0" in lines
