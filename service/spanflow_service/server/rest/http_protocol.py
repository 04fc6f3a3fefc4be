"""Uvicorn's HTTP/1.1 protocol, with what it lacks for facing callers directly."""

import asyncio
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEADER_BYTES = 2**16


class HttpProtocol(HttpToolsProtocol):
    """Declines upgrades, limits headers in time and size, and tells the application of a client certificate.

    A server may ignore an offer such as `Upgrade: h2c` (RFC 9110, section 7.8). But httptools stops after the
    headers of such a request, and its body is lost. So the request is parsed again without the offer.
    """

    def __init__(self, *arguments: Any, upload_timeout: float, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._upload_timeout = upload_timeout
        self._closing_timer: asyncio.TimerHandle | None = None
        self._header_bytes = 0  # received since the parser last finished a head or a piece of a body

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.app_state = {"has_certificate": bool(transport.get_extra_info("peercert"))}
        self._start_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        self._header_bytes += len(data)
        try:
            self._parse(data)
        except httptools.HttpParserError:
            self.send_400_response("Invalid HTTP request received.")
            return
        if self._header_bytes > MAX_HEADER_BYTES:
            self.send_400_response("The request's headers are too large.")
        elif self.cycle and self.cycle.response_complete and not self._closing_timer:
            # The rest of a refused request has cancelled uvicorn's own timer for idle connections.
            self._start_timer()

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._start_timer()

    def on_headers_complete(self) -> None:
        self._header_bytes = 0
        if not self.parser.should_upgrade():
            self._stop_timer()
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _parse(self, data: bytes) -> None:
        while data:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserUpgrade as upgrade:
                end_of_head = upgrade.args[0]
                data = self._head_without_upgrade() + data[end_of_head:]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn sets its own

    def _head_without_upgrade(self) -> bytes:
        method = self.parser.get_method()
        version = self.parser.get_http_version().encode()
        headers = [(name, value) for name, value in self.headers if name != b"upgrade"]
        if len(headers) == len(self.headers):
            raise httptools.HttpParserError("CONNECT asks for a tunnel, which cannot be declined")
        lines = [b"%s %s HTTP/%s" % (method, self.url, version), *(b"%s: %s" % header for header in headers)]
        return b"\r\n".join(lines) + b"\r\n\r\n"

    def _start_timer(self) -> None:
        self._stop_timer()
        self._closing_timer = self.loop.call_later(self._upload_timeout, self.transport.close)

    def _stop_timer(self) -> None:
        if self._closing_timer:
            self._closing_timer.cancel()
            self._closing_timer = None
