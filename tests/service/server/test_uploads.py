"""Admission and the server's memory, under bursts and stalled uploads."""

import contextlib
import gzip
import threading
from pathlib import Path

import grpc
import pytest

from spanflow_service.codec.operations import OPERATIONS
from testkit import instances
from testkit.documents import CASES
from testkit.relay import Relay
from testkit.servers import Server, resident, to_message, wait_until
from testkit.uploads import BURSTS, CAP, FLAGS, MB, OWN_CONNECTION, burst, outcome, over_grpc

pytestmark = pytest.mark.slow

SMALL = CASES[0]["request"]
SOLVE = "/spanflow.v1.FlowService/Solve"
MULTIPLE = 6  # of the cap, as the manual states
needs_proc = pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="reads memory from /proc")


@pytest.fixture(scope="module")
def capped():
    with Server(*FLAGS) as server:
        server.idle = resident(process=server.process.pid)
        yield server


@needs_proc
@pytest.mark.parametrize("name", BURSTS)
def test_memory_stays_within_the_stated_multiple(capped, name):
    growth, outcomes = burst(capped, name, capped.idle)
    assert growth <= MULTIPLE * CAP
    if "far above" in name:
        assert set(outcomes) <= {"RESOURCE_EXHAUSTED", 413}
    else:
        assert set(outcomes) - {"RESOURCE_EXHAUSTED, retry", 429} in ({"INVALID_ARGUMENT"}, {400})
    wait_until(lambda: capped.metric("spanflow_held_bytes") == 0)


@needs_proc
def test_uploads_that_stall_near_their_end_are_bounded_too(capped):
    Path(f"/proc/{capped.process.pid}/clear_refs").write_text("5")
    body = bytes(39 * MB)
    with Relay(capped.grpc_port, allowance=38 * MB) as relay, contextlib.ExitStack() as stack:
        channels = [stack.enter_context(grpc.insecure_channel(relay.address, OWN_CONNECTION)) for _ in range(12)]
        calls = [channel.unary_unary(SOLVE).future(body) for channel in channels]
        wait_until(lambda: sum(call.done() for call in calls) >= 10)
        assert {outcome(call.exception()) for call in calls if call.done()} == {"RESOURCE_EXHAUSTED, retry"}
        assert capped.grpc(SMALL)["objective"] == 43
        assert set(over_grpc(capped, body, 6, channels=6)) <= {"INVALID_ARGUMENT", "RESOURCE_EXHAUSTED, retry"}
    assert resident("VmHWM", capped.process.pid) - capped.idle <= MULTIPLE * CAP


def test_stalled_uploads_block_nobody_and_may_still_finish(capped):
    go_on = threading.Event()

    def late():
        go_on.wait(50)
        yield to_message(SMALL).SerializeToString()

    stalled = [capped.channel.stream_unary(SOLVE).future(late()) for _ in range(20)]
    assert capped.grpc(SMALL)["objective"] == 43
    assert over_grpc(capped, bytes(39 * MB), 1) == {"INVALID_ARGUMENT": 1}
    assert not any(call.done() for call in stalled)
    go_on.set()
    assert [call.exception() for call in stalled] == [None] * 20


def test_calls_that_fit_together_are_all_served(capped):
    for _ in range(3):
        assert over_grpc(capped, bytes(4 * MB), 10, channels=10) == {"INVALID_ARGUMENT": 10}


def test_many_small_calls_are_all_served():
    with Server("--workers", 1, "--max-queue", 500) as server:
        assert over_grpc(server, to_message(SMALL).SerializeToString(), 300, channels=10) == {"OK": 300}


@pytest.mark.parametrize("compression", [grpc.Compression.Gzip, grpc.Compression.Deflate])
def test_compressed_requests_get_the_same_answer(capped, compression):
    body = to_message(instances.netgen(14, 8)).SerializeToString()
    assert capped.grpc(body, compression=compression)["flow"] == capped.grpc(body)["flow"]


# Named, because gzip's bytes hold the time, and parallel workers must collect the same names.
@pytest.mark.parametrize(
    "body",
    [gzip.compress(bytes(99))[:-3], gzip.compress(b"") + b"more", b"\x78\x9c\xff"],
    ids=["cut short", "bytes after the end", "bad block"],
)
def test_broken_compression_is_bad_input(capped, body):
    assert "not valid gzip or deflate" in capped.grpc(body)["error"]["message"]


def test_no_request_can_be_mistaken_for_deflate():
    assert not any(15 in operation.request.fields_by_number for operation in OPERATIONS.values())
