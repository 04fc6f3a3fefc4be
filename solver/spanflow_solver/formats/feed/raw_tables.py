"""A table of a GTFS feed with all its cells as they stand, to be changed and written back."""

import csv
import io
from collections.abc import Iterable

from spanflow_solver.formats.feed.broken_lines import mend_lines
from spanflow_solver.formats.tabular.headers import fold
from spanflow_solver.formats.text import Text


class RawTable:
    def __init__(self, source: Text) -> None:
        content = source.content.lstrip("\n")
        first_line = content.partition("\n")[0]
        delimiter = max(",;\t", key=first_line.count)
        rows = _rows(source, content, delimiter)
        if '"' in content and len(rows) != len([line for line in content.split("\n") if line]):
            mended, faults = mend_lines(content, rows[0][0].strip())  # two stray quotes would hide rows
            rows = _rows(source, mended, delimiter) if faults else rows
        self.header = rows[0] if rows else []
        self.rows = [row + [""] * (len(self.header) - len(row)) for row in rows[1:]]

    def find(self, name: str) -> int | None:
        return next((place for place, title in enumerate(self.header) if fold(title) == fold(name)), None)

    def column(self, name: str) -> int:
        """The place of a column, which is added if there is none."""
        if (place := self.find(name)) is not None:
            return place
        for row in self.rows:
            row.insert(len(self.header), "")
        self.header.append(name)
        return len(self.header) - 1

    def add(self, names: str, rows: Iterable[Iterable[str]]) -> None:
        """Add rows that have the named columns."""
        places = [self.column(name) for name in names.split()]
        for cells in rows:
            self.rows.append(with_cells([""] * len(self.header), dict(zip(places, cells, strict=True))))

    def encode(self) -> bytes:
        stream = io.StringIO()
        csv.writer(stream, lineterminator="\r\n").writerows([self.header, *self.rows])
        return stream.getvalue().encode()


def with_cells(row: list[str], cells: dict[int, str]) -> list[str]:
    row = row.copy()
    for place, cell in cells.items():
        row[place] = cell
    return row


def _rows(source: Text, content: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        return [row for row in reader if row]
    except csv.Error as error:
        raise source.error(reader.line_num, f"this cannot be written back: {error}") from None
