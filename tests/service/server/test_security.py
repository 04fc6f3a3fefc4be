"""TLS, mutual TLS and bearer tokens, on both transports."""

import ssl
import subprocess

import grpc
import httpx
import pytest
import trustme
from grpc_health.v1 import health_pb2, health_pb2_grpc

from testkit.documents import CASES
from testkit.servers import COMMAND, Endpoint, Server
from testkit.tls import AUTHORITY, tls_flags

SMALL = CASES[0]["request"]


def secure(server, identity=None):
    caller, context = Endpoint(server.http_port, server.grpc_port), ssl.create_default_context()
    AUTHORITY.configure_trust(context)
    pair = (identity.private_key_pem.bytes(), identity.cert_chain_pems[0].bytes()) if identity else ()
    if identity:
        identity.configure_cert(context)
    caller.http = httpx.Client(base_url=server.url.replace("http", "https"), verify=context, trust_env=False)
    caller.channel = grpc.secure_channel(
        server.address, grpc.ssl_channel_credentials(AUTHORITY.cert_pem.bytes(), *pair)
    )
    return caller


@pytest.mark.slow
def test_tls_and_tokens(tmp_path):
    (tmp_path / "tokens").write_text("first-token\nsecond-token\n")
    with Server(*tls_flags(tmp_path), "--token-file", tmp_path / "tokens") as server:
        caller = secure(server)
        for header, works in [("Bearer second-token", True), ("Bearer third-token", False), ("first-token", False)]:
            answers = (
                caller.rest(SMALL, headers={"Authorization": header}),
                caller.grpc(SMALL, metadata=[("authorization", header)]),
            )
            assert [answer.get("objective") or answer["error"]["status"] for answer in answers] == [
                43 if works else "UNAUTHENTICATED"
            ] * 2
        assert caller.rest(SMALL)["error"]["code"] == 401
        assert caller.http.get("/readyz").status_code == 200
        assert health_pb2_grpc.HealthStub(caller.channel).Check(health_pb2.HealthCheckRequest()).status == 1
        assert server.grpc(SMALL)["error"]["status"] == "UNAVAILABLE"
        with pytest.raises(httpx.TransportError):
            server.rest(SMALL)
    assert "-token" not in "".join(server.log)


@pytest.mark.slow
def test_mutual_tls(tmp_path):
    with Server(*tls_flags(tmp_path), "--tls-client-ca", tmp_path / "ca") as server:
        known, anonymous = secure(server, AUTHORITY.issue_cert("planner")), secure(server)
        stranger = secure(server, trustme.CA().issue_cert("planner"))
        assert known.rest(SMALL)["objective"] == known.grpc(SMALL)["objective"] == 43
        assert anonymous.rest(SMALL)["error"]["code"] == 401
        assert anonymous.http.get("/healthz").status_code == 200
        assert anonymous.grpc(SMALL)["error"]["status"] == stranger.grpc(SMALL)["error"]["status"] == "UNAVAILABLE"
        with pytest.raises(httpx.TransportError):
            stranger.rest(SMALL)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "flags", [["--tls-cert", "x"], ["--tls-cert", "x", "--tls-key", "y"], ["--token-file", "/dev/null"]]
)
def test_half_a_protection_does_not_start(flags):
    result = subprocess.run(
        [*COMMAND, "serve", "--http-port=0", "--grpc-port=0", *flags], capture_output=True, text=True
    )
    assert result.returncode == 2
    assert flags[0] in result.stderr
