"""The REST front. It moves bytes, and never parses a body."""

import asyncio
import functools
from collections.abc import Awaitable, Callable, Mapping

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from spanflow_service.codec.operations import OPERATIONS
from spanflow_service.errors import (
    RETRY_SECONDS,
    NoSuchMethodError,
    NoSuchRouteError,
    UnauthenticatedError,
    UnsupportedEncodingError,
    describe,
)
from spanflow_service.server.gateway import Call, Gateway, release, request_id
from spanflow_service.server.rest import openapi
from spanflow_solver import InternalError, InvalidArgumentError, SpanflowError

CALLER_LEFT = 499
_ERROR_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    415: {"Accept-Encoding": "gzip"},
    429: {"Retry-After": str(RETRY_SECONDS)},
    503: {"Retry-After": str(RETRY_SECONDS)},
}


def create_app(gateway: Gateway) -> FastAPI:
    app = FastAPIOffline(
        title="Spanflow", redoc_url=None, redirect_slashes=False, swagger_ui_parameters={"validatorUrl": None}
    )
    app.exception_handler(HTTPException)(_routing_error)
    app.exception_handler(Exception)(_unexpected_error)
    needs_token = bool(gateway.settings.token or gateway.settings.token_file)
    app.openapi = functools.cache(lambda: openapi.document(needs_token))  # type: ignore[method-assign]
    for operation in OPERATIONS.values():
        app.add_route(operation.path, _endpoint(gateway, operation.name), methods=["POST"])

    @app.api_route("/healthz", methods=["GET", "HEAD"])
    async def alive() -> Response:
        return JSONResponse({"status": "SERVING"})

    @app.api_route("/readyz", methods=["GET", "HEAD"])
    async def ready() -> Response:
        if gateway.is_ready:
            return JSONResponse({"status": "SERVING"})
        return JSONResponse({"status": "NOT_SERVING"}, 503)

    @app.api_route("/metrics", methods=["GET", "HEAD"])
    async def metrics() -> Response:
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    return app


def _error_response(error: SpanflowError, headers: Mapping[str, str]) -> Response:
    described = describe(error)
    status = described["error"]["code"]
    return JSONResponse(described, status, {**headers, **_ERROR_HEADERS.get(status, {})})


async def _routing_error(_request: Request, error: HTTPException) -> Response:
    kind = {404: NoSuchRouteError, 405: NoSuchMethodError}.get(error.status_code, InvalidArgumentError)
    return _error_response(kind(error.detail), error.headers or {})


async def _unexpected_error(_request: Request, error: Exception) -> Response:
    """Starlette alone would answer in plain text."""
    return _error_response(InternalError(f"the server failed with {type(error).__name__}"), {})


def _endpoint(gateway: Gateway, operation: str) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        call = Call(operation, "rest", request_id(request.headers.get("x-request-id")))
        headers = {"X-Request-Id": call.request_id}
        try:
            with gateway.admit(call, request.headers.get("authorization")):
                if gateway.settings.tls_client_ca and not request.scope.get("state", {}).get("has_certificate"):
                    raise UnauthenticatedError("the call needs a client certificate")
                gzipped = _is_gzipped(request)
                body = await _receive(gateway, call, request)
                answer = await _unless_caller_leaves(request, gateway.answer(call, body, gzipped=gzipped))
        except ClientDisconnect as error:
            release(error)
            return Response(status_code=CALLER_LEFT)
        except SpanflowError as error:
            release(error)
            return _error_response(error, headers)
        return Response(answer, media_type="application/json", headers=headers)

    return endpoint


def _is_gzipped(request: Request) -> bool:
    # The header is a list, which may be spread over several lines.
    listed = ",".join(request.headers.getlist("content-encoding")).lower().split(",")
    encodings = [name for name in map(str.strip, listed) if name not in ("", "identity")]
    if encodings not in ([], ["gzip"], ["x-gzip"]):
        raise UnsupportedEncodingError("the Content-Encoding must be gzip or none")
    return bool(encodings)


async def _receive(gateway: Gateway, call: Call, request: Request) -> bytes:
    gateway.check_size(call, int(request.headers.get("content-length", 0)))
    pieces = []
    async with gateway.upload():
        async for piece in request.stream():
            gateway.hold(call, call.held_bytes + len(piece))
            pieces.append(piece)
    # Joining a large body releases the GIL, so on a thread it stalls nothing.
    return await asyncio.to_thread(b"".join, pieces) if call.held_bytes > 2**24 else b"".join(pieces)


async def _unless_caller_leaves(request: Request, work: Awaitable[bytes]) -> bytes:
    answer = asyncio.ensure_future(work)
    leaving = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([answer, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise ClientDisconnect
        return answer.result()
    finally:
        answer.cancel()
        leaving.cancel()
