"""Decompresses gRPC messages piece by piece. gRPC itself would make them whole before they could be counted."""

import asyncio
import io
import zlib
from collections.abc import Callable

from spanflow_solver import InvalidArgumentError

PIECE_IN = 2**16
PIECE_OUT = 2**20
GZIP_OR_DEFLATE = 32 + zlib.MAX_WBITS


def is_compressed(message: bytes) -> bool:
    """gRPC hides the message's flag, but the first bytes tell.

    Read as protobuf, gzip starts with a wire type that does not exist.
    Deflate starts with a number in field 15, which no request has.
    """
    return message.startswith((b"\x1f\x8b", b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda"))


async def inflate(message: bytes, hold: Callable[[int], None]) -> bytes:
    """`hold` is told the size so far, and raises if that is too much."""
    stream = zlib.decompressobj(GZIP_OR_DEFLATE)
    whole = io.BytesIO()
    unread = io.BytesIO(message)
    try:
        while not stream.eof:
            compressed = stream.unconsumed_tail or unread.read(PIECE_IN)
            piece = stream.decompress(compressed, PIECE_OUT)
            if not (compressed or piece):
                break
            hold(max(len(message), whole.tell() + len(piece)))
            whole.write(piece)
            await asyncio.sleep(0)  # let other calls go on
    except zlib.error:
        pass  # reported below, as a stream without its end
    if not stream.eof or stream.unused_data or unread.read(1):
        raise InvalidArgumentError("the request is compressed, but is not valid gzip or deflate")
    return whole.getvalue()
