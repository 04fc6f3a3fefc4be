"""The errors that only a service has, and how every error crosses a process or a wire."""

from typing import Any

from spanflow_solver import InternalError, InvalidArgumentError, OutOfRangeError, SpanflowError


class TooLargeError(SpanflowError):
    """The request is beyond one of the server's limits. Sending it again will not help."""

    code = "RESOURCE_EXHAUSTED"


class OverloadedError(SpanflowError):
    """The queue is full. Try again after RETRY_SECONDS."""

    code = "RESOURCE_EXHAUSTED"


class UnavailableError(SpanflowError):
    """The server is going away or cannot be reached, or the worker was lost."""

    code = "UNAVAILABLE"


class ShuttingDownError(UnavailableError):
    """The server takes no more calls. Another replica may."""


class WorkerLostError(UnavailableError):
    """The worker ended during the request, and is being replaced."""


class DeadlineError(SpanflowError):
    """Time ran out before there was anything to answer with."""

    code = "DEADLINE_EXCEEDED"


class SlowUploadError(DeadlineError):
    """The request did not arrive in time."""


class CancelledError(SpanflowError):
    """The caller gave up on the call."""

    code = "CANCELLED"


class UnauthenticatedError(SpanflowError):
    """The bearer token is missing or wrong."""

    code = "UNAUTHENTICATED"


class UnsupportedEncodingError(InvalidArgumentError):
    """The body has a Content-Encoding that the server cannot undo."""


class NoSuchRouteError(SpanflowError):
    """Nothing is served at this path."""

    code = "NOT_FOUND"


class NoSuchMethodError(SpanflowError):
    """The path does not take this HTTP method, or there is no such gRPC method."""

    code = "UNIMPLEMENTED"


RETRY_SECONDS = 1
DOMAIN = "spanflow"  # of every google.rpc.ErrorInfo

# Programs depend on these names, so they never change.
REASONS: dict[type[SpanflowError], str] = {
    InvalidArgumentError: "INVALID_INPUT",
    OutOfRangeError: "NUMBERS_OUT_OF_RANGE",
    UnauthenticatedError: "BAD_CREDENTIALS",
    NoSuchRouteError: "NO_SUCH_ROUTE",
    NoSuchMethodError: "NO_SUCH_METHOD",
    SlowUploadError: "SLOW_UPLOAD",
    TooLargeError: "TOO_LARGE",
    UnsupportedEncodingError: "UNSUPPORTED_ENCODING",
    OverloadedError: "QUEUE_FULL",
    InternalError: "INTERNAL_FAULT",
    ShuttingDownError: "SHUTTING_DOWN",
    WorkerLostError: "WORKER_LOST",
    UnavailableError: "UNREACHABLE",
    DeadlineError: "OUT_OF_TIME",
    CancelledError: "CANCELLED",
}

HTTP_STATUS: dict[type[SpanflowError], int] = {
    InvalidArgumentError: 400,
    OutOfRangeError: 400,
    UnauthenticatedError: 401,
    NoSuchRouteError: 404,
    NoSuchMethodError: 405,
    SlowUploadError: 408,
    TooLargeError: 413,
    UnsupportedEncodingError: 415,
    OverloadedError: 429,
    InternalError: 500,
    UnavailableError: 503,
    DeadlineError: 504,
}


def reason_of(error: SpanflowError) -> str:
    """The stable name of what went wrong, as in google.rpc.ErrorInfo."""
    return next((REASONS[kind] for kind in type(error).__mro__ if kind in REASONS), REASONS[InternalError])


def error_body(status: int, code: str, message: str, field: str = "", reason: str = "") -> dict[str, Any]:
    """The JSON form of a google.rpc.Status."""
    details: list[dict[str, Any]] = []
    if field:
        violation = {"field": field, "description": message}
        details.append({"@type": "type.googleapis.com/google.rpc.BadRequest", "fieldViolations": [violation]})
    if status == HTTP_STATUS[OverloadedError]:
        details.append({"@type": "type.googleapis.com/google.rpc.RetryInfo", "retryDelay": f"{RETRY_SECONDS}s"})
    if reason:
        details.append({"@type": "type.googleapis.com/google.rpc.ErrorInfo", "reason": reason, "domain": DOMAIN})
    return {"error": {"code": status, "status": code, "message": message, "details": details}}


def describe(error: SpanflowError) -> dict[str, Any]:
    status = next((HTTP_STATUS[kind] for kind in type(error).__mro__ if kind in HTTP_STATUS), 500)
    return error_body(status, error.code, error.message, error.field, reason_of(error))
