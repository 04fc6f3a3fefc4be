"""The service as callers see it, through real sockets."""

import socket

import grpc
import numpy as np
import pytest
from google.protobuf import json_format
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from spanflow.v1 import flow_pb2, service_pb2_grpc
from spanflow_service.codec import protobuf
from spanflow_service.codec.operations import SOLVE
from spanflow_service.codec.requests import SolveRequest
from spanflow_service.runtime.cgroups import cpu_quota
from spanflow_solver import Network
from spanflow_solver.formats.dimacs import read_dimacs
from testkit import generators, instances
from testkit.documents import CASES, cases, check_case, document, public_file, without_time
from testkit.oracle import verify
from testkit.servers import to_message

AREAS = ("network", "balance", "warm", "budget", "hyper", "integer", "whole", "constraints")
PUBLIC_OPTIMA = {
    "gte_bad.20": 534457927080,
    "gte_bad.1160": 384186964357,
    "gte_bad.176280": 510585093810,
    "netgen_8_08a.min": 142274536,
    "netgen_8_13a.min": 1184953451,
    "AURV19V6.min": -61593077684,
    "circulation_1000_0_05.min": -21815005,
    "road_flow_01_DC_a.min": 96472800,
    "graph_100m_8j_100t_10p.in": 547488,
    "sample.min": 213,
}


def comparable(response):
    """Without its time, and without the empty lists that REST leaves out."""

    def kept(value):
        if not isinstance(value, dict):
            return value
        return {key: kept(entry) for key, entry in value.items() if entry != [] or "constraint" not in key.lower()}

    return kept(without_time(response))


@pytest.mark.parametrize("case", cases(*AREAS))
def test_cases_on_both_transports(server, case):
    check_case(case, rest := server.rest(case["request"]))
    try:
        message = to_message(case["request"])
    except json_format.ParseError:
        assert "error" in rest
        return
    if "boolean" not in case["name"]:  # json_format reads true as 1
        check_case(case, remote := server.grpc(message.SerializeToString()))
        if "error" in rest:
            assert remote["error"]["message"] == rest["error"]["message"]
        else:
            assert comparable(remote) == without_time(rest)


@pytest.mark.parametrize("seed", range(20))
def test_transports_agree(server, seed):
    request = generators.network(np.random.default_rng(seed))
    assert without_time(server.rest(request)) == comparable(server.grpc(request))


@pytest.mark.parametrize(("name", "optimum"), PUBLIC_OPTIMA.items())
def test_public_networks(server, name, optimum):
    request = document(read_dimacs(public_file(f"dimacs/{name}")))
    verify(request, response := server.rest(request))
    assert response["objectiveExact"] == str(optimum)


@pytest.mark.slow
def test_a_million_arcs(server):
    request = instances.transport(1000)
    verify(request, response := server.rest(request))
    remote = server.method()(protobuf.encode(SolveRequest(Network(**request["network"])), SOLVE.request))
    assert list(remote.flow) == response["flow"]


def test_generated_stubs_health_and_reflection(server):
    request = flow_pb2.SolveRequest(network=flow_pb2.Network(supply=[1, -1], tail=[0], head=[1], cost=[7]))
    assert service_pb2_grpc.FlowServiceStub(server.channel).Solve(request).objective == 7
    for service in ("", "spanflow.v1.FlowService"):
        health = health_pb2_grpc.HealthStub(server.channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert health.status == health.SERVING
    reflection = ProtoReflectionDescriptorDatabase(server.channel)
    assert "spanflow.v1.FlowService" in reflection.get_services()
    assert reflection.FindFileContainingSymbol("spanflow.v1.Network").package == "spanflow.v1"
    assert [server.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_unknown_protobuf_fields_are_refused(server):
    body = to_message(CASES[0]["request"]).SerializeToString() + b"\x0a\x03\xf8\x01\x01"
    assert "network has a field numbered 31" in server.grpc(body)["error"]["message"]


def test_routing_errors_have_the_common_form(server):
    assert server.http.get("/v1/nothing").json()["error"]["status"] == "NOT_FOUND"
    assert server.http.get("/v1/solve").json()["error"]["code"] == 405


@pytest.mark.slow
def test_the_requests_time_limit(call):
    request = instances.torus(12)
    response = call(request | {"options": {"pivotRule": "MAX_REVENUE", "timeLimit": "0.3s"}})
    assert response["limit"] == "TIME_LIMIT"
    assert call(request | {"basis": response["basis"]})["objective"] == call(request)["objective"]


@pytest.mark.slow
def test_the_answer_arrives_before_the_grpc_deadline(server, endless):
    assert server.grpc(endless, timeout=2)["limit"] == "TIME_LIMIT"


def test_a_cancelled_call_frees_its_worker(server, endless):
    workers = server.workers()
    future = server.method().future(to_message(endless).SerializeToString())
    server.wait_for_busy(1)
    future.cancel()
    server.wait_for_busy(0)
    with pytest.raises(grpc.FutureCancelledError):
        future.result()
    assert server.workers() == workers


def test_a_caller_who_disconnects_frees_the_worker(server, endless):
    workers, body = server.workers(), instances.to_json(endless).encode()
    with socket.create_connection(("127.0.0.1", server.http_port)) as caller:
        caller.sendall(b"POST /v1/solve HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))
        server.wait_for_busy(1)
    server.wait_for_busy(0)
    assert server.workers() == workers


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feed", "arguments", "optimum"),
    [
        ("caltrain-2018.zip", [20180604], 1939700),
        ("db-fernverkehr-2019.zip", [20190506, 4, 0], 29948858),
        ("db-fernverkehr-2019.zip", [20190506], 34569916.84127),
    ],
)
def test_public_rotation_problems(server, feed, arguments, optimum):
    request = instances.rotation(public_file(f"gtfs/{feed}"), *arguments)
    verify(request, response := server.rest(request))
    assert response["objective"] == pytest.approx(optimum, rel=1e-11)


def test_the_server_caps_the_threads(call):
    request = CASES[0]["request"]
    assert call(request)["stats"]["threads"] == 1
    assert call(request | {"options": {"threads": 1000}})["stats"]["threads"] == min(cpu_quota(), 64)
