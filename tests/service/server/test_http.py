"""HTTP as real clients speak it, byte by byte."""

import contextlib
import http.client
import json
import shutil
import socket
import subprocess

import pytest

from testkit.documents import CASES
from testkit.instances import to_json
from testkit.servers import Server, wait_until

BODY = to_json(CASES[0]["request"]).encode()
OBJECTIVE = 43
LENGTH = b"Content-Length: %d" % len(BODY)
JAVA = """
import java.net.URI;
import java.net.http.*;

public class Post {
    public static void main(String[] arguments) throws Exception {
        var client = HttpClient.newHttpClient();
        for (boolean expect : new boolean[] {false, true, false}) {
            var request = HttpRequest.newBuilder(URI.create(arguments[0])).expectContinue(expect)
                .POST(HttpRequest.BodyPublishers.ofString(arguments[1])).build();
            System.out.println(client.send(request, HttpResponse.BodyHandlers.ofString()).body());
        }
    }
}
"""


@pytest.fixture(scope="module")
def server():
    with Server("--workers", 1, "--upload-timeout", 5) as running:
        yield running


@pytest.fixture
def caller(server):
    with socket.create_connection(("127.0.0.1", server.http_port), 30) as connection:
        yield connection


def head(*headers, upgrade=b"h2c"):
    offer = [b"Connection: Upgrade, HTTP2-Settings", b"Upgrade: " + upgrade, b"HTTP2-Settings: AAMAAABk"]
    return b"\r\n".join([b"POST /v1/solve HTTP/1.1", b"Host: x", *offer, *headers, b"", b""])


def objective(caller):
    response = http.client.HTTPResponse(caller)
    response.begin()
    return json.load(response)["objective"]


def read_to_end(caller):
    with caller.makefile("rb") as stream:
        return stream.read()


@pytest.mark.parametrize("upgrade", [b"h2c", b"websocket", b"TLS/1.2, other"])
def test_an_upgrade_is_declined_and_the_connection_goes_on(caller, upgrade):
    for _ in range(3):
        caller.sendall(head(LENGTH, upgrade=upgrade) + BODY)
        assert objective(caller) == OBJECTIVE


def test_an_upgrade_with_its_body_in_later_packets(server, caller):
    caller.sendall(head(LENGTH) + BODY[:10])
    wait_until(lambda: server.metric("spanflow_held_bytes") >= 10)
    caller.sendall(BODY[10:])
    assert objective(caller) == OBJECTIVE


def test_an_upgrade_with_a_large_or_chunked_body(caller):
    large = b" " * 5_000_000 + BODY
    caller.sendall(head(b"Content-Length: %d" % len(large)) + large)
    assert objective(caller) == OBJECTIVE
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in (large[:-9], large[-9:], b""))
    caller.sendall(head(b"Transfer-Encoding: chunked") + chunks)
    assert objective(caller) == OBJECTIVE


def test_an_upgrade_that_expects_to_continue(caller):
    caller.sendall(head(LENGTH, b"Expect: 100-continue"))
    assert caller.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    caller.sendall(BODY)
    assert objective(caller) == OBJECTIVE


def test_pipelined_upgrades(caller):
    caller.sendall((head(LENGTH) + BODY) * 2 + head(LENGTH, b"Connection: close") + BODY)
    assert read_to_end(caller).count(b'"OPTIMAL"') == 3


@pytest.mark.parametrize(
    "message",
    [
        b"CONNECT /v1/solve HTTP/1.1\r\nHost: x\r\n\r\n",
        head(LENGTH).replace(b"POST", b"CONNECT"),
        head(LENGTH, b"Transfer-Encoding: chunked"),
        head(b"Transfer-Encoding: chunked") + b"not a size\r\n",
    ],
)
def test_a_malformed_upgrade_is_refused(caller, message):
    caller.sendall(message)
    assert read_to_end(caller).startswith(b"HTTP/1.1 400")


def test_headers_cannot_grow_without_end(caller):
    with contextlib.suppress(ConnectionError):  # the server may close before all is sent
        caller.sendall(b"GET /healthz HTTP/1.1\r\nLong: " + b"x" * 2**20)
    assert caller.recv(100).startswith(b"HTTP/1.1 400")


@pytest.mark.slow
def test_a_connection_left_idle_after_a_refusal_is_closed(caller):
    caller.sendall(head(b"Content-Length: 2").replace(b"/v1/solve", b"/nowhere"))
    refusal = http.client.HTTPResponse(caller)
    refusal.begin()
    assert json.load(refusal)["error"]["code"] == 404
    caller.sendall(b"{}")
    assert caller.recv(100) == b""


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl_with_http2(server):
    command = ["curl", "--silent", "--noproxy", "*", "--http2", "--data-binary", BODY, f"{server.url}/v1/solve"]
    assert json.loads(subprocess.check_output(command))["objective"] == OBJECTIVE


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("javac"), reason="no JDK is installed")
def test_javas_http_client(server, tmp_path):
    (tmp_path / "Post.java").write_text(JAVA)
    printed = subprocess.check_output(["java", tmp_path / "Post.java", f"{server.url}/v1/solve", BODY])
    assert [json.loads(line)["objective"] for line in printed.splitlines()] == [OBJECTIVE] * 3
