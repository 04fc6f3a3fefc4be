"""The server's life: bind, start the workers, serve, and drain."""

import asyncio
import contextlib
import functools
import signal
from collections.abc import Generator
from typing import Any, cast

import uvicorn
import uvloop

from spanflow_service.runtime import cgroups, logs
from spanflow_service.runtime.settings import Settings
from spanflow_service.server.gateway import Gateway
from spanflow_service.server.grpc.front import GrpcFront
from spanflow_service.server.listening import grpc_address, listen, raise_descriptor_limit, usable_host
from spanflow_service.server.rest.front import create_app
from spanflow_service.server.rest.http_protocol import HttpProtocol
from spanflow_service.server.security import grpc_credentials, http_context
from spanflow_service.workers.pool import Pool

POLL_SECONDS = 0.05
LAST_ANSWERS_SECONDS = 8


class _HttpServer(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None]:
        """Signals are ours: both transports drain together."""
        yield


class Server:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pool = Pool(settings)
        self._gateway = Gateway(settings, self._pool)
        self._signals = 0
        self._host = usable_host(settings.host)
        self._listener = listen(self._host, settings.http_port, "--http-port")
        listen(self._host, settings.grpc_port, "--grpc-port").close()  # gRPC's own error does not say why
        self._grpc = GrpcFront(self._gateway)
        context = http_context(settings)
        credentials = grpc_credentials(settings)
        address = grpc_address(self._host, settings.grpc_port)
        server = self._grpc.server
        self._grpc_port = (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
        config = uvicorn.Config(
            create_app(self._gateway),
            http=cast(Any, functools.partial(HttpProtocol, upload_timeout=settings.upload_timeout)),
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=LAST_ANSWERS_SECONDS,
        )
        config.load()
        config.ssl = context
        self._http = _HttpServer(config)

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._on_signal)
        await self._grpc.set_serving(False)
        await self._grpc.server.start()
        http = asyncio.create_task(self._http.serve([self._listener]))
        ports = {"httpPort": self._listener.getsockname()[1], "grpcPort": self._grpc_port}
        logs.write("info", "listening", host=self._host, **ports)
        self._log_sizes()
        starting = asyncio.create_task(self._pool.start())
        try:
            await self._serve(starting)
            await self._drain()
        finally:
            starting.cancel()
            self._pool.stop_all()
            self._http.should_exit = True
            await asyncio.gather(http, self._grpc.server.stop(LAST_ANSWERS_SECONDS), starting, return_exceptions=True)
            await self._pool.close()
        logs.write("info", "stopped")

    def _log_sizes(self) -> None:
        sizes = self._settings.sizes
        limit = cgroups.memory_limit()
        caps = {"maxQueueBytes": sizes.queue_bytes, "workerMemoryBytes": sizes.worker_bytes}
        logs.write("info", "sized", workers=sizes.workers, **caps, memoryLimit=limit)
        if limit is not None and sizes.total_bytes > limit:
            logs.write("warning", "the memory caps exceed the limit", totalBytes=sizes.total_bytes, memoryLimit=limit)

    def _on_signal(self) -> None:
        self._signals += 1
        self._gateway.draining = True

    async def _serve(self, starting: asyncio.Task[None]) -> None:
        was_ready = False
        while not self._signals:
            if starting.done():
                starting.result()
            if was_ready != self._gateway.is_ready:
                was_ready = self._gateway.is_ready
                await self._grpc.set_serving(was_ready)
                logs.write("info", "ready" if was_ready else "not ready", workers=self._pool.size)
            await asyncio.sleep(POLL_SECONDS)

    async def _drain(self) -> None:
        """Wait for the calls under way, until the grace period ends or a second signal comes."""
        await self._grpc.set_serving(False)
        logs.write("info", "draining")
        end = asyncio.get_running_loop().time() + self._settings.grace_period
        while not self._gateway.is_idle and self._signals < 2 and asyncio.get_running_loop().time() < end:  # noqa: ASYNC110
            await asyncio.sleep(POLL_SECONDS)


def serve(settings: Settings) -> None:
    async def run() -> None:
        await Server(settings).run()

    logs.configure()
    raise_descriptor_limit()
    uvloop.run(run())
