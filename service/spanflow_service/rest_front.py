"""The REST front. It moves bytes, and never parses a body."""

import asyncio
import functools
from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from spanflow_service import openapi
from spanflow_service.errors import RETRY_SECONDS, UnauthenticatedError, describe, error_body
from spanflow_service.gateway import Call, Gateway, request_id
from spanflow_service.operations import OPERATIONS
from spanflow_solver import InvalidArgumentError, SpanflowError

CALLER_LEFT = 499
_ERROR_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    429: {"Retry-After": str(RETRY_SECONDS)},
    503: {"Retry-After": str(RETRY_SECONDS)},
}


def create_app(gateway: Gateway) -> FastAPI:
    app = FastAPIOffline(
        title="Spanflow", redoc_url=None, redirect_slashes=False, swagger_ui_parameters={"validatorUrl": None}
    )
    app.exception_handler(HTTPException)(_routing_error)
    needs_token = bool(gateway.settings.token or gateway.settings.token_file)
    app.openapi = functools.cache(lambda: openapi.document(needs_token))  # type: ignore[method-assign]
    for operation in OPERATIONS.values():
        app.add_route(operation.path, _endpoint(gateway, operation.name), methods=["POST"])

    @app.get("/healthz")
    async def alive() -> Response:
        return JSONResponse({"status": "SERVING"})

    @app.get("/readyz")
    async def ready() -> Response:
        if gateway.is_ready:
            return JSONResponse({"status": "SERVING"})
        return JSONResponse({"status": "NOT_SERVING"}, 503)

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    return app


async def _routing_error(_request: Request, error: HTTPException) -> Response:
    code = "NOT_FOUND" if error.status_code == 404 else "UNIMPLEMENTED"
    return JSONResponse(error_body(error.status_code, code, error.detail), error.status_code, error.headers)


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
        except ClientDisconnect:
            return Response(status_code=CALLER_LEFT)
        except SpanflowError as error:
            described = describe(error)
            status = described["error"]["code"]
            return JSONResponse(described, status, headers | _ERROR_HEADERS.get(status, {}))
        return Response(answer, media_type="application/json", headers=headers)

    return endpoint


def _is_gzipped(request: Request) -> bool:
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise InvalidArgumentError("the Content-Encoding must be gzip or none")
    return encoding != "identity"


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
    answer, leaving = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([answer, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise ClientDisconnect
        return answer.result()
    finally:
        answer.cancel()
        leaving.cancel()
