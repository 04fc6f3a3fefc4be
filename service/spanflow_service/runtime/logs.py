"""Logs as one JSON object a line, on standard error. They hold no problem data and no tokens."""

import contextlib
import logging
import os
from datetime import UTC, datetime

import msgspec


def write(level: str, message: str, **fields: object) -> None:
    entry = {"time": datetime.now(UTC), "level": level, "message": message, **fields}
    with contextlib.suppress(OSError):  # a log that nobody reads is no reason to stop serving
        os.write(2, msgspec.json.encode(entry) + b"\n")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = {"kind": record.exc_info[0].__name__} if record.exc_info and record.exc_info[0] else {}
        write(record.levelname.lower(), record.getMessage().encode(errors="replace").decode(), **kind)


def configure() -> None:
    """Send the libraries' warnings the same way."""
    logging.basicConfig(level=logging.WARNING, handlers=[_Handler()], force=True)
