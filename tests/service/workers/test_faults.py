"""What goes wrong in production, on a real server."""

import gzip
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import psutil
import pytest

from spanflow_service.runtime.settings import cpu_quota
from testkit import instances
from testkit.documents import CASES
from testkit.generators import mutated
from testkit.oracle import verify
from testkit.servers import COMMAND, Server, to_message, wait_until

SMALL = CASES[0]["request"]
HEAD = b"POST /v1/solve HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n"


@pytest.fixture(scope="module")
def single():
    with Server("--workers", 1, "--max-queue", 1, "--upload-timeout", 2) as server:
        yield server


@pytest.fixture(scope="module")
def endless_body(endless):
    return to_message(endless).SerializeToString()


def recovered(server):
    server.wait_for_busy(0)
    wait_until(lambda: server.metric("spanflow_workers") == 1)
    return server.rest(SMALL)["objective"] == 43


def test_overload_is_refused_at_once_and_small_solves_get_through(single, endless, endless_body):
    calls = [single.method().future(endless_body) for _ in range(2)]
    wait_until(lambda: single.metric("spanflow_queued_requests") == 1)
    refusal = single.http.post("/v1/solve", content=instances.to_json(endless))
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (429, "1")
    assert single.grpc(endless_body)["error"]["status"] == "RESOURCE_EXHAUSTED"
    assert single.http.get("/readyz").status_code == 200
    assert single.rest(SMALL)["objective"] == single.grpc(SMALL)["objective"] == 43
    assert not any(call.done() for call in calls)
    for call in calls:
        call.cancel()
    assert recovered(single)


@pytest.mark.slow
def test_a_small_request_that_is_slow_waits_for_a_full_worker(single, endless_body):
    blocker = single.method().future(endless_body)
    single.wait_for_busy(1)
    slow = instances.zadeh(21) | {"options": {"pivotRule": "DANTZIG", "start": "BIG_M"}}
    waiting = single.method().future(to_message(slow).SerializeToString())
    wait_until(lambda: single.metric("spanflow_queued_requests") == 1)
    blocker.cancel()
    assert waiting.result().objective == single.rest(instances.zadeh(21))["objective"]


def test_queueing_counts_against_the_deadline(single, endless_body):
    blocker = single.method().future(endless_body)
    single.wait_for_busy(1)
    assert "no worker became free" in single.grpc(endless_body, timeout=1)["error"]["message"]
    blocker.cancel()
    assert recovered(single)


@pytest.mark.slow
def test_a_crash_fails_only_its_own_request(endless):
    with Server("--workers", 2) as server, ThreadPoolExecutor() as threads:
        doomed = threads.submit(server.rest, endless)
        server.wait_for_busy(1)
        spared = threads.submit(server.rest, endless | {"options": endless["options"] | {"timeLimit": "1.5s"}})
        server.wait_for_busy(2)
        server.workers()[0].kill()
        assert doomed.result()["error"]["code"] == 503
        assert "signal 9" in doomed.result()["error"]["message"]
        assert spared.result()["limit"] == "TIME_LIMIT"
        wait_until(lambda: server.metric("spanflow_workers") == 2)
        assert server.metric('spanflow_worker_restarts_total{reason="crashed"}') == 1


@pytest.mark.slow
def test_a_worker_that_does_not_stop_is_replaced(endless):
    with Server("--workers", 1, "--max-time-limit", 0.5) as server, ThreadPoolExecutor() as threads:
        server.workers()[0].suspend()
        assert "did not stop in time" in threads.submit(server.rest, endless).result()["error"]["message"]
        assert recovered(server)


@pytest.mark.slow
def test_the_memory_cap(single):
    idle = max(worker.memory_info().rss for worker in single.workers()[-1:])
    with Server("--workers", 1, "--worker-memory-bytes", idle + 30 * 2**20) as server:
        assert "memory cap" in server.rest(instances.netgen(17, 8))["error"]["message"]
        assert recovered(server)


@pytest.mark.slow
def test_no_worker_outlives_a_killed_server(endless_body):
    with Server("--workers", 1) as server:
        workers, call = server.workers(), server.method().future(endless_body)
        server.wait_for_busy(1)
        server.process.kill()
        assert call.exception().code() == grpc.StatusCode.UNAVAILABLE
        wait_until(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers))


@pytest.mark.slow
def test_sigterm_drains_and_answers_with_the_best_so_far(endless, endless_body):
    with Server("--workers", 2, "--grace-period", 1.5) as server, ThreadPoolExecutor() as threads:
        calls = threads.submit(server.rest, endless), threads.submit(server.grpc, endless_body)
        server.wait_for_busy(2)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: server.http.get("/readyz").status_code == 503)
        assert server.http.get("/healthz").status_code == 200
        assert server.rest(SMALL)["error"]["status"] == "UNAVAILABLE"
        for call in calls:
            assert (call.result()["limit"], bool(call.result()["basis"]["tree"])) == ("CANCELLED", True)
        assert server.process.wait(20) == 0


def test_the_servers_maximum_time(strict):
    slow = instances.zadeh(30) | {"options": {"pivotRule": "DANTZIG", "start": "BIG_M", "timeLimit": "600s"}}
    assert strict.rest(slow)["limit"] == "TIME_LIMIT"


def test_limits_on_nodes_and_arcs(strict):
    for call in (strict.rest, strict.grpc):
        assert "network.supply has 1001 entries" in call({"network": {"supply": [0] * 1001}})["error"]["message"]
        assert "takes at most 5000" in call({"network": {"tail": [0] * 60_000}})["error"]["message"]
    assert strict.rest({"network": {"supply": [0] * 1001}})["error"]["code"] == 413


def test_limits_on_the_body(strict):
    with socket.create_connection(("127.0.0.1", strict.http_port)) as caller:
        caller.sendall(HEAD % 10**12)
        assert caller.recv(100).startswith(b"HTTP/1.1 413")
    assert strict.http.post("/v1/solve", content=iter([b" " * 50_000] * 5)).status_code == 413
    assert strict.grpc(b"\0" * 200_001)["error"]["status"] == "RESOURCE_EXHAUSTED"
    assert strict.grpc(b"\0" * 10**7, compression=grpc.Compression.Gzip)["error"]["status"] == "RESOURCE_EXHAUSTED"


def test_gzip(strict):
    def post(body):
        return strict.http.post("/v1/solve", content=body, headers={"Content-Encoding": "gzip"})

    assert post(gzip.compress(instances.to_json(SMALL).encode())).json()["objective"] == 43
    assert strict.grpc(SMALL, compression=grpc.Compression.Gzip)["objective"] == 43
    assert post(gzip.compress(b" " * 10**8)).status_code == 413
    assert post(gzip.compress(b"{}")[:-5]).status_code == 400


def test_the_bytes_held_are_bounded(strict):
    with socket.create_connection(("127.0.0.1", strict.http_port)) as caller:
        caller.sendall(HEAD % 190_000 + b" " * 180_000)
        wait_until(lambda: strict.metric("spanflow_held_bytes") == 180_000)
        assert strict.http.post("/v1/solve", content=b" " * 150_000).status_code == 429
    wait_until(lambda: strict.metric("spanflow_held_bytes") == 0)


@pytest.mark.slow
def test_stalled_uploads_time_out(single):
    def never():
        time.sleep(4)
        yield b""

    address = "127.0.0.1", single.http_port
    with socket.create_connection(address, 20) as in_body, socket.create_connection(address, 20) as in_head:
        in_body.sendall(HEAD % 100 + b"{")
        in_head.sendall(HEAD[:20])
        stalled = single.channel.stream_unary("/spanflow.v1.FlowService/Solve").future(never())
        assert stalled.exception().code() == grpc.StatusCode.DEADLINE_EXCEEDED
        assert in_body.recv(100).startswith(b"HTTP/1.1 408")
        assert in_head.recv(100) == b""


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--http-port", "--grpc-port"])
def test_a_port_in_use_is_a_clear_error(single, flag):
    ports = {"--http-port": 0, "--grpc-port": 0, flag: single.http_port if "http" in flag else single.grpc_port}
    result = subprocess.run(
        [*COMMAND, "serve", *(f"{name}={port}" for name, port in ports.items())], capture_output=True, text=True
    )
    assert result.returncode == 1
    assert (
        result.stderr
        == f"error: cannot listen on 127.0.0.1 port {ports[flag]}: Address already in use. Choose another {flag}.\n"
    )


@pytest.mark.slow
def test_malformed_requests_are_never_a_server_error(single):
    rng, workers = np.random.default_rng(0), single.workers()
    requests = [case["request"] for case in CASES if "error" not in case["expect"]]
    words = [
        b"",
        b"0",
        b"1",
        b"-1",
        b"7",
        b"1e308",
        b"1e-320",
        b"4294967295",
        b'"NaN"',
        b"null",
        b"[",
        b"{",
        b",",
        b'"',
    ]
    for _ in range(1200):
        request = requests[rng.integers(len(requests))]
        answer = single.http.post("/v1/solve", content=mutated(rng, instances.to_json(request).encode(), words))
        assert answer.status_code in (200, 400), answer.text
        response = single.grpc(mutated(rng, to_message(request).SerializeToString(), [b"", b"\0", b"\xff", b"\x80"]))
        assert response.get("error", {}).get("status") in (None, "INVALID_ARGUMENT", "OUT_OF_RANGE"), response
    assert single.workers() == workers


def test_logs_and_metrics_tell_of_requests_but_not_of_their_data(single):
    network = {"supply": [1, -1], "tail": [0], "head": [1], "cost": [987654321], "nodeIds": ["secret", "secret2"]}
    verify({"network": network}, single.rest({"network": network}, headers={"X-Request-Id": "planner-7"}))
    single.rest({"network": network | {"nodeIds": ["secret", "secret"]}}, headers={"X-Request-Id": 'bad "id"'})
    wait_until(lambda: single.entries("request")[-1]["outcome"] == "INVALID_ARGUMENT")
    good, bad = single.entries("request")[-2:]
    assert (good["requestId"], good["outcome"], len(bad["requestId"])) == ("planner-7", "OPTIMAL", 32)
    assert not any(word in line for line in single.log for word in ("secret", "987654321"))
    for name in ("requests_total", "request_seconds_count", "queue_seconds_count", "pivots_total", "warm_starts_total"):
        assert single.metric(f"spanflow_{name}") > 0


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "150000 100000"},
        {"cpu.max": "20000 100000"},
        {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"},
    ],
)
def test_the_pool_follows_the_cpu_quota(tmp_path, files):
    unlimited = cpu_quota(tmp_path)
    (tmp_path / "cpu").mkdir()
    (tmp_path / "cpu.max").write_text("max 100000")
    assert cpu_quota(tmp_path) == unlimited
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    assert cpu_quota(tmp_path) == 1
