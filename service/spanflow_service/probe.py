"""The container's health check: exits with 0 if the server beside it is ready."""

import http.client
import os
import ssl
import sys


def is_ready() -> bool:
    port = int(os.environ.get("SPANFLOW_HTTP_PORT", 8080))
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=3)
    if os.environ.get("SPANFLOW_TLS_CERT"):
        # The certificate names the service, not this container, and nothing secret is sent.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = http.client.HTTPSConnection("127.0.0.1", port, timeout=3, context=context)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


if __name__ == "__main__":
    sys.exit(0 if is_ready() else 1)
