"""The workers, the bounded queue before them, and what happens when a job or a worker goes wrong."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field, replace

from spanflow_service.errors import DeadlineError, OverloadedError, TooLargeError, UnavailableError
from spanflow_service.runtime import logs, metrics
from spanflow_service.runtime.settings import Settings
from spanflow_service.workers.frames import SHORT_BODY, Deadline, Done, Incidents, Job, Stop, TooSlow, Update
from spanflow_service.workers.process import WorkerProcess
from spanflow_service.workers.startup import start_worker
from spanflow_solver import InternalError, SpanflowError

SMALL_BODY = 2**18
GUARD_SECONDS = 0.05
MOST_FAILURES = 3  # INTERNAL answers in a row, after which a worker is replaced
RESPAWN_SECONDS = 0.5
MOST_RESPAWN_SECONDS = 10.0


@dataclass(eq=False)
class Ticket:
    """A job from the moment that it is queued until it is answered."""

    job: Job
    body: bytes
    on_update: Callable[[bytes], None] | None
    may_try: bool  # on the express worker
    result: asyncio.Future[tuple[Done, bytes]] = field(default_factory=asyncio.Future)

    @property
    def patience(self) -> float:
        """How long a worker may take to stop, or to read and answer a job that has no time left."""
        return 2 + len(self.body) * (1e-6 if self.job.gzipped else 2e-7)

    def finish(self, done: Done, body: bytes = b"") -> None:
        if not self.result.done():
            self.result.set_result((done, body))


@dataclass(eq=False)
class Seat:
    """A place for one worker. The express seat takes only small jobs, and only while the others are busy."""

    express: bool
    is_kept: bool = False  # whether a task sees to it that it has a worker
    worker: WorkerProcess | None = None  # once it is ready
    ticket: Ticket | None = None
    stop_sent: bool = False
    body_sent: bool = False
    kill_at: float = 0.0
    cause: SpanflowError | None = None  # why we killed it
    failures: int = 0  # this worker's INTERNAL answers since its last good one
    back_off: float = 0.0  # the wait after the next worker that turns out broken
    tried: asyncio.Event = field(default_factory=asyncio.Event)  # its first worker has started, or failed to

    @property
    def is_up(self) -> bool:
        return self.worker is not None and self.cause is None

    @property
    def restart_reason(self) -> str:
        if isinstance(self.cause, InternalError):
            return "failing"
        if isinstance(self.cause, TooLargeError):
            return "memory"
        return "overran" if self.cause else "crashed"

    def note(self, done: Done) -> None:
        """End a worker that keeps failing. A caller's own mistake says nothing about the worker."""
        if done.error is None:
            self.failures = 0
            self.back_off = 0.0
        elif isinstance(done.error, InternalError):
            self.failures += 1
            if self.failures >= MOST_FAILURES and self.worker:
                self.cause = done.error
                self.worker.kill()

    async def wait_to_retry(self) -> None:
        """No wait at first, then ever longer ones, until a worker gives a good answer."""
        await asyncio.sleep(self.back_off)
        self.back_off = min(max(2 * self.back_off, RESPAWN_SECONDS), MOST_RESPAWN_SECONDS)


class Pool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.size = settings.sizes.workers
        self._seats = [Seat(express=False) for _ in range(self.size)] + [Seat(express=True)]
        self._queue: deque[Ticket] = deque()
        self._tasks: set[asyncio.Task[None]] = set()
        self._started = asyncio.Event()
        self._stopping = False
        metrics.QUEUED.set_function(lambda: len(self._queue))
        metrics.BUSY.set_function(lambda: sum(seat.ticket is not None for seat in self._seats))
        metrics.WORKERS.set_function(lambda: sum(seat.is_up for seat in self._seats if not seat.express))

    @property
    def is_ready(self) -> bool:
        """The express worker does not count: it cannot finish every job."""
        return self._started.is_set() and any(seat.is_up for seat in self._seats if not seat.express)

    async def start(self) -> None:
        """Returns once each worker is ready or has failed once. One goes first, to compile the kernels for all."""
        self._spawn(self._guard())
        for seats in (self._seats[:1], self._seats[1:]):
            for seat in seats:
                self._fill(seat)
            for seat in seats:
                await seat.tried.wait()
        self._started.set()
        self._dispatch()

    def _fill(self, seat: Seat) -> None:
        if not seat.is_kept:
            seat.is_kept = True
            self._spawn(self._keep(seat))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def check_room(self, body_bytes: int) -> None:
        """Small jobs have a queue of their own, so that large ones cannot crowd them out."""
        small = body_bytes <= SMALL_BODY
        waiting = sum(ticket.may_try == small for ticket in self._queue)
        if waiting >= self._settings.max_queue and not self._free_seat(small):
            raise OverloadedError("all workers are busy and the queue is full")

    async def run(self, job: Job, body: bytes, on_update: Callable[[bytes], None] | None = None) -> tuple[Done, bytes]:
        """Answer a job. Cancelling this call stops the solve, and frees its worker."""
        self.check_room(len(body))
        ticket = Ticket(job, body, on_update, may_try=len(body) <= SMALL_BODY)
        self._queue.append(ticket)
        self._dispatch()
        try:
            return await ticket.result
        except asyncio.CancelledError:
            with contextlib.suppress(ValueError):
                self._queue.remove(ticket)
            for seat in self._seats:
                if seat.ticket is ticket:
                    self._stop(seat)
            raise

    def stop_all(self) -> None:
        """Have running solves answer with their best so far, and turn away the jobs that still wait."""
        self._stopping = True
        self._dispatch()
        for seat in self._seats:
            self._stop(seat)

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _free_seat(self, may_try: bool) -> Seat | None:
        free = (seat for seat in self._seats if seat.is_up and not seat.ticket)
        return next((seat for seat in free if may_try or not seat.express), None)

    def _dispatch(self) -> None:
        for ticket in list(self._queue):
            if self._stopping:
                ticket.finish(Done(UnavailableError("the server is shutting down")))
            elif seat := self._free_seat(ticket.may_try):
                seat.ticket = ticket
                seat.stop_sent = False
                seat.body_sent = False
                seat.kill_at = max(ticket.job.deadline, time.monotonic()) + ticket.patience
                metrics.QUEUE_SECONDS.observe(time.monotonic() - ticket.job.arrived)
                self._send_job(seat, ticket)
            else:
                continue
            self._queue.remove(ticket)

    def _send_job(self, seat: Seat, ticket: Ticket) -> None:
        worker = seat.worker
        job = replace(ticket.job, trial=True) if seat.express else ticket.job
        assert worker is not None

        async def send_long() -> None:
            with contextlib.suppress(OSError):  # `_keep` deals with a worker that is gone
                await worker.send(job, ticket.body)
                if seat.ticket is ticket:
                    seat.body_sent = True
                    if seat.stop_sent:
                        worker.send_now(Stop())

        if len(ticket.body) < SHORT_BODY:
            worker.send_now(job, ticket.body)
            seat.body_sent = True
        else:
            self._spawn(send_long())

    def _stop(self, seat: Seat) -> None:
        if seat.worker and seat.ticket and not seat.stop_sent:
            seat.stop_sent, seat.kill_at = True, min(seat.kill_at, time.monotonic() + seat.ticket.patience)
            if seat.body_sent:
                seat.worker.send_now(Stop())

    async def _new_worker(self, seat: Seat) -> WorkerProcess:
        """Try until a worker starts. While the first compiles, the express worker starts early, for small networks."""
        while True:
            is_early = seat.express and not self._seats[0].tried.is_set()
            try:
                return await start_worker(self._settings, is_early, lambda: self._fill(self._seats[-1]))
            except UnavailableError as error:
                metrics.RESTARTS.labels("start").inc()
                logs.write("error", "worker did not start", how=str(error), retrySeconds=seat.back_off)
            finally:
                seat.tried.set()
            await seat.wait_to_retry()

    async def _keep(self, seat: Seat) -> None:
        """Give a seat a worker, listen to it, and replace it whenever it ends."""
        while True:
            worker = seat.worker = await self._new_worker(seat)
            try:
                self._dispatch()
                with contextlib.suppress(OSError):
                    while True:
                        self._hear(seat, *await worker.receive())
            finally:
                seat.worker = None
                how = await worker.end()
            reason = seat.restart_reason
            metrics.RESTARTS.labels(reason).inc()
            logs.write("warning", "worker lost", reason=reason, how=how)
            if seat.ticket:
                seat.ticket.finish(Done(seat.cause or UnavailableError(f"the worker {how} during this request")))
            seat.ticket = None
            seat.cause = None
            seat.failures = 0
            if reason == "failing":
                await seat.wait_to_retry()

    def _hear(self, seat: Seat, head: object, body: bytes) -> None:
        if (ticket := seat.ticket) is None:
            return
        if isinstance(head, Deadline):
            seat.kill_at = min(seat.kill_at, max(head.at, time.monotonic()) + ticket.patience)
        elif isinstance(head, Incidents):
            for kind, count in head.counts.items():
                metrics.INCIDENTS.labels(kind).inc(count)
        elif isinstance(head, Update):
            if ticket.on_update:
                ticket.on_update(body)
        else:
            seat.ticket = None
            if isinstance(head, Done):
                ticket.finish(head, body)
                seat.note(head)
            elif isinstance(head, TooSlow) and not ticket.result.done():
                self._requeue(ticket)
            self._dispatch()

    def _requeue(self, ticket: Ticket) -> None:
        ticket.may_try = False
        if sum(not other.may_try for other in self._queue) >= self._settings.max_queue and not self._free_seat(False):
            ticket.finish(Done(OverloadedError("all workers are busy and the queue is full")))
        else:
            self._queue = deque(sorted([*self._queue, ticket], key=lambda other: other.job.arrived))

    async def _guard(self) -> None:
        """The backstop: end workers that overrun or grow too large, and jobs that have waited all their time."""
        while True:
            await asyncio.sleep(GUARD_SECONDS)
            now = time.monotonic()
            cap = self._settings.worker_memory_bytes
            for ticket in [ticket for ticket in self._queue if ticket.job.deadline < now]:
                self._queue.remove(ticket)
                ticket.finish(Done(DeadlineError("no worker became free before the deadline")))
            for seat in self._seats:
                if seat.worker and seat.ticket and not seat.cause:
                    if now > seat.kill_at:
                        seat.cause = UnavailableError("the worker did not stop in time, and was replaced")
                    elif now - seat.ticket.job.arrived > GUARD_SECONDS and seat.worker.memory() > cap:
                        seat.cause = TooLargeError(f"the request needs more than a worker's memory cap of {cap} bytes")
                    if seat.cause:
                        seat.worker.kill()
