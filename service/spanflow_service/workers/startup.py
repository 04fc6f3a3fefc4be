"""Starting a worker. It counts as started only once it has answered jobs as a caller's would reach it."""

import asyncio
import time
from collections.abc import Callable

from spanflow_service.codec import json, protobuf
from spanflow_service.codec.operations import SOLVE
from spanflow_service.errors import UnavailableError
from spanflow_service.runtime.settings import Settings
from spanflow_service.workers.frames import Compiling, Done, Job, TooSlow
from spanflow_service.workers.process import WorkerProcess
from spanflow_solver import Status

START_SECONDS = 600.0  # enough to compile the kernels on a busy machine
REQUEST = b'{"network": {"supply": [2, 0, -2], "tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 1, 3]}}'


async def start_worker(settings: Settings, is_early: bool, on_compiling: Callable[[], None]) -> WorkerProcess:
    """A worker that is fit for jobs. Raises UnavailableError, and leaves no process, if it is not.

    An early one does not wait for all kernels, and gives back the jobs for which it lacks one.
    """
    try:
        worker = WorkerProcess(settings, is_early)
    except OSError as error:
        raise UnavailableError(f"a worker could not be started: {error.strerror}") from None
    try:
        async with asyncio.timeout(START_SECONDS):
            while isinstance((await worker.receive())[0], Compiling):
                on_compiling()
            await _rehearse(worker, REQUEST, is_json=True)
            await _rehearse(worker, protobuf.encode(json.decode(REQUEST, SOLVE.request), SOLVE.request), is_json=False)
    except TimeoutError:
        await worker.end()
        raise UnavailableError(f"a worker did not start within {START_SECONDS:g} s") from None
    except OSError:
        raise UnavailableError(f"a worker {await worker.end()} while it started") from None
    except BaseException:
        await worker.end()
        raise
    return worker


async def _rehearse(worker: WorkerProcess, body: bytes, is_json: bool) -> None:
    now = time.monotonic()
    await worker.send(Job(SOLVE.name, is_json, now, now + START_SECONDS, rehearsal=True), body)
    head = None
    while not isinstance(head, Done):
        head, _ = await worker.receive()
        if isinstance(head, TooSlow):
            raise UnavailableError("a worker lacks a kernel for its first job")
    if head.status != Status.OPTIMAL:
        raise UnavailableError(f"a worker failed its first job: {head.error or head.status}")
