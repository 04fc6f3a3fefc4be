"""Bounds the memory of gRPC messages that are still arriving.

gRPC tells a message's size only once all of it is there. To reserve the largest size for each call would let a few
stalled callers shut out the rest. So calls take turns to start reading, and the process's memory is measured
meanwhile. A slow call reads on without its turn. If memory runs short, slow calls are refused, except the oldest.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

import psutil

from spanflow_service.errors import OverloadedError
from spanflow_service.server.grpc import allocator

MIB = 2**20
LEAST_BUDGET = 32 * MIB  # less is lost in the noise of a process's memory
BYTES_A_TURN = 32 * MIB  # about the most that arrives between two measurements
TICK_SECONDS = 0.01
SHORT_TURN_SECONDS = 0.04  # while little is arriving
LONG_TURN_SECONDS = 0.5
MANY_WAITING = 128  # calls whose windows fill half the budget


@dataclass(eq=False)
class _Upload:
    alarm: asyncio.Timeout  # set off to refuse the call
    started: float = 0.0

    def refuse(self) -> None:
        if not self.alarm.expired():
            self.alarm.reschedule(0)


class Intake:
    """`cap` is the limit on all requests, `largest` that on one, and `held()` the bytes already counted."""

    def __init__(self, cap: int, largest: int, held: Callable[[], int]) -> None:
        self._budget = max(cap, LEAST_BUDGET)
        self._held = held
        self._turns = asyncio.Semaphore(self._budget // min(largest, BYTES_A_TURN))
        # Each list has the oldest upload first.
        self._waiting: list[_Upload] = []
        self._in_turn: list[_Upload] = []
        self._slow: list[_Upload] = []
        self._process = psutil.Process()
        self._watcher: asyncio.Task[None] | None = None
        self._idle_bytes = 0
        allocator.keep_at_most(self._budget // 32)  # or freed memory would pass for messages

    @property
    def window(self) -> int:
        """The bytes that a call may send before it is read."""
        return min(self._budget // (2 * MANY_WAITING), 8 * MIB)

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait until a message may be read. Raises OverloadedError, also during the read, if memory runs short."""
        if self._watcher is None or self._watcher.done():
            self._tidy()
            self._idle_bytes = self._uncounted_bytes()
            self._watcher = asyncio.create_task(self._watch())
        try:
            async with asyncio.timeout(None) as alarm:
                upload = _Upload(alarm)
                try:
                    await self._start(upload)
                    yield
                finally:
                    self._forget(upload)
        except TimeoutError:
            raise OverloadedError("the requests that are arriving have reached the server's limit in bytes") from None

    async def _start(self, upload: _Upload) -> None:
        self._waiting.append(upload)
        await self._turns.acquire()
        self._waiting.remove(upload)
        upload.started = time.monotonic()
        self._in_turn.append(upload)
        self._tidy()  # what the last read left behind

    def _forget(self, upload: _Upload) -> None:
        if upload in self._in_turn:
            self._turns.release()
        for uploads in (self._waiting, self._in_turn, self._slow):
            if upload in uploads:
                uploads.remove(upload)

    def _uncounted_bytes(self) -> int:
        return self._process.memory_info().rss - self._held()

    def _tidy(self) -> None:
        if self._uncounted_bytes() - self._idle_bytes > self._budget / 8:
            allocator.trim()

    def _arriving_bytes(self) -> int:
        """An estimate: the growth of the process since it was idle, without the requests already counted."""
        self._tidy()
        uncounted = self._uncounted_bytes()
        self._idle_bytes = min(self._idle_bytes, uncounted)
        return uncounted - self._idle_bytes

    async def _watch(self) -> None:
        arriving = 0
        while self._waiting or self._in_turn or self._slow:
            await asyncio.sleep(TICK_SECONDS)
            before = arriving
            arriving = self._arriving_bytes()
            # The quarter is for the estimate's error, so that calls which fit the cap are not refused.
            if arriving + self._held() > 1.25 * self._budget:
                for upload in self._slow[1:] + self._waiting[MANY_WAITING:]:
                    upload.refuse()
            is_quiet = arriving - before < self._budget / 256 and arriving < self._budget / 4
            self._end_turns(SHORT_TURN_SECONDS if is_quiet else LONG_TURN_SECONDS)

    def _end_turns(self, longest: float) -> None:
        while self._in_turn and time.monotonic() - self._in_turn[0].started > longest:
            self._slow.append(self._in_turn.pop(0))
            self._turns.release()
