"""What the service adds to a solve."""

import http.client
import json
import statistics
import time

from bench import instances
from bench.measure import header, problem_of, row, same, seconds
from spanflow_service.codec import protobuf
from spanflow_service.operations import SOLVE
from spanflow_service.requests import SolveRequest
from tests.servers import Server


def callers(server, request):
    """Calls that send a ready body, and return their seconds, the solve's seconds and the objective."""
    binary, text = (
        protobuf.encode(SolveRequest(problem_of(request).network), SOLVE.request),
        instances.to_json(request).encode(),
    )
    method, connection = server.method(), http.client.HTTPConnection("127.0.0.1", server.http_port)

    def over_grpc():
        started = time.perf_counter()
        response = method(binary)
        return time.perf_counter() - started, response.stats.solve_seconds, response.objective

    def over_rest():
        started = time.perf_counter()
        connection.request("POST", SOLVE.path, text)
        body = connection.getresponse().read()
        took, response = time.perf_counter() - started, json.loads(body)
        return took, response["stats"]["solveSeconds"], response["objective"]

    return over_grpc, over_rest


def run(_arguments):
    header("median", "gRPC", "REST")
    with Server("--workers", 2) as server:
        rounds = [[call() for _ in range(500)] for call in callers(server, instances.zadeh(3))]
        row("round trip, 8 arcs", *(seconds(statistics.median(took for took, *_ in calls)) for calls in rounds))
        rounds = [[call() for _ in range(5)] for call in callers(server, instances.netgen(14, 64))]
        same(*(objective for calls in rounds for *_, objective in calls))
        added = (statistics.median(took - solving for took, solving, _ in calls) for calls in rounds)
        row("added to the solve, 1,048,576 arcs", *map(seconds, added))
