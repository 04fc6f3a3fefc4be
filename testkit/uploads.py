"""Bursts of large uploads, and what they do to a server's memory."""

import contextlib
import http.client
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from spanflow_service.codec.operations import SERVICE, SOLVE
from testkit.servers import UNLIMITED_MESSAGES, resident

MB = 10**6
CAP = 40 * MB
FLAGS = "--workers", 1, "--max-queue-bytes", CAP
OWN_CONNECTION = [*UNLIMITED_MESSAGES, ("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]


def outcome(error):
    """A failed gRPC call's code, and whether it may be retried."""
    status = rpc_status.from_call(error)
    may_retry = status and any(detail.Is(error_details_pb2.RetryInfo.DESCRIPTOR) for detail in status.details)
    return error.code().name + (", retry" if may_retry else "")


def over_grpc(server, body, calls, channels=1, method="Solve", compression=None):
    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(grpc.insecure_channel(server.address, OWN_CONNECTION)) for _ in range(channels)]

        def send(index):
            call = opened[index % channels].unary_stream(f"/{SERVICE.full_name}/{method}")
            try:
                list(call(body, compression=compression, timeout=100))
            except grpc.RpcError as error:
                return outcome(error)
            return "OK"

        with ThreadPoolExecutor(calls) as threads:
            return Counter(threads.map(send, range(calls)))


def over_rest(server, body, calls, chunked=False):
    def send(_index):
        pieces = (memoryview(body)[at : at + MB] for at in range(0, len(body), MB))
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.http_port, timeout=100)) as connection:
            connection.request("POST", SOLVE.path, pieces if chunked else body)
            return connection.getresponse().status

    with ThreadPoolExecutor(calls) as threads:
        return Counter(threads.map(send, range(calls)))


# Each burst: how it is sent, the size of one request, and the number of calls.
BURSTS = {
    "gRPC, one channel": (over_grpc, 20 * MB, 30, {}),
    "gRPC, thirty channels": (over_grpc, 20 * MB, 30, {"channels": 30}),
    "gRPC streams": (over_grpc, 20 * MB, 30, {"channels": 30, "method": "SolveStream"}),
    "gRPC with gzip": (over_grpc, 20 * MB, 30, {"channels": 30, "compression": grpc.Compression.Gzip}),
    "gRPC, just within the cap": (over_grpc, 39 * MB, 15, {"channels": 15}),
    "gRPC, far above the cap": (over_grpc, 400 * MB, 1, {}),
    "gRPC with gzip, far above the cap": (over_grpc, 400 * MB, 1, {"compression": grpc.Compression.Gzip}),
    "REST": (over_rest, 20 * MB, 30, {}),
    "REST in chunks": (over_rest, 20 * MB, 30, {"chunked": True}),
    "REST in chunks, far above the cap": (over_rest, 400 * MB, 1, {"chunked": True}),
}


def burst(server, name, idle):
    """The server's peak beyond its `idle` bytes, and the outcomes. A worker finds these requests malformed."""
    send, size, calls, how = BURSTS[name]
    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")  # forget the peak so far
    outcomes = send(server, bytes(size), calls, **how)
    return resident("VmHWM", server.process.pid) - idle, outcomes
