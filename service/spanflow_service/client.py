"""A gRPC client that takes and returns the library's own types. Importing it does not load numba."""

import dataclasses
import functools
import json
import random
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Self

import grpc
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status

from spanflow_service import errors
from spanflow_service.codec import protobuf
from spanflow_service.codec.operations import (
    ANSWER_FIELD,
    FRONTIER,
    PROGRESS,
    PROGRESS_FIELD,
    ROTATIONS,
    SERVICE,
    SOLVE,
    Operation,
)
from spanflow_service.codec.requests import frontier_request, rotations_request, solve_request
from spanflow_service.runtime.keepalive import CAUTIOUS_SECONDS, HEALTH_NAME, SECONDS, ping_options
from spanflow_solver import (
    Basis,
    Frontier,
    InternalError,
    InvalidArgumentError,
    Options,
    OutOfRangeError,
    Plan,
    Problem,
    Progress,
    Rotation,
    RotationPlan,
    Solution,
    SpanflowError,
    Timetable,
)
from spanflow_solver.api.validation import validate_options
from spanflow_solver.formats.text import FileName, read_bytes

POLL_SECONDS = 0.1
ASK_SECONDS = 2.0  # for a server to say whether it accepts pings
_BY_REASON = {reason: kind for kind, reason in errors.REASONS.items()}
_ERRORS: dict[grpc.StatusCode, type[SpanflowError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: InvalidArgumentError,
    grpc.StatusCode.OUT_OF_RANGE: OutOfRangeError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.TooLargeError,
    grpc.StatusCode.UNAVAILABLE: errors.UnavailableError,
    grpc.StatusCode.DEADLINE_EXCEEDED: errors.DeadlineError,
    grpc.StatusCode.UNAUTHENTICATED: errors.UnauthenticatedError,
    grpc.StatusCode.CANCELLED: errors.CancelledError,
}
_CHANNEL_OPTIONS = {
    "grpc.max_send_message_length": -1,
    "grpc.max_receive_message_length": -1,
    "grpc.service_config": json.dumps({"loadBalancingConfig": [{"round_robin": {}}]}),
    "grpc.initial_reconnect_backoff_ms": 200,
    "grpc.max_reconnect_backoff_ms": 2000,
}


class Client:
    """A connection to one server, or to all that a name resolves to. It may be shared between threads.

    `timeout` is the deadline of each call in seconds, retries included: the server answers with its best in time.
    Calls that find the server overloaded or unavailable are repeated up to `retries` times. Any of `tls`, `ca`
    (PEM authorities) and `cert` with `key` turns on TLS.

    During a call, a server that is silent for `keepalive` seconds is pinged, and has as long again to answer.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        *,
        token: str | None = None,
        tls: bool = False,
        ca: FileName | None = None,
        cert: FileName | None = None,
        key: FileName | None = None,
        timeout: float | None = None,
        retries: int = 4,
        keepalive: float = SECONDS,
    ) -> None:
        if not 1 <= keepalive <= 3600:
            raise InvalidArgumentError("keepalive must be between 1 and 3600 seconds", "keepalive")
        self._address = address
        self._timeout = timeout
        self._retries = retries
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        connect: Callable[..., grpc.Channel] = functools.partial(grpc.insecure_channel, address)
        if tls or ca or cert:
            credentials = grpc.ssl_channel_credentials(
                *(read_bytes(path) if path else None for path in (ca, key, cert))
            )
            connect = functools.partial(grpc.secure_channel, address, credentials)
        # A channel's pings are fixed when it is made, and it connects only when it is used.
        self._channel, self._cautious_channel = (
            connect(list((_CHANNEL_OPTIONS | ping_options(interval, keepalive)).items()))
            for interval in (keepalive, max(keepalive, CAUTIOUS_SECONDS))
        )
        self._accepts_pings: bool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()
        self._cautious_channel.close()

    def solve(
        self,
        problem: Problem,
        basis: Basis | None = None,
        options: Options | None = None,
        *,
        previous: Plan | None = None,
        **hooks: Any,
    ) -> Solution:
        """Like `spanflow_solver.solve`, except that a cancelled call raises CancelledError."""
        request = solve_request(problem, basis, options, previous)
        solution: Solution = self.call(SOLVE, request, **hooks)
        return solution

    def frontier(
        self,
        problem: Problem,
        basis: Basis | None = None,
        options: Options | None = None,
        *,
        max_points: int | None = None,
    ) -> Frontier:
        """Like `spanflow_solver.frontier`."""
        request = frontier_request(problem, basis, options, max_points)
        frontier: Frontier = self.call(FRONTIER, request)
        return frontier

    def plan_rotations(
        self,
        timetable: Timetable,
        basis: Basis | None = None,
        options: Options | None = None,
        *,
        previous: Sequence[Rotation] = (),
        export_model: bool = False,
        **hooks: Any,
    ) -> RotationPlan:
        """Like `spanflow_solver.plan_rotations`."""
        plan: RotationPlan = self.call(
            ROTATIONS, rotations_request(timetable, basis, options, previous, export_model), **hooks
        )
        return plan

    def series(self) -> "Series":
        return Series(self.solve)

    def call(
        self,
        operation: Operation,
        request: Any,
        cancelled: Callable[[], bool] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Any:
        """Send any operation's request. The service keeps no state, so repeating a call is always safe."""
        body = protobuf.encode(
            dataclasses.replace(request, options=validate_options(request.options)), operation.request
        )
        deadline = None if self._timeout is None else time.monotonic() + self._timeout
        attempt = 0
        while True:
            try:
                return self._attempt(operation, body, deadline, cancelled, progress)
            except (errors.OverloadedError, errors.UnavailableError) as error:
                least = errors.RETRY_SECONDS if isinstance(error, errors.OverloadedError) else 0
                pause = least + random.uniform(0.1, 0.2) * 2**attempt
                attempt += 1
                if (
                    attempt > self._retries
                    or (deadline and time.monotonic() + pause > deadline)
                    or (cancelled and cancelled())
                ):
                    raise
                time.sleep(pause)

    def _choose_channel(self, deadline: float | None) -> grpc.Channel:
        """Ask the server once whether it accepts frequent pings. One that does not would hang up on a long solve."""
        if self._accepts_pings is None:
            timeout = ASK_SECONDS if deadline is None else min(ASK_SECONDS, (deadline - time.monotonic()) / 2)
            question = health_pb2.HealthCheckRequest(service=HEALTH_NAME)
            try:
                health_pb2_grpc.HealthStub(self._channel).Check(question, timeout=timeout, metadata=self._metadata)
                self._accepts_pings = True
            except grpc.RpcError as error:
                if error.code() not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED):
                    self._accepts_pings = False
        return self._channel if self._accepts_pings else self._cautious_channel

    def _attempt(
        self,
        operation: Operation,
        body: bytes,
        deadline: float | None,
        cancelled: Callable[[], bool] | None,
        progress: Callable[[Progress], None] | None,
    ) -> Any:
        streams = bool(progress and operation.stream)
        # A plain call is read as a stream of one, on a thread, so that this one stays free to cancel.
        method: Any = self._choose_channel(deadline).unary_stream(
            f"/{SERVICE.full_name}/{operation.stream.name if streams else operation.name}"
        )
        timeout = None if deadline is None else deadline - time.monotonic()
        call = method(body, timeout=timeout, metadata=self._metadata)
        reader = ThreadPoolExecutor(1)
        try:
            while True:
                coming = reader.submit(next, call)
                while not wait([coming], POLL_SECONDS).done:
                    _raise_if(cancelled)
                kind, message = protobuf.only_field(coming.result()) if streams else (ANSWER_FIELD, coming.result())
                if kind == ANSWER_FIELD:
                    return protobuf.decode(message, operation.response, lenient=True)
                if progress and kind == PROGRESS_FIELD:
                    progress(protobuf.decode(message, PROGRESS, lenient=True))
                _raise_if(cancelled)
        except grpc.RpcError as error:
            raise self._translate(error) from None
        finally:
            call.cancel()
            reader.shutdown()

    def _translate(self, error: Any) -> SpanflowError:
        kind = _ERRORS.get(error.code(), InternalError)
        field = ""
        status = rpc_status.from_call(error)
        for detail in status.details if status else ():
            if detail.Unpack(violations := error_details_pb2.BadRequest()):
                field = violations.field_violations[0].field
            elif detail.Is(error_details_pb2.RetryInfo.DESCRIPTOR):
                kind = errors.OverloadedError
            elif detail.Unpack(info := error_details_pb2.ErrorInfo()) and info.domain == errors.DOMAIN:
                kind = _BY_REASON.get(info.reason, kind)
        return kind(error.details() if status else f"{self._address}: {error.details()}", field)


def _raise_if(cancelled: Callable[[], bool] | None) -> None:
    if cancelled and cancelled():
        raise errors.CancelledError("the call was cancelled, and the server's best so far is lost with it")


class Series:
    """Re-solves that each start from the basis of the one before. `solve` is a client's or the library's."""

    def __init__(self, solve: Callable[..., Solution]) -> None:
        self._solve = solve
        self.basis: Basis | None = None

    def solve(self, problem: Problem, options: Options | None = None, **more: Any) -> Solution:
        solution = self._solve(problem, self.basis, options, **more)
        self.basis = solution.basis
        return solution
