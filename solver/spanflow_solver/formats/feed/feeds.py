"""The tables of a GTFS feed, row by row."""

import io
import math
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.feed.broken_lines import mend_lines
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.text import (
    ARCHIVE_ERRORS,
    FileName,
    InputWarning,
    Text,
    check_unpacked_size,
    decode,
    read_bytes,
    read_member,
)
from spanflow_solver.rail.timetable import seconds_of

TABLES = (
    "routes.txt",
    "calendar.txt",
    "calendar_dates.txt",
    "trips.txt",
    "stop_times.txt",
    "frequencies.txt",
    "stops.txt",
    "transfers.txt",
)
MOST_NOTES = 20  # of one kind
_BLANK_BYTES = b" \t\r\n\xef\xbb\xbf"  # with those of a byte-order mark


class Feed:
    """A zip file or a folder. Its tables may lie in a nested folder."""

    def __init__(self, path: FileName, encoding: str | None) -> None:
        self.name = os.fspath(path)
        self._encoding = encoding
        self._archive = None
        try:
            if Path(path).is_dir():
                files = [file.as_posix() for file in Path(path).rglob("*") if file.is_file()]
            else:
                self._archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
                files = self._archive.namelist()
        except InvalidArgumentError:
            raise
        except ARCHIVE_ERRORS:
            raise InvalidArgumentError(f"{self.name}: this is not a zip file, or it is cut off") from None
        folders = [PurePosixPath(file).parent for file in files if PurePosixPath(file).name.lower() == "stop_times.txt"]
        if len(folders) != 1:
            raise InvalidArgumentError(f"{self.name}: a GTFS feed has one stop_times.txt, but this has {len(folders)}")
        self._files = {
            PurePosixPath(file).name.lower(): file for file in files if PurePosixPath(file).parent == folders[0]
        }
        if archive := self._archive:
            # A member yields no more than the size that it states. Others, such as the shapes, have a limit each.
            members = [self._files[name] for name in TABLES if name in self._files]
            check_unpacked_size(self.name, sum(archive.getinfo(member).file_size for member in members))

    def rows(
        self, name: str, required: str, optional: str = "", must_exist: bool = True
    ) -> Iterator[tuple["Place", list[str]]]:
        """The named columns of each row, and where the row is."""
        if name not in self._files and must_exist:
            raise InvalidArgumentError(f"{self.name}: the feed has no {name}")
        data = self._read(name) if name in self._files else b""
        if data.strip(_BLANK_BYTES) or must_exist:
            names = (required + " " + optional).split()
            table, faults = _table(decode(f"{self.name}: {name}", data, self._encoding), names, required.split())
            for row, cells in enumerate(zip(*map(table.texts, names), strict=True)):
                yield Place(table, row, faults.get(table.lines[row], "") if faults else ""), list(cells)

    @property
    def names(self) -> list[str]:
        return [name for name, file in self._files.items() if not file.endswith("/")]

    def has(self, name: str) -> bool:
        return name in self._files

    def text(self, name: str) -> Text:
        """Empty, if the feed has no such table or it is blank."""
        data = self._read(name) if name in self._files else b""
        return decode(f"{self.name}: {name}", data, self._encoding) if data.strip(_BLANK_BYTES) else Text(name, "")

    def portable(self, name: str) -> bytes:
        """A file as it is; but a table in another encoding is turned into UTF-8, as GTFS demands."""
        data = self._read(name)
        if name.endswith(".txt") and (self._encoding or b"\0" in data[:4]):
            return self.text(name).content.encode()
        return data

    def _read(self, name: str) -> bytes:
        file = self._files[name]
        return read_member(self._archive, file, f"{self.name}: {name}") if self._archive else read_bytes(file)

    def note(self, text: str) -> None:
        warnings.warn(f"{self.name}: {text}", InputWarning, stacklevel=2)

    def note_each(self, notes: list[str], what: str) -> None:
        """Notes that name their own place. Of many, the first are shown and the others counted."""
        for note in notes[:MOST_NOTES]:
            warnings.warn(note, InputWarning, stacklevel=2)
        if len(notes) > MOST_NOTES:
            self.note(f"{len(notes) - MOST_NOTES:,} more {what}")


def _table(source: Text, names: list[str], required: list[str]) -> tuple[Table, dict[int, str]]:
    """The table, and what is wrong with each broken line. Lines are looked at one by one only if some are suspect."""

    def parse(content: str) -> Table:
        return Table(Text(source.name, content + "\n"), dict.fromkeys(names, ""), required, is_feed=True)

    try:
        table = parse(source.content)
    except InvalidArgumentError:
        table = None
    # Two stray quotes would hide the rows between them in one cell.
    if table is not None and ('"' not in source.content or len(table) == source.content.rstrip().count("\n")):
        return table, {}
    mended, faults = mend_lines(source.content, required[0])
    return parse(mended) if faults or table is None else table, faults


@dataclass(slots=True)
class Place:
    table: Table
    row: int
    fault: str = ""  # why the line is not a sound row, whose cells can be trusted

    def check(self) -> None:
        if self.fault:
            raise self.error(self.fault)

    def error(self, complaint: str) -> InvalidArgumentError:
        return self.table.error(self.row, complaint)

    def date(self, text: str) -> date:
        try:
            return date.fromisoformat(plain_digits(text))
        except ValueError:
            raise self.error(f"{quoted(text)} is not a date such as 20190506") from None

    def time(self, text: str) -> int:
        if (seconds := seconds_of(text)) is None:
            raise self.error(f"{quoted(text)} is not a time such as 7:05:00")
        return seconds

    def whole(self, text: str, least: int = 0, most: float = math.inf) -> int:
        digits = text if text.isascii() and text.isdigit() else plain_digits(text)
        if not (digits.isascii() and digits.isdigit() and len(digits) < 19 and least <= int(digits) <= most):
            raise self.error(f"{quoted(text)} is not a whole number from {least}" + f" to {most}" * (most < math.inf))
        return int(digits)


def plain_digits(text: str) -> str:
    """Data frames write 4 as 4.0 in a column with gaps, and some keyboards write wide digits."""
    return re.sub(r"\.00?$", "", unicodedata.normalize("NFKC", text))
