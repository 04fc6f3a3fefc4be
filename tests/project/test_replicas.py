"""Two replicas behind HAProxy."""

import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from testkit import instances
from testkit.documents import ROOT
from testkit.oracle import verify
from testkit.servers import Endpoint, Server, free_port, to_message, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("haproxy"), reason="HAProxy is not installed")]


@pytest.fixture(scope="module")
def cluster():
    """The tests share it, so the one that ends a replica comes last."""
    flags = "--workers", 1, "--max-time-limit", 600  # so that no solve stops by itself
    with Server(*flags) as one, Server(*flags) as other:
        front = Endpoint(free_port(), free_port())
        settings = {"REST_BIND": f"127.0.0.1:{front.http_port}", "GRPC_BIND": front.address}
        for name, replica in {"A": one, "B": other}.items():
            settings |= {
                f"{name}_HOST": "127.0.0.1",
                f"{name}_HTTP_PORT": replica.http_port,
                f"{name}_GRPC_PORT": replica.grpc_port,
            }
        environment = os.environ | {name: str(value) for name, value in settings.items()}
        balancer = subprocess.Popen(["haproxy", "-n", "100", "-f", ROOT / "deploy" / "haproxy.cfg"], env=environment)
        try:
            wait_until(lambda: "objective" in front.grpc(instances.zadeh(3), wait_for_ready=True, timeout=5))
            yield front, one, other
        finally:
            front.close()
            balancer.kill()
            balancer.wait()


def test_a_caller_that_hangs_up_stops_its_solve(cluster, endless):
    front, *replicas = cluster

    def total(name):
        return sum(replica.metric(name) for replica in replicas)

    def wait_for_stop(transport):
        cancelled = f'spanflow_requests_total{{operation="Solve",outcome="CANCELLED",transport="{transport}"}}'
        wait_until(lambda: total("spanflow_busy_workers") == 0 and total(cancelled) == 1)

    body = instances.to_json(endless).encode()
    with socket.create_connection(("127.0.0.1", front.http_port)) as caller:
        caller.sendall(b"POST /v1/solve HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % len(body) + body)
        wait_until(lambda: total("spanflow_busy_workers") == 1)
    wait_for_stop("rest")

    call = front.method().future(to_message(endless).SerializeToString())
    wait_until(lambda: total("spanflow_busy_workers") == 1)
    call.cancel()
    wait_for_stop("grpc")
    assert total("spanflow_worker_restarts_total") == 0


def test_replicas_share_calls_and_bases_and_one_can_go(cluster):
    front, one, other = cluster
    request = instances.netgen(8, 8)
    warm = other.grpc(request | {"basis": one.rest(request)["basis"]})
    assert (warm["warmStart"], warm["stats"]["pivots"]) == ("USED", 0)

    counter = 'spanflow_requests_total{operation="Solve",outcome="OPTIMAL",transport="grpc"}'
    before = one.metric(counter), other.metric(counter)
    for _ in range(10):
        verify(request, front.grpc(request))
    assert min(one.metric(counter) - before[0], other.metric(counter) - before[1]) >= 3

    def plan(seed):
        request, basis, answered = instances.netgen(8, 8, seed), None, 0
        for turn in range(40):
            request["network"]["cost"][turn] += 500
            if (seed, turn) == (0, 10):
                one.process.terminate()
            try:
                response = (front.grpc if seed % 2 else front.rest)(request | {"basis": basis})
            except (httpx.TransportError, ValueError):  # the balancer's own error page, or a dropped connection
                continue
            if "error" in response:
                assert response["error"]["status"] == "UNAVAILABLE"
            else:
                verify(request, response)
                basis, answered = response["basis"], answered + 1
        return answered

    with ThreadPoolExecutor(4) as threads:
        assert min(threads.map(plan, range(4))) >= 10
    assert one.process.wait(30) == 0
    wait_until(lambda: front.grpc(request).get("objective") == warm["objective"])
