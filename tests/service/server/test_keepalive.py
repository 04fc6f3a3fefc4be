"""Pings, and peers that vanish."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health, health_pb2_grpc

from spanflow.v1 import flow_pb2, service_pb2_grpc
from spanflow_service import errors
from spanflow_service.client import Client
from spanflow_service.codec.operations import SERVICE
from spanflow_solver import Options
from testkit.documents import CASES
from testkit.instances import problem_of
from testkit.relay import Relay
from testkit.servers import Server, to_message
from testkit.uploads import OWN_CONNECTION

pytestmark = pytest.mark.slow

SMALL = CASES[0]["request"]
EAGER = [
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
]
# The server as it is, but with a second's patience.
IMPATIENT = (
    "import spanflow_service.runtime.keepalive as k; k.SECONDS = 1; import runpy; runpy.run_module('spanflow_service')"
)


def test_a_ping_a_second_is_accepted_during_calls_and_between_them(server, endless):
    long = to_message(endless | {"options": endless["options"] | {"timeLimit": "6s"}})
    with (
        Relay(server.grpc_port) as relay,
        grpc.insecure_channel(relay.address, OWN_CONNECTION + EAGER) as idle,
        grpc.insecure_channel(relay.address, OWN_CONNECTION + EAGER) as busy,
    ):
        solve = service_pb2_grpc.FlowServiceStub(idle).Solve
        assert solve(to_message(SMALL)).objective == 43
        assert service_pb2_grpc.FlowServiceStub(busy).Solve(long).limit == flow_pb2.TIME_LIMIT
        assert solve(to_message(SMALL)).objective == 43
        assert relay.connections == 2


def test_the_server_stops_the_solve_of_a_caller_that_vanished(endless):
    with (
        Server("--workers", 1, "--max-time-limit", 600, command=[sys.executable, "-c", IMPATIENT]) as server,
        Relay(server.grpc_port) as relay,
        grpc.insecure_channel(relay.address, OWN_CONNECTION) as channel,
    ):
        call = service_pb2_grpc.FlowServiceStub(channel).Solve.future(to_message(endless))
        server.wait_for_busy(1)
        relay.silent = True
        assert server.wait_for("request")["outcome"] == "CANCELLED"
        server.wait_for_busy(0)
        assert not call.done()


def test_the_client_notices_a_server_that_vanished(server, endless):
    with (
        ThreadPoolExecutor() as threads,
        Relay(server.grpc_port) as relay,
        Client(relay.address, keepalive=1, retries=0) as client,
    ):
        call = threads.submit(client.solve, problem_of(endless), options=Options(pivot_rule="MAX_REVENUE"))
        server.wait_for_busy(1)
        relay.silent = True
        assert errors.reason_of(call.exception(30)) == "UNREACHABLE"
    server.wait_for_busy(0)


def test_the_client_spares_a_server_with_grpcs_default_rules():
    def slow(_request, _context):
        time.sleep(6)
        return flow_pb2.SolveResponse(status=flow_pb2.OPTIMAL, objective=43).SerializeToString()

    strict = grpc.server(ThreadPoolExecutor(4))
    handlers = {"Solve": grpc.unary_unary_rpc_method_handler(slow)}
    strict.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)])
    health_pb2_grpc.add_HealthServicer_to_server(health.HealthServicer(), strict)
    address = f"127.0.0.1:{strict.add_insecure_port('127.0.0.1:0')}"
    strict.start()
    try:
        with (
            Client(address, keepalive=1, retries=0) as client,
            grpc.insecure_channel(address, OWN_CONNECTION + EAGER) as eager,
        ):
            doomed = service_pb2_grpc.FlowServiceStub(eager).Solve.future(to_message(SMALL))
            assert client.solve(problem_of(SMALL)).objective == 43
            with pytest.raises(grpc.RpcError, match=r"(?i)too.many.pings"):
                doomed.result()
    finally:
        strict.stop(0)
