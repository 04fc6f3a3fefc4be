"""The container's health check: exits with 0 if the server beside it is ready, or with `--live`, alive."""

import argparse
import http.client
import os
import ssl
import sys

TIMEOUT_SECONDS = 3
EVERY_ADDRESS = ("", "0.0.0.0", "::")  # each includes IPv4's loopback


def is_ready(host: str | None = None, port: int | None = None, path: str = "/readyz") -> bool:
    """Ask the server. The host and the port default to the server's own variables."""
    host = (host or os.environ.get("SPANFLOW_HOST", "")).strip("[]")
    host = "127.0.0.1" if host in EVERY_ADDRESS else host
    port = port or int(os.environ.get("SPANFLOW_HTTP_PORT") or 8080)
    # A flag can turn TLS on where we cannot see it, so the variable only says what to try first.
    expects_tls = bool(os.environ.get("SPANFLOW_TLS_CERT"))
    for uses_tls in (expects_tls, not expects_tls):
        connection = _connection(host, port, uses_tls)
        try:
            connection.request("GET", path)
            return connection.getresponse().status == 200
        except TimeoutError:
            return False
        except (OSError, http.client.HTTPException):
            continue
        finally:
            connection.close()
    return False


def _connection(host: str, port: int, uses_tls: bool) -> http.client.HTTPConnection:
    if not uses_tls:
        return http.client.HTTPConnection(host, port, timeout=TIMEOUT_SECONDS)
    # The certificate names the service, not this container, and nothing secret is sent.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return http.client.HTTPSConnection(host, port, timeout=TIMEOUT_SECONDS, context=context)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live", action="store_true", help="ask for liveness, not readiness")
    parser.add_argument("--host", help="the server's --host; default: SPANFLOW_HOST")
    parser.add_argument("--http-port", type=int, help="the server's --http-port; default: SPANFLOW_HTTP_PORT")
    flags = parser.parse_args()
    sys.exit(0 if is_ready(flags.host, flags.http_port, "/healthz" if flags.live else "/readyz") else 1)


if __name__ == "__main__":
    main()
