"""The Prometheus metrics. They all live in the server process."""

from prometheus_client import Counter, Gauge, Histogram

from spanflow_service.codec.operations import OPERATIONS
from spanflow_service.errors import REASONS
from spanflow_solver import Status, WarmStart
from spanflow_solver.core.incidents import Incident

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

REQUESTS = Counter("spanflow_requests", "Calls, by status or error code.", ["operation", "transport", "outcome"])
LATENCY = Histogram("spanflow_request_seconds", "From first byte to answer.", ["operation"], buckets=_SECONDS)
QUEUE_SECONDS = Histogram("spanflow_queue_seconds", "Time spent waiting for a worker.", buckets=_SECONDS)
QUEUED = Gauge("spanflow_queued_requests", "Requests waiting for a worker.")
HELD_BYTES = Gauge("spanflow_held_bytes", "Bytes of the requests being received, queued or solved.")
WORKERS = Gauge("spanflow_workers", "Workers that are up, without the express worker.")
BUSY = Gauge("spanflow_busy_workers", "Workers that have a request.")
RESTARTS = Counter("spanflow_worker_restarts", "Workers replaced, by reason.", ["reason"])
INCIDENTS = Counter("spanflow_solver_incidents", "Faults that a search went on without, by kind.", ["kind"])
PIVOTS = Counter("spanflow_pivots", "Simplex pivots.", ["operation"])
WARM_STARTS = Counter("spanflow_warm_starts", "Answers, by what became of their request's basis.", ["result"])


def _start_at_zero() -> None:
    """Prometheus sees no increase in a series that first appears at 1."""
    codes = {kind.code for kind in REASONS} - {"NOT_FOUND", "UNIMPLEMENTED"}  # those reach no operation
    for operation in OPERATIONS:
        LATENCY.labels(operation)
        PIVOTS.labels(operation)
        for transport in ("grpc", "rest"):
            for outcome in (*Status, *sorted(codes)):
                REQUESTS.labels(operation, transport, outcome)
    for kind in Incident:
        INCIDENTS.labels(kind)
    for result in WarmStart:
        WARM_STARTS.labels(result)
    for reason in ("crashed", "memory", "overran", "failing", "start"):
        RESTARTS.labels(reason)


_start_at_zero()
