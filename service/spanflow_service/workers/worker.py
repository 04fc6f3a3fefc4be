"""A worker process: decode, validate, solve, certify and encode, one job at a time."""

import contextlib
import gc
import gzip
import io
import os
import pickle
import signal
import socket
import sys
import threading
import time
import traceback
import zlib
from pathlib import Path
from typing import Any

from spanflow_service.codec import json, protobuf
from spanflow_service.codec.operations import OPERATIONS, PROGRESS
from spanflow_service.codec.schema import NO_LIMITS
from spanflow_service.errors import TooLargeError
from spanflow_service.runtime import logs
from spanflow_service.runtime.settings import Settings
from spanflow_service.workers.frames import (
    PREFIX,
    Compiling,
    Deadline,
    Done,
    Incidents,
    Job,
    Ready,
    TooSlow,
    Update,
    frame,
)
from spanflow_solver import InternalError, InvalidArgumentError, Limit, Progress, SpanflowError
from spanflow_solver.api.validation import validate_options
from spanflow_solver.core.incidents import take_counts
from spanflow_solver.kernels.compiler import NotCompiledError, stop_compiling
from spanflow_solver.warmup import warm_up_small_networks
from spanflow_solver.warmup.parallel import is_cache_to_fill, warm_up_with

TRIAL_SECONDS = 0.25


class Channel:
    """The worker's end of its socket to the server."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection

    def _read(self, length: int) -> bytes:
        pieces = []
        while length:
            if not (piece := self._connection.recv(length, socket.MSG_WAITALL)):
                raise EOFError
            pieces.append(piece)
            length -= len(piece)
        return b"".join(pieces)

    def receive(self) -> tuple[Any, bytes]:
        head_length, body_length = PREFIX.unpack(self._read(PREFIX.size))
        return pickle.loads(self._read(head_length)), self._read(body_length)

    def send(self, head: object, body: bytes = b"") -> None:
        for piece in frame(head, body):
            self._connection.sendall(piece)

    def has_news(self) -> bool:
        """During a job, all that can come is a Stop, or the end of the server."""
        try:
            # Not `select`, which fails on a descriptor above 1,023.
            self._connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True


def _decompress(body: bytes, limit: int) -> bytes:
    """Measure first, piece by piece, so that a small request cannot make us allocate a large one."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as stream:
            while stream.read(2**20):
                if stream.tell() > limit:
                    raise TooLargeError(f"the request is larger than {limit} bytes once decompressed")
        return gzip.decompress(body)
    except (OSError, EOFError, zlib.error):
        raise InvalidArgumentError("the request is marked as gzip, but is not valid gzip") from None


def _answer(job: Job, body: bytes, settings: Settings, channel: Channel) -> tuple[object, bytes]:
    operation = OPERATIONS[job.operation]
    codec = json if job.is_json else protobuf
    body = _decompress(body, settings.max_body_bytes) if job.gzipped else body
    request = codec.decode(body, operation.request, NO_LIMITS if job.rehearsal else settings.entry_limits)
    options = validate_options(request.options)
    options.threads = min(options.threads or 1, settings.max_threads)
    deadline = job.deadline
    if options.time_limit is not None and job.arrived + options.time_limit < deadline:
        deadline = job.arrived + options.time_limit
        channel.send(Deadline(deadline))
    options.time_limit = max(0, deadline - time.monotonic())
    on_trial = job.trial and options.time_limit > TRIAL_SECONDS
    options.time_limit = TRIAL_SECONDS if on_trial else options.time_limit
    request.options = options

    def report(progress: Progress) -> None:
        channel.send(Update(), protobuf.encode(progress, PROGRESS))

    if job.rehearsal:
        channel.has_news()  # a solve this short may end before it asks
    response = operation.run(request, cancelled=channel.has_news, progress=report if job.streams else None)
    if on_trial and response.limit is Limit.TIME_LIMIT:
        return TooSlow(), b""
    done = Done(None, str(response.status), str(response.warm_start), response.stats.pivots)
    return done, codec.encode(response, operation.response)


def _answer_or_refuse(job: Job, body: bytes, settings: Settings, channel: Channel) -> tuple[object, bytes]:
    try:
        return _answer(job, body, settings, channel)
    except SpanflowError as error:
        return Done(error), b""
    except NotCompiledError:
        return TooSlow(), b""
    except MemoryError:
        return Done(TooLargeError("the request needs more memory than the server has")), b""
    except Exception as error:
        # An exception's text may quote the problem, so only its kind and place are logged.
        place = [f"{Path(at.filename).name}:{at.lineno}" for at in traceback.extract_tb(error.__traceback__)]
        logs.write("error", "solver failed", kind=type(error).__name__, at=place)
        return Done(InternalError(f"the solver failed with {type(error).__name__}")), b""


def _exit_with_server() -> None:
    """The server holds our standard input open, and the system closes it however the server ends."""
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    # The server decides when solves stop, also when a signal goes to the whole process group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_exit_with_server, daemon=True).start()
    with contextlib.suppress(OSError):  # out of memory, the system should end a worker before the server
        Path("/proc/self/oom_score_adj").write_text("1000")
    logs.configure()
    channel = Channel(socket.socket(fileno=int(sys.argv[1])))
    with contextlib.suppress(EOFError, ConnectionError):
        settings, is_early = channel.receive()[0]
        _load_kernels(channel, settings, is_early)
        gc.freeze()  # numba leaves many objects, which collections would go through again and again
        channel.send(Ready())
        while True:
            _serve_one(channel, settings)


def _load_kernels(channel: Channel, settings: Settings, is_early: bool) -> None:
    """An early worker starts with the few that small networks need. It loads the others as they are compiled."""
    if is_early:
        warm_up_small_networks()
        stop_compiling()
        return
    if is_cache_to_fill():
        channel.send(Compiling())
    warm_up_with(settings.sizes.workers)


def _serve_one(channel: Channel, settings: Settings) -> None:
    head, body = channel.receive()
    if isinstance(head, Job):  # a Stop may arrive after its job has ended
        answer = _answer_or_refuse(head, body, settings, channel)
        if counts := take_counts():
            channel.send(Incidents(counts))
        channel.send(*answer)


if __name__ == "__main__":
    main()
