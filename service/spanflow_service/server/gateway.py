"""What every call goes through, on either transport: admission, its deadline, the pool, and the record of it."""

import asyncio
import contextlib
import os
import re
import time
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass

from spanflow_service.errors import (
    OverloadedError,
    ShuttingDownError,
    SlowUploadError,
    TooLargeError,
    UnavailableError,
    WorkerLostError,
)
from spanflow_service.runtime import logs, metrics
from spanflow_service.runtime.settings import Settings
from spanflow_service.server.security import Tokens
from spanflow_service.workers.frames import Done, Job
from spanflow_service.workers.pool import Pool
from spanflow_solver import InternalError, SpanflowError

_SAFE_ID = re.compile(r"[\w.:-]{1,128}", re.ASCII)


def request_id(offered: str | None) -> str:
    """The caller's id for the request, if it is safe in a header and a log line."""
    return offered if offered and _SAFE_ID.fullmatch(offered) else os.urandom(16).hex()


def release(error: BaseException) -> None:
    """Drop an error's tracebacks. Their frames hold the request, in cycles that are collected only much later."""
    error.__traceback__ = error.__context__ = error.__cause__ = None


@dataclass(eq=False)
class Call:
    operation: str
    transport: str
    request_id: str
    held_bytes: int = 0
    done: Done | None = None


class Gateway:
    def __init__(self, settings: Settings, pool: Pool) -> None:
        self.settings = settings
        self._pool = pool
        self._tokens = Tokens(settings)
        self._held_bytes = self._calls = 0
        self.draining = False
        metrics.HELD_BYTES.set_function(lambda: self._held_bytes)

    @property
    def is_ready(self) -> bool:
        return self._pool.is_ready and not self.draining

    @property
    def is_idle(self) -> bool:
        return self._calls == 0

    @property
    def held_bytes(self) -> int:
        return self._held_bytes

    @property
    def largest_request(self) -> int:
        return min(self.settings.max_body_bytes, self.settings.max_queue_bytes)

    @contextlib.contextmanager
    def admit(self, call: Call, authorization: str | None) -> Iterator[None]:
        """Let a call in, and record how it ends."""
        started = time.monotonic()
        outcome = "CANCELLED"
        self._calls += 1
        try:
            self._tokens.check(authorization)
            if self.draining:
                raise ShuttingDownError("the server is shutting down")
            yield
            outcome = call.done.status if call.done else outcome
        except SpanflowError as error:
            outcome = error.code
            raise
        finally:
            self._calls -= 1
            self._held_bytes -= call.held_bytes
            asyncio.get_running_loop().call_soon(_record, call, outcome, time.monotonic() - started)  # after the answer

    def check_size(self, call: Call, size: int) -> None:
        """Refuse at once a request of this size if there is no room for it."""
        if size > self.largest_request:
            raise TooLargeError(f"the request is larger than {self.largest_request} bytes")
        if self._held_bytes - call.held_bytes + size > self.settings.max_queue_bytes:
            raise OverloadedError("the requests that the server holds have reached its limit in bytes")
        self._pool.check_room(size)

    def hold(self, call: Call, size: int) -> None:
        """Count the bytes of a request that have arrived so far."""
        self.check_size(call, size)
        self._held_bytes += size - call.held_bytes
        call.held_bytes = size

    @contextlib.asynccontextmanager
    async def upload(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(self.settings.upload_timeout):
                yield
        except TimeoutError:
            raise SlowUploadError(f"the request did not arrive within {self.settings.upload_timeout:g} s") from None

    async def answer(
        self,
        call: Call,
        body: bytes,
        *,
        gzipped: bool = False,
        seconds_left: float | None = None,
        on_update: Callable[[bytes], None] | None = None,
    ) -> bytes:
        now = time.monotonic()
        seconds = self.settings.max_time_limit
        if seconds_left is not None:
            # Leave time to stop, and to check, encode and send the answer.
            margin = 0.15 + 0.01 * seconds_left + 1.5e-8 * len(body)
            seconds = min(seconds, max(seconds_left - margin, seconds_left / 2))
        job = Job(call.operation, call.transport == "rest", now, now + seconds, gzipped, on_update is not None)
        try:
            call.done, response = await self._pool.run(job, body, on_update)
        except SpanflowError:
            raise
        except Exception as error:
            raise InternalError(f"the server failed with {type(error).__name__}") from error
        if type(call.done.error) is UnavailableError:
            raise (ShuttingDownError if self.draining else WorkerLostError)(call.done.error.message)
        if call.done.error:
            raise call.done.error
        return response


def _record(call: Call, outcome: str, seconds: float) -> None:
    metrics.REQUESTS.labels(call.operation, call.transport, outcome).inc()
    metrics.LATENCY.labels(call.operation).observe(seconds)
    fields: dict[str, object] = {"requestId": call.request_id, "operation": call.operation, "transport": call.transport}
    fields |= {"outcome": outcome, "seconds": round(seconds, 4), "bytes": call.held_bytes}
    if call.done and not call.done.error:
        metrics.PIVOTS.labels(call.operation).inc(call.done.pivots)
        metrics.WARM_STARTS.labels(call.done.warm_start).inc()
        fields |= {"pivots": call.done.pivots, "warmStart": call.done.warm_start}
    logs.write("error" if outcome == "INTERNAL" else "info", "request", **fields)
