"""CSV tables as spreadsheets save them, read by column name, and written so that they are safe to open."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from spanflow_solver.api.columns import MAGNITUDE_LIMIT
from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats import numerals
from spanflow_solver.formats.text import Text
from spanflow_solver.solution import Array

DELIMITERS = ",;\t|"
HEADER_LINES = 50
# The decimal mark that a delimiter implies, where no cell tells. Under others, 1.234 or 1,234 is ambiguous.
_USUAL_MARK = {",": ".", "\t": ".", "|": ".", ";": ","}


def fold(name: str) -> str:
    """A name without the differences of case, spacing and accents' encoding that people overlook."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _header_key(cell: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*[)\]]\s*$", "", fold(cell)))


class Table:
    """`spellings` has each column's accepted headers, in lower case and without spaces or punctuation.

    In a table that `is_feed`, other columns are expected, and rows may lack their last cells.
    """

    def __init__(
        self,
        source: Text,
        spellings: Mapping[str, str],
        required: Collection[str],
        decimal: str | None = None,
        is_feed: bool = False,
    ) -> None:
        self.source = source
        self._mark = decimal
        self._is_feed = is_feed
        self._role = {
            spelling: name for name, others in spellings.items() for spelling in (_header_key(name), *others.split())
        }
        lines = source.content.split("\n")
        header_line, self._delimiter, header = self._find_header(lines, required)
        self._place = self._assign_columns(header, header_line)
        self.lines, self._columns = self._split(lines[header_line:], header_line, len(header))
        unused = [
            quoted(name.strip() or f"column {place + 1}")
            for place, name in enumerate(header)
            if place not in self._place.values() and any(self._columns[place])
        ]
        if unused and not is_feed:
            source.warn(f"these columns are not used: {', '.join(unused)}")

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._place

    def error(self, row: int, complaint: str) -> InvalidArgumentError:
        return self.source.error(self.lines[row], complaint)

    def _find_header(self, lines: list[str], required: Collection[str]) -> tuple[int, str, list[str]]:
        closest: tuple[int, int, set[str]] = 0, 1, set()
        for (number, line), delimiter in itertools.product(enumerate(lines[:HEADER_LINES], 1), DELIMITERS):
            header = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            found = {self._role[key] for key in map(_header_key, header) if key in self._role}
            if found >= set(required):
                return number, delimiter, header
            closest = max(closest, (len(found), number, found), key=lambda candidate: candidate[0])
        missing = [name for name in required if name not in closest[2]]
        spellings = "; ".join(
            " or ".join([key for key, role in self._role.items() if role == name][:3]) for name in missing
        )
        raise self.source.error(closest[1], f"the header lacks a column: {spellings}")

    def _assign_columns(self, header: list[str], line: int) -> dict[str, int]:
        places: dict[str, int] = {}
        for place, cell in enumerate(header):
            if (name := self._role.get(_header_key(cell))) and places.setdefault(name, place) != place:
                both = f"{quoted(header[places[name]])} and {quoted(cell)}"
                raise self.source.error(line, f"the columns {both} both mean {name}; rename one")
        return places

    def _split(self, lines: list[str], offset: int, width: int) -> tuple[Sequence[int], list[list[str]]]:
        """The line number of each row that is not blank, and the cells by column."""
        is_ended = not lines or not lines[-1].strip()
        delimiter = self._delimiter
        while lines and not lines[-1].strip():
            lines.pop()
        if not is_ended:
            self.source.warn("the last line has no line end; check that it is not cut off")
        if '"' not in self.source.content and set(map(str.count, lines, itertools.repeat(delimiter))) == {width - 1}:
            cells = delimiter.join(lines).split(delimiter)
            if all(map(str.strip, cells[min(self._place.values()) :: width])):
                return range(offset + 1, offset + 1 + len(lines)), [cells[place::width] for place in range(width)]
        numbers = []
        rows = []
        for number, row in self._rows(lines, offset):
            if any(cell.strip() for cell in row[width:]) or (
                len(row) <= max(self._place.values()) and not self._is_feed
            ):
                cause = (
                    "the line or the file may be cut off"
                    if len(row) < width
                    else f"quote cells that hold {delimiter!r}"
                )
                raise self.source.error(number, f"there are {len(row)} cells, but the header has {width}; {cause}")
            numbers.append(number)
            rows.append(row if len(row) == width else [*row, *[""] * width][:width])
        return numbers, [list(column) for column in zip(*rows, strict=True)] if rows else [[] for _ in range(width)]

    def _rows(self, lines: list[str], offset: int) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader((line + "\n" for line in [*lines, '""']), delimiter=self._delimiter, skipinitialspace=True)
        start = 1
        try:
            for row in reader:
                if reader.line_num > len(lines) >= start:  # it ran into the line that was added to find this
                    raise self.source.error(
                        offset + start, "a quote is opened and never closed; the file may be cut off"
                    )
                if "".join(row).strip():
                    yield offset + start, row
                start = reader.line_num + 1
        except csv.Error as error:
            raise self.source.error(offset + start, f"a quote may be left open ({error})") from None

    def texts(self, name: str, required: bool = False) -> list[str]:
        """A column's cells, trimmed; all empty if there is no such column."""
        cells = list(map(str.strip, self._columns[self._place[name]])) if name in self else [""] * len(self)
        if required and not all(cells):
            raise self.error(cells.index(""), f"the {name} is empty")
        return cells

    def warn_of_twins(self, names: list[str], what: str) -> None:
        """Names that differ only by a closing mark are most likely a slip."""
        known = set(names)
        for name in [name for name in names if name[-1] in ".,;:" and name.rstrip(".,;: ") in known][:3]:
            self.source.warn(f"{quoted(name)} and {quoted(name.rstrip('.,;: '))} are taken to be different {what}")

    def positions(self, name: str, what: str) -> dict[str, int]:
        """The row of each value of a column whose values must differ."""
        names = self.texts(name, required=True)
        position = dict(zip(names, itertools.count()))
        if len(position) < len(names):
            first = next(row for row, each in enumerate(names) if position[each] != row)
            raise self.error(
                position[names[first]], f"the {what} {quoted(names[first])} is also on line {self.lines[first]}"
            )
        return position

    def settle_decimal_mark(self, names: Iterable[str]) -> None:
        """Let any cell of these columns that is a number in only one way decide for all."""
        for name in names:
            if not self._mark and name in self and re.search("[.,]", "".join(self._columns[self._place[name]])):
                self._mark = numerals.telling_mark(self._columns[self._place[name]])

    def numbers(self, name: str, blank: float | None = None) -> Array:
        """A column's numbers. Empty cells are `blank`; only where that is infinite may a cell be."""
        if name not in self:
            return np.full(len(self), blank, float)
        cells = self._columns[self._place[name]]
        mark = self._mark or _USUAL_MARK[self._delimiter]
        values = None
        if not re.search(r"[^\d.eE+\- ]" if mark == "." else r"[^\d+\- ]", "".join(cells), re.ASCII):
            try:
                values = np.fromiter(map(float, cells), float, len(cells))
            except ValueError:
                values = None
        if values is None:
            known: dict[str, float] = {}
            for row, cell in enumerate(cells):
                if cell not in known:
                    known[cell] = self._number(row, cell, name, mark, blank)
            values = np.fromiter(map(known.__getitem__, cells), float, len(cells))
        if (huge := (values <= -MAGNITUDE_LIMIT) | ((values >= MAGNITUDE_LIMIT) & (blank != np.inf))).any():
            raise self.error(row := int(huge.argmax()), f"the {name} is {quoted(cells[row])}, but must be below 2^53")
        return values

    def _number(self, row: int, cell: str, name: str, mark: str, blank: float | None) -> float:
        if not cell.strip():
            if blank is None:
                raise self.error(row, f"the {name} is empty")
            return blank
        value = numerals.parse(cell, mark)
        other_mark = "," if mark == "." else "."
        if value is None:
            hint = f" with the decimal mark {mark!r}" if numerals.parse(cell, other_mark) is not None else ""
            raise self.error(row, f"the {name} is {quoted(cell)}, which is not a number{hint}")
        if not self._mark and other_mark in cell:
            raise self.error(
                row, f"the {name} {quoted(cell)} can be read in two ways; give the decimal mark (--decimal)"
            )
        return value


def csv_text(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    """A table in which no text can be taken for a formula. A byte-order mark tells spreadsheets of accents."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return "'" + value if value[:1] in ("\t", "\r") or fold(value)[:1] in ("=", "+", "-", "@") else value
        return str(int(value)) if value == int(value) else repr(value)

    stream = io.StringIO()
    # Text is quoted wherever a spreadsheet with another delimiter could split it into new cells.
    for row in itertools.chain([header], rows):
        cells = (
            text if not re.search(r'[",;\t\r\n]', text) else '"' + text.replace('"', '""') + '"'
            for text in map(cell, row)
        )
        stream.write(",".join(cells) + "\r\n")
    return ("" if stream.getvalue().isascii() else "\ufeff") + stream.getvalue()
