"""The gRPC front. It moves bytes, and never parses a message."""

import asyncio
import functools
from collections.abc import Awaitable, Callable
from typing import Any

import grpc
from google.protobuf import duration_pb2
from google.rpc import code_pb2, error_details_pb2, status_pb2
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_status import rpc_status

from spanflow_service.codec.operations import ANSWER_FIELD, OPERATIONS, PROGRESS_FIELD, SERVICE
from spanflow_service.codec.protobuf import as_field
from spanflow_service.errors import DOMAIN, RETRY_SECONDS, NoSuchMethodError, OverloadedError, reason_of
from spanflow_service.runtime import keepalive
from spanflow_service.server.gateway import Call, Gateway, release, request_id
from spanflow_service.server.grpc.inflate import inflate, is_compressed
from spanflow_service.server.grpc.intake import Intake
from spanflow_service.server.grpc.reflection import add_reflection
from spanflow_solver import InvalidArgumentError, SpanflowError

MAX_MESSAGE = 1500  # characters; a status travels in headers, which clients limit

Respond = Callable[[Call, bytes, Any], Awaitable[bytes | None]]


class GrpcFront:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._health = health.aio.HealthServicer()
        self._intake = Intake(gateway.settings.max_queue_bytes, gateway.largest_request, lambda: gateway.held_bytes)
        options = keepalive.server_options() | {
            "grpc.max_receive_message_length": gateway.largest_request,  # refused by its length, unread
            # Left to itself, gRPC widens the windows until whole messages arrive before they are admitted.
            "grpc.http2.bdp_probe": 0,
            "grpc.http2.lookahead_bytes": self._intake.window,
            "grpc.http2.max_frame_size": self._intake.window,
            "grpc.per_message_decompression": 0,  # see `inflate`
            "grpc.max_send_message_length": -1,
            "grpc.so_reuseport": 0,  # or a second server would share the port in silence
            # Connections are renewed now and then, so that callers find replicas that are new.
            "grpc.max_connection_age_ms": 300_000,
        }
        self.server = grpc.aio.server(options=list(options.items()))
        # On the wire, a unary request is a stream of one. Taking it as a stream lets us refuse a call, or time
        # it out, before its message has been received.
        handlers: dict[str, Any] = {
            name: grpc.stream_unary_rpc_method_handler(functools.partial(self._serve, self._answer, name))
            for name in OPERATIONS
        }
        for name, stream in ((name, operation.stream) for name, operation in OPERATIONS.items() if operation.stream):
            handlers[stream.name] = grpc.stream_stream_rpc_method_handler(
                functools.partial(self._serve, self._stream, name)
            )
        self.server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)])
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.server)
        add_reflection(self.server, [SERVICE.full_name, health.SERVICE_NAME])
        self.server.add_generic_rpc_handlers([_UnknownMethods()])

    async def set_serving(self, serving: bool) -> None:
        status = health_pb2.HealthCheckResponse.SERVING if serving else health_pb2.HealthCheckResponse.NOT_SERVING
        for service in ("", SERVICE.full_name, keepalive.HEALTH_NAME):
            await self._health.set(service, status)

    async def _serve(self, respond: Respond, operation: str, _requests: Any, context: Any) -> bytes | None:
        metadata = dict(context.invocation_metadata() or ())
        call = Call(operation, "grpc", request_id(metadata.get("x-request-id")))
        trailers = (("x-request-id", call.request_id),)
        context.set_trailing_metadata(trailers)
        try:
            with self._gateway.admit(call, metadata.get("authorization")):
                # The body has no name here, because gRPC keeps this frame after an abort.
                return await respond(call, await self._receive(call, context), context)
        except asyncio.CancelledError as error:
            release(error)
            raise
        except SpanflowError as error:
            release(error)
            await _abort(context, error, trailers)
            return None

    async def _receive(self, call: Call, context: Any) -> bytes:
        self._gateway.check_size(call, 0)
        async with self._gateway.upload(), self._intake.turn():
            body = await context.read()
        if not isinstance(body, bytes):
            raise InvalidArgumentError("the call carried no request")
        self._gateway.hold(call, len(body))
        return await inflate(body, functools.partial(self._gateway.hold, call)) if is_compressed(body) else body

    async def _answer(self, call: Call, body: bytes, context: Any) -> bytes:
        return await self._gateway.answer(call, body, seconds_left=context.time_remaining())

    async def _stream(self, call: Call, body: bytes, context: Any) -> None:
        reports: asyncio.Queue[bytes | None] = asyncio.Queue()
        answer = asyncio.create_task(
            self._gateway.answer(call, body, seconds_left=context.time_remaining(), on_update=reports.put_nowait)
        )
        answer.add_done_callback(lambda _: reports.put_nowait(None))
        try:
            while (report := await reports.get()) is not None:
                await context.write(as_field(PROGRESS_FIELD, report))
            await context.write(as_field(ANSWER_FIELD, answer.result()))
        finally:
            answer.cancel()


class _UnknownMethods(grpc.GenericRpcHandler):
    """The last handler. gRPC's own refusal has no ErrorInfo."""

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> Any:
        async def refuse(_requests: Any, context: Any) -> None:
            await _abort(context, NoSuchMethodError("the server has no such method"))

        return grpc.stream_stream_rpc_method_handler(refuse)


async def _abort(context: Any, error: SpanflowError, trailers: tuple[tuple[str, str], ...] = ()) -> None:
    status = rpc_status.to_status(_status(error))
    await context.abort(status.code, status.details, (*status.trailing_metadata, *trailers))


def _shorten(message: str) -> str:
    """In a header, each byte beyond ASCII takes three characters."""
    return message[:MAX_MESSAGE] if message.isascii() else message.encode()[: MAX_MESSAGE // 2].decode(errors="ignore")


def _status(error: SpanflowError) -> Any:
    message = _shorten(error.message)
    status = status_pb2.Status(code=code_pb2.Code.Value(error.code), message=message)
    if error.field:
        violation = error_details_pb2.BadRequest.FieldViolation(field=error.field, description=message)
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    if isinstance(error, OverloadedError):
        status.details.add().Pack(error_details_pb2.RetryInfo(retry_delay=duration_pb2.Duration(seconds=RETRY_SECONDS)))
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason_of(error), domain=DOMAIN))
    return status
