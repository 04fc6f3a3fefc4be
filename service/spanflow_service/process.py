"""The server's handle on one worker process."""

import asyncio
import contextlib
import os
import pickle
import signal
import socket
import sys
from typing import Any, Self

import psutil

from spanflow_service.frames import PREFIX, frame
from spanflow_service.settings import Settings

# A worker has one core's worth of work, so numerical libraries need no threads of their own.
_SINGLE_THREADED = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerProcess:
    """A freshly spawned interpreter: forking is not safe once gRPC has started."""

    def __init__(self, process: asyncio.subprocess.Process, connection: socket.socket) -> None:
        self._process, self._connection = process, connection
        self._loop = asyncio.get_running_loop()

    @classmethod
    async def spawn(cls, settings: Settings) -> Self:
        ours, theirs = socket.socketpair()
        for end in (ours, theirs):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**22)
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "spanflow_service.worker", str(theirs.fileno())),
                stdin=asyncio.subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | _SINGLE_THREADED,
            )
        ours.setblocking(False)
        worker = cls(process, ours)
        await worker.send(settings)
        return worker

    def memory(self) -> int:
        """Resident bytes, with those of any process that it started."""
        try:
            worker = psutil.Process(self._process.pid)
            return sum(process.memory_info().rss for process in (worker, *worker.children()))
        except psutil.Error:
            return 0

    async def send(self, head: object, body: bytes = b"") -> None:
        for piece in frame(head, body):
            await self._loop.sock_sendall(self._connection, piece)

    def send_now(self, head: object) -> None:
        """Send a short frame, for which the socket's buffer always has room."""
        with contextlib.suppress(OSError):
            self._connection.send(frame(head)[0])

    async def _read(self, length: int) -> bytearray:
        content = bytearray(length)
        rest = memoryview(content)
        while rest:
            if not (count := await self._loop.sock_recv_into(self._connection, rest)):
                raise ConnectionResetError
            rest = rest[count:]
        return content

    async def receive(self) -> tuple[Any, bytes]:
        head_length, body_length = PREFIX.unpack(await self._read(PREFIX.size))
        return pickle.loads(await self._read(head_length)), bytes(await self._read(body_length))

    def kill(self) -> None:
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._process.pid, signal.SIGKILL)

    async def end(self) -> str:
        """Make sure that the process is gone, and say how it ended."""
        self.kill()
        code = await self._process.wait()
        self._loop.remove_writer(self._connection)
        self._connection.close()
        if self._process.stdin:
            self._process.stdin.close()
        return f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
