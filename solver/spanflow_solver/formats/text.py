"""From a file as people save it to its text: the one place that decompresses and decodes."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from spanflow_solver.errors import InvalidArgumentError

FileName = str | os.PathLike[str]

UNPACK_LIMIT = 512 << 20  # bytes, of a compressed file, a member of an archive or a whole workbook
_CHUNK = 1 << 20
_OLD_OR_LOCKED_WORKBOOK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ARCHIVE_ERRORS = OSError, EOFError, ValueError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile


class InputWarning(UserWarning):
    """A reader had to assume something, or left something out."""


@dataclass(frozen=True)
class Text:
    """A file's content, with line ends as \\n, and the name by which messages call it.

    A sheet of a workbook is comma-separated text with a line for each row. Its numbers have "." as their decimal
    mark, its times and durations are HH:MM:SS, and its dates are ISO. A workbook is its first sheet, with all that
    hold anything in `sheets`. Cells go by their row from 1 and their column from 0.
    """

    name: str
    content: str
    sheets: tuple["Text", ...] = ()
    sheet: str = ""  # the title, if this is a sheet
    workbook: str = ""  # the name of its file
    faults: Mapping[tuple[int, int], str] = field(default_factory=dict, hash=False)  # why a cell cannot be used
    text_numbers: frozenset[tuple[int, int]] = frozenset()  # cells of text, where "1.250" may be 1250

    def place(self, line: int) -> str:
        return f"{'row' if self.sheet else 'line'} {line}"

    def error(self, line: int | None, complaint: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.name}{f', {self.place(line)}' if line else ''}: {complaint}")

    def warn(self, note: str) -> None:
        warnings.warn(f"{self.name}: {note}", InputWarning, stacklevel=2)


def read_bytes(path: FileName) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: FileName | Text, encoding: str | None = None) -> Text:
    """Read a file, or standard input for "-". It may be a workbook, or compressed with gzip, bzip2, xz or zip."""
    if isinstance(path, Text):
        return path
    name = "standard input" if path == "-" else os.fspath(path)
    data = _decompress(name, read_bytes(path))
    if data.startswith(_OLD_OR_LOCKED_WORKBOOK):
        raise InvalidArgumentError(f"{name}: this is an old .xls workbook or has a password; save it as plain .xlsx")
    if not data.startswith(b"PK\x03\x04"):
        return decode(name, data, encoding)
    from spanflow_solver.formats.tabular.workbooks import read_workbook  # slow to import

    return read_workbook(name, data)


def check_unpacked_size(name: str, size: int) -> None:
    if size > UNPACK_LIMIT:
        raise InvalidArgumentError(
            f"{name}: this unpacks to more than the limit of {UNPACK_LIMIT >> 20} MiB; "
            "if it is meant to be so large, give it unpacked"
        )


def read_member(archive: zipfile.ZipFile, member: str, name: str) -> bytes:
    """One member of a zip archive, within `UNPACK_LIMIT`. Errors, for damage too, start with `name`."""
    try:
        check_unpacked_size(name, archive.getinfo(member).file_size)
        with archive.open(member) as stream:
            return _read_within_limit(name, stream)
    except InvalidArgumentError:
        raise
    except ARCHIVE_ERRORS as error:
        raise _damaged(name, error) from None


def _read_within_limit(name: str, stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_unpacked_size(name, unpacked.tell() + len(chunk))
        unpacked.write(chunk)
    return unpacked.getvalue()


def _damaged(name: str, error: Exception) -> InvalidArgumentError:
    return InvalidArgumentError(f"{name}: the compressed file is cut off or damaged ({error})")


def _decompress(name: str, data: bytes) -> bytes:
    """What a compressed file holds. Any other file stays as it is, and so does a workbook."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return _read_within_limit(name, gzip.GzipFile(fileobj=io.BytesIO(data)))
        if data.startswith(b"BZh"):
            return _read_within_limit(name, bz2.BZ2File(io.BytesIO(data)))
        if data.startswith(b"\xfd7zXZ"):
            return _read_within_limit(name, lzma.LZMAFile(io.BytesIO(data)))
        if not data.startswith(b"PK\x03\x04"):
            return data
        archive = zipfile.ZipFile(io.BytesIO(data))
    except InvalidArgumentError:
        raise
    except ARCHIVE_ERRORS as error:
        raise _damaged(name, error) from None
    files = [file for file in archive.namelist() if not file.endswith("/") and not file.startswith("__MACOSX")]
    if len(files) == 1:
        return read_member(archive, files[0], name)
    if "mimetype" in files or "xl/workbook.bin" in files:
        raise InvalidArgumentError(f"{name}: this kind of workbook is not read; save it as .xlsx or CSV")
    if "[Content_Types].xml" in files:
        return data
    raise InvalidArgumentError(f"{name}: the archive holds {len(files)} files, and must hold one")


def decode(name: str, data: bytes, encoding: str | None = None) -> Text:
    """Decode by the byte-order mark, else as `encoding`, else as UTF-8, else as Windows-1252 with a warning."""
    chosen = _marked_encoding(data) or encoding
    try:
        content = data.decode(chosen or "utf-8")
    except LookupError:
        raise InvalidArgumentError(f"there is no encoding called {chosen!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        lenient = data.decode(errors="replace")
        if not chosen and len(re.findall(r"[\x80-\ufffc]", lenient)) > 2 * lenient.count("\ufffd"):
            raise Text(name, "").error(
                line, "a byte here is not UTF-8 as the rest is; mend it, or give --encoding"
            ) from None
        if chosen:
            raise Text(name, "").error(line, f"this is not valid {chosen}; the file may be cut off") from None
        Text(name, "").warn(f"line {line} is not UTF-8, so the file is read as Windows-1252; --encoding changes that")
        content = data.decode("latin-1").translate(_WINDOWS_1252)
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = Text(name, content.lstrip("\ufeff").removesuffix("\x1a"))
    if not text.content or text.content.isspace():
        raise text.error(None, "the file is empty")
    if "\0" in content:
        raise text.error(content.count("\n", 0, content.index("\0")) + 1, "this is not a text file, or it is damaged")
    return text


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even = data[0:400:2].count(0)
    odd = data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > 2 * min(even, odd):  # UTF-16 without its mark
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


# Five bytes have no meaning in Windows-1252. They keep their number, so that names stay distinct.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
