"""The server's handle on one worker process."""

import asyncio
import contextlib
import dataclasses
import os
import pickle
import signal
import socket
import subprocess
import sys
from typing import Any

import psutil

from spanflow_service.runtime.settings import Settings
from spanflow_service.workers.frames import PREFIX, SHORT_BODY, frame

# A request says how many threads it may use, so numerical libraries get none of their own.
_SINGLE_THREADED = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerProcess:
    """A freshly spawned interpreter: forking is not safe once gRPC has started."""

    def __init__(self, settings: Settings, is_early: bool = False) -> None:
        self._loop = asyncio.get_running_loop()
        self._connection, theirs = socket.socketpair()
        for end in (self._connection, theirs):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**22)
        with theirs:
            command = [sys.executable, "-P", "-m", "spanflow_service.workers.worker", str(theirs.fileno())]
            environment = os.environ | _SINGLE_THREADED
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, pass_fds=[theirs.fileno()], env=environment
            )
        self._connection.setblocking(False)
        self._unread = b""
        self.send_now((dataclasses.replace(settings, token=None), is_early))

    def memory(self) -> int:
        """Resident bytes, with those of any process that it started."""
        try:
            worker = psutil.Process(self._process.pid)
            return sum(process.memory_info().rss for process in (worker, *worker.children()))
        except psutil.Error:
            return 0

    async def send(self, head: object, body: bytes) -> None:
        for piece in frame(head, body):
            await self._loop.sock_sendall(self._connection, piece)

    def send_now(self, head: object, body: bytes = b"") -> None:
        """Send a short frame, for which the socket's buffer always has room."""
        with contextlib.suppress(OSError):
            self._connection.send(frame(head, body)[0])

    async def _read(self, length: int) -> bytes:
        pieces = [self._unread]
        held = len(self._unread)
        while held < length:
            pieces.append(await self._loop.sock_recv(self._connection, min(max(length - held, SHORT_BODY), 2**22)))
            if not pieces[-1]:
                raise ConnectionResetError
            held += len(pieces[-1])
        cut = len(pieces[-1]) - (held - length)
        pieces[-1], self._unread = pieces[-1][:cut], pieces[-1][cut:]
        return b"".join(pieces)

    async def receive(self) -> tuple[Any, bytes]:
        head_length, body_length = PREFIX.unpack(await self._read(PREFIX.size))
        return pickle.loads(await self._read(head_length)), await self._read(body_length)

    def kill(self) -> None:
        self._process.kill()

    async def end(self) -> str:
        """Make sure that the process is gone, and say how it ended."""
        self.kill()
        code = await asyncio.to_thread(self._process.wait)
        self._loop.remove_writer(self._connection)
        self._connection.close()
        if self._process.stdin:
            self._process.stdin.close()
        return f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
