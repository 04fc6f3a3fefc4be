"""The manifests, their probes, and the addresses that a server listens on."""

import os
import socket
import subprocess
import sys

import pytest
import yaml

from spanflow_service.runtime.settings import Settings
from spanflow_service.server.lifecycle import LAST_ANSWERS_SECONDS
from testkit.documents import CASES, ROOT
from testkit.servers import Endpoint, Server, command_after
from testkit.tls import tls_flags

MIB, GIB = 2**20, 2**30
SMALL = CASES[0]["request"]
POD = yaml.safe_load((ROOT / "deploy/kubernetes/deployment.yaml").read_text())["spec"]["template"]["spec"]
CONTAINER = POD["containers"][0]
VARIABLES = {entry["name"]: entry["value"] for entry in CONTAINER["env"]}
COMPOSE = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["spanflow"]
needs_ipv6 = pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="the system has no IPv6")


def needed_bytes(variables, cpus):
    """The manual's rule."""
    workers = int(variables.get("SPANFLOW_WORKERS", cpus))
    queue, worker = int(variables["SPANFLOW_MAX_QUEUE_BYTES"]), int(variables["SPANFLOW_WORKER_MEMORY_BYTES"])
    return 256 * MIB + 6 * queue + (workers + 1) * worker


def passes(probe, *flags, **variables):
    _python, *arguments = CONTAINER[probe]["exec"]["command"]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run([sys.executable, *arguments, *map(str, flags)], env=environment).returncode == 0


def test_the_memory_adds_up():
    limits = CONTAINER["resources"]["limits"]
    assert needed_bytes(VARIABLES, limits["cpu"]) <= int(limits["memory"].removesuffix("Gi")) * GIB
    assert needed_bytes(COMPOSE["environment"], COMPOSE["cpus"]) <= int(COMPOSE["mem_limit"].removesuffix("g")) * GIB


def test_there_is_time_to_drain():
    needed = Settings().grace_period + LAST_ANSWERS_SECONDS
    pause = int(CONTAINER["lifecycle"]["preStop"]["exec"]["command"][-1])
    assert pause + needed < POD["terminationGracePeriodSeconds"]
    assert needed < int(COMPOSE["stop_grace_period"].removesuffix("s"))


@pytest.mark.slow
@pytest.mark.parametrize("security", ["none", "TLS", "mutual TLS"])
def test_the_probes(tmp_path, security):
    flags = ["--workers", 1] if security == "none" else list(tls_flags(tmp_path))
    flags += ["--tls-client-ca", tmp_path / "ca"] if security == "mutual TLS" else []
    probes = "startupProbe", "readinessProbe", "livenessProbe"
    with Server(*flags, "--token", "secret") as server:
        variables = VARIABLES | {"SPANFLOW_HTTP_PORT": server.http_port}
        assert all(passes(probe, **variables) for probe in probes)
        assert passes("readinessProbe", **variables, SPANFLOW_TLS_CERT=tmp_path / "cert")
    assert not any(passes(probe, **variables) for probe in probes)


def test_a_server_without_workers_is_alive_but_not_ready():
    with Server(command=command_after("import sys; sys.executable = 'false'"), wait=False) as server:
        server.wait_for("worker did not start")
        assert passes("livenessProbe", SPANFLOW_HTTP_PORT=server.http_port)
        assert not passes("readinessProbe", SPANFLOW_HTTP_PORT=server.http_port)


@pytest.mark.slow
@needs_ipv6
@pytest.mark.parametrize(("host", "addresses"), [("::", ["127.0.0.1", "[::1]"]), ("::1", ["[::1]"])])
def test_hosts(host, addresses):
    with Server("--workers", 1, "--host", host) as server:
        for address in addresses:
            caller = Endpoint(server.http_port, server.grpc_port, address)
            assert caller.rest(SMALL)["objective"] == caller.grpc(SMALL)["objective"] == 43
            caller.close()
        assert passes("readinessProbe", SPANFLOW_HOST=host, SPANFLOW_HTTP_PORT=server.http_port)
        assert passes("readinessProbe", "--host", host, "--http-port", server.http_port)


@pytest.mark.slow
def test_every_address_on_a_system_without_ipv6():
    without_ipv6 = command_after("import socket; socket.has_ipv6 = False")
    with Server("--workers", 1, "--host", "::", command=without_ipv6) as server:
        assert server.wait_for("listening")["host"] == "0.0.0.0"
        assert server.rest(SMALL)["objective"] == server.grpc(SMALL)["objective"] == 43
