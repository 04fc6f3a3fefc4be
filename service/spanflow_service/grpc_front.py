"""The gRPC front. It moves bytes, and never parses a message."""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator
from typing import Any

import grpc
from google.protobuf import duration_pb2
from google.rpc import code_pb2, error_details_pb2, status_pb2
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from grpc_status import rpc_status

from spanflow_service.codec.protobuf import as_field
from spanflow_service.errors import RETRY_SECONDS, OverloadedError
from spanflow_service.gateway import Call, Gateway, request_id
from spanflow_service.operations import ANSWER_FIELD, OPERATIONS, PROGRESS_FIELD, SERVICE
from spanflow_solver import InvalidArgumentError, SpanflowError

MAX_MESSAGE = 1500  # characters; a status travels in headers, which clients limit


class GrpcFront:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._health = gateway, health.aio.HealthServicer()
        options = {
            "grpc.max_receive_message_length": gateway.settings.max_body_bytes,
            "grpc.max_send_message_length": -1,
            "grpc.so_reuseport": 0,  # or a second server would share the port in silence
            # Connections are renewed now and then, so that callers find replicas that are new.
            "grpc.max_connection_age_ms": 300_000,
        }
        self.server = grpc.aio.server(options=list(options.items()))
        # On the wire, a unary request is a stream of one. Taking it as a stream lets us refuse a call, or time
        # it out, before its message has been received.
        handlers: dict[str, Any] = {
            name: grpc.stream_unary_rpc_method_handler(functools.partial(self._answer, name)) for name in OPERATIONS
        }
        for name, stream in ((name, operation.stream) for name, operation in OPERATIONS.items() if operation.stream):
            handlers[stream.name] = grpc.stream_stream_rpc_method_handler(functools.partial(self._stream, name))
        self.server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)])
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.server)
        reflection.enable_server_reflection(
            [SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME], self.server
        )

    async def set_serving(self, serving: bool) -> None:
        status = health_pb2.HealthCheckResponse.SERVING if serving else health_pb2.HealthCheckResponse.NOT_SERVING
        for service in ("", SERVICE.full_name):
            await self._health.set(service, status)

    @contextlib.asynccontextmanager
    async def _receive(self, operation: str, context: Any) -> AsyncIterator[tuple[Call, bytes]]:
        metadata = dict(context.invocation_metadata() or ())
        call = Call(operation, "grpc", request_id(metadata.get("x-request-id")))
        trailers = (("x-request-id", call.request_id),)
        context.set_trailing_metadata(trailers)
        try:
            with self._gateway.admit(call, metadata.get("authorization")):
                self._gateway.check_size(call, 0)
                async with self._gateway.upload():
                    body = await context.read()
                if not isinstance(body, bytes):
                    raise InvalidArgumentError("the call carried no request")
                self._gateway.hold(call, len(body))
                yield call, body
        except SpanflowError as error:
            status = rpc_status.to_status(_status(error))
            await context.abort(status.code, status.details, (*status.trailing_metadata, *trailers))

    async def _answer(self, operation: str, _requests: Any, context: Any) -> bytes:
        async with self._receive(operation, context) as (call, body):
            return await self._gateway.answer(call, body, seconds_left=context.time_remaining())

    async def _stream(self, operation: str, _requests: Any, context: Any) -> None:
        async with self._receive(operation, context) as (call, body):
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


def _status(error: SpanflowError) -> Any:
    message = error.message[:MAX_MESSAGE]
    status = status_pb2.Status(code=code_pb2.Code.Value(error.code), message=message)
    if error.field:
        violation = error_details_pb2.BadRequest.FieldViolation(field=error.field, description=message)
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    if isinstance(error, OverloadedError):
        status.details.add().Pack(error_details_pb2.RetryInfo(retry_delay=duration_pb2.Duration(seconds=RETRY_SECONDS)))
    return status
