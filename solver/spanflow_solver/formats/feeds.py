"""The tables of a GTFS feed, row by row."""

import io
import math
import os
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.tables import Table
from spanflow_solver.formats.text import ARCHIVE_ERRORS, FileName, InputWarning, Text, decode, read_bytes
from spanflow_solver.rail.timetable import seconds_of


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
        except zipfile.BadZipFile:
            raise InvalidArgumentError(f"{self.name}: this is not a zip file, or it is cut off") from None
        folders = [PurePosixPath(file).parent for file in files if PurePosixPath(file).name.lower() == "stop_times.txt"]
        if len(folders) != 1:
            raise InvalidArgumentError(f"{self.name}: a GTFS feed has one stop_times.txt, but this has {len(folders)}")
        self._files = {
            PurePosixPath(file).name.lower(): file for file in files if PurePosixPath(file).parent == folders[0]
        }

    def rows(
        self, name: str, required: str, optional: str = "", must_exist: bool = True
    ) -> Iterator[tuple["Place", list[str]]]:
        """The named columns of each row, and where the row is."""
        if (file := self._files.get(name)) is None and must_exist:
            raise InvalidArgumentError(f"{self.name}: the feed has no {name}")
        try:
            data = b"" if file is None else self._archive.read(file) if self._archive else read_bytes(file)
        except ARCHIVE_ERRORS as error:
            raise InvalidArgumentError(f"{self.name}: {name} is cut off or damaged ({error})") from None
        if data.strip() or must_exist:
            source = decode(f"{self.name}: {name}", data, self._encoding)
            names = (required + " " + optional).split()
            table = Table(
                Text(source.name, source.content + "\n"), dict.fromkeys(names, ""), required.split(), is_feed=True
            )
            for row, cells in enumerate(zip(*map(table.texts, names), strict=True)):
                yield Place(table, row), list(cells)

    def note(self, text: str) -> None:
        warnings.warn(f"{self.name}: {text}", InputWarning, stacklevel=2)


@dataclass(slots=True)
class Place:
    table: Table
    row: int

    def error(self, complaint: str) -> InvalidArgumentError:
        return self.table.error(self.row, complaint)

    def date(self, text: str) -> date:
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise self.error(f"{quoted(text)} is not a date such as 20190506") from None

    def time(self, text: str) -> int:
        if (seconds := seconds_of(text)) is None:
            raise self.error(f"{quoted(text)} is not a time such as 7:05:00")
        return seconds

    def whole(self, text: str, least: int = 0, most: float = math.inf) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 19 and least <= int(text) <= most):
            raise self.error(f"{quoted(text)} is not a whole number from {least}" + f" to {most}" * (most < math.inf))
        return int(text)
