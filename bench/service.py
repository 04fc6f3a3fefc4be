"""What the service adds to a solve."""

import http.client
import json
import statistics
import time

from bench import uploads
from bench.measure import header, row, same, seconds
from spanflow.v1.flow_pb2 import OPTIMAL
from spanflow_service.codec import protobuf
from spanflow_service.codec.operations import SOLVE
from spanflow_service.codec.requests import SolveRequest
from testkit import instances
from testkit.instances import problem_of
from testkit.servers import Server


def grpc_caller(server, request):
    """A call that sends a ready body, and returns its seconds, the solve's seconds and the objective."""
    body, method = protobuf.encode(SolveRequest(problem_of(request).network), SOLVE.request), server.method()

    def call():
        started = time.perf_counter()
        response = method(body)
        assert response.status == OPTIMAL
        return time.perf_counter() - started, response.stats.solve_seconds, response.objective

    return call


def rest_caller(server, request):
    body, connection = instances.to_json(request).encode(), http.client.HTTPConnection("127.0.0.1", server.http_port)

    def call():
        started = time.perf_counter()
        connection.request("POST", SOLVE.path, body)
        text = connection.getresponse().read()
        took, response = time.perf_counter() - started, json.loads(text)
        return took, response["stats"]["solveSeconds"], response["objective"]

    return call


def callers(server, request):
    return grpc_caller(server, request), rest_caller(server, request)


def run(arguments):
    header("median", "gRPC", "REST")
    with Server("--workers", 2) as server:
        rounds = [[call() for _ in range(500)] for call in callers(server, instances.zadeh(3))]
        row("round trip, 8 arcs", *(seconds(statistics.median(took for took, *_ in calls)) for calls in rounds))
        rounds = [[call() for _ in range(5)] for call in callers(server, instances.netgen(14, 64))]
        same(*(objective for calls in rounds for *_, objective in calls))
        added = (statistics.median(took - solving for took, solving, _ in calls) for calls in rounds)
        row("added to the solve, 1,048,576 arcs", *map(seconds, added))
    uploads.run(arguments)
