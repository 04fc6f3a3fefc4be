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


RETRY_SECONDS = 1

HTTP_STATUS: dict[type[SpanflowError], int] = {
    InvalidArgumentError: 400,
    OutOfRangeError: 400,
    UnauthenticatedError: 401,
    SlowUploadError: 408,
    TooLargeError: 413,
    OverloadedError: 429,
    InternalError: 500,
    UnavailableError: 503,
    DeadlineError: 504,
}


def error_body(status: int, code: str, message: str, field: str = "") -> dict[str, Any]:
    """The JSON form of a google.rpc.Status."""
    details: list[dict[str, Any]] = []
    if field:
        violation = {"field": field, "description": message}
        details.append({"@type": "type.googleapis.com/google.rpc.BadRequest", "fieldViolations": [violation]})
    if status == HTTP_STATUS[OverloadedError]:
        details.append({"@type": "type.googleapis.com/google.rpc.RetryInfo", "retryDelay": f"{RETRY_SECONDS}s"})
    return {"error": {"code": status, "status": code, "message": message, "details": details}}


def describe(error: SpanflowError) -> dict[str, Any]:
    return error_body(HTTP_STATUS.get(type(error), 500), error.code, error.message, error.field)
