"""CSV tables as spreadsheets save them, read by column name, and written so that they are safe to open."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from spanflow_solver.api.columns import MAGNITUDE_LIMIT
from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.tabular import numerals, words
from spanflow_solver.formats.tabular.headers import Columns, Matcher
from spanflow_solver.formats.tabular.headers import fold as fold
from spanflow_solver.formats.text import Text
from spanflow_solver.solution import Array

# What float() reads just as `numerals` would, under each decimal mark.
_PLAIN_NUMBER = {".": b"0123456789+- .eE", ",": b"0123456789+- "}
_PADDING_LIMIT = 10_000_000
# The decimal mark that a delimiter implies, where no cell tells. Under others, 1.234 or 1,234 is ambiguous.
_USUAL_MARK = {",": ".", "\t": ".", "|": ".", ";": ","}


class Table:
    """A table whose columns go by role. `spellings` has each role's headers, in lower case and run together.

    A role takes its column in the first of these ways that finds one. Two found in the same way are refused.

    1. `columns` names the header outright; None or "none" goes on without. Other tables' roles are passed over.
    2. Exactly: but for case, punctuation and a closing bracket, the header is the role or one of its spellings.
    3. By words: without accents, units and words such as "of", the header says what a spelling says, in any order,
       in camel case or as a compound, and with the synonyms of `words`. Every word counts: "Max speed" is no "max".
    4. In another unit: `kinds` says that the role is a time or a length, and "max miles" then serves for "max km".

    Spellings after a "|", as in "dep | abfahrt", match only in the third way, so they yield to an exact header.
    In a table that `is_feed`, headers match only exactly, other columns are expected, and rows may lack their last
    cells. Messages put `prefix` before a role where they suggest --column.
    """

    def __init__(
        self,
        source: Text,
        spellings: Mapping[str, str],
        required: Collection[str],
        decimal: str | None = None,
        is_feed: bool = False,
        columns: Columns | None = None,
        *,
        prefix: str = "",
        kinds: Mapping[str, str] | None = None,
    ) -> None:
        self.source = source
        self.prefix = prefix
        self._mark = decimal
        self._is_feed = is_feed
        self._units_below: dict[str, str] = {}
        self._factors: dict[str, Fraction] = {}
        matcher = Matcher(spellings, columns, exact_only=is_feed, kinds=kinds)
        self.header = header = matcher.find(source, required)
        self._delimiter = header.delimiter
        self._place = matcher.settle(source, header, required, prefix)
        self.named = set(columns or ())
        self.lines, self._columns = self._split(
            source.content.split("\n")[header.line :], header.line, len(header.cells)
        )
        if not is_feed and (unused := self.unused()):
            source.warn(f"these columns are not used: {', '.join(quoted(name) for name, _ in unused)}")

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._place

    def error(self, row: int, complaint: str) -> InvalidArgumentError:
        return self.source.error(self.lines[row], complaint)

    @property
    def by_words(self) -> list[str]:
        """The roles whose headers matched only by their words."""
        return [name for name in self._place if name in self.header.by_words]

    def unused(self) -> list[tuple[str, list[str]]]:
        """The header and cells of each column that holds something and has no role."""
        return [
            (name.strip() or f"column {place + 1}", cells)
            for place, (name, cells) in enumerate(zip(self.header.cells, self._columns, strict=True))
            if place not in self._place.values() and any(cells) and not _is_index(place, name, cells)
        ]

    def heading(self, name: str) -> str:
        """The header of a role's column, as the file has it."""
        return self.header.cells[self._place[name]].strip()

    def title(self, name: str) -> str:
        """The heading, with any unit that a row of units gave the column."""
        below = self._units_below.get(name, "").strip("()[]")
        return f"{self.heading(name)} [{below}]" if below else self.heading(name)

    def convert(self, name: str, factor: Fraction, goal: str) -> None:
        """Have `numbers` multiply a column by `factor`, with a note that it is converted "to" the `goal`."""
        if factor != 1:
            self._factors[name] = factor
            self.source.warn(f"the column {quoted(self.title(name))} is multiplied by {factor} to {goal}")

    def raw(self, name: str) -> list[str]:
        """A column's cells as they stand, unchecked; all empty if there is no such column."""
        return self._columns[self._place[name]] if name in self else [""] * len(self)

    def set_aside(self, name: str) -> None:
        """Go on without a column, with a note."""
        self.source.warn(f"the column {quoted(self.header.cells[self._place.pop(name)].strip())} is not used")

    def drop(self, rows: Collection[int], what: str) -> None:
        """Go on without some rows, with a note that calls them `what`."""
        if not rows:
            return
        places = ", ".join(self.source.place(self.lines[row]) for row in sorted(rows)[:5])
        more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
        self.source.warn(f"left out as {what}: {places}{more}")
        kept = [True] * len(self)
        for row in rows:
            kept[row] = False
        self.lines = list(itertools.compress(self.lines, kept))
        self._columns = [list(itertools.compress(cells, kept)) for cells in self._columns]

    def drop_units(self, numeric: Collection[str]) -> None:
        """Leave out a first row that has units in these columns, and no name in the others. `title` keeps them."""
        first = {name: self.raw(name)[0].strip() for name in self._place if len(self)}
        given = {name: cell for name, cell in first.items() if cell and not numerals.is_dash(cell)}
        amounts = [cell for name, cell in given.items() if name in numeric]
        names = [fold(cell) for name, cell in given.items() if name not in numeric]
        are_labels = all(re.fullmatch(r"[(\[].*[)\]]|units?|einheit(en)?|unités?|text|name|id", cell) for cell in names)
        if amounts and are_labels and all(map(words.is_unit, amounts)):
            self._units_below = given
            self.drop([0], "a row of units")

    def _cells(self, name: str) -> list[str]:
        """A column's cells, unless a workbook holds an error in one."""
        if self.source.faults and name in self:
            for line in self.lines:
                if fault := self.source.faults.get((line, self._place[name])):
                    raise self.source.error(line, fault)
        return self.raw(name)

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
        padding = 0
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
            padding += max(width - len(row), 0)
            if padding > _PADDING_LIMIT + 10 * len(self.source.content):
                raise self.source.error(offset, f"the header has {width} cells, and the rows have far fewer")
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
        cells = list(map(str.strip, self._cells(name)))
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
                position[names[first]],
                f"the {what} {quoted(names[first])} is also on {self.source.place(self.lines[first])}",
            )
        return position

    def settle_decimal_mark(self, names: Iterable[str]) -> None:
        """Let any cell of these columns that is a number in only one way decide for all."""
        for name in names:
            if not self._mark and name in self:
                cells = [self.raw(name)[row] for row in self._text_rows(name)] if self.source.sheet else self.raw(name)
                joined = "".join(cells)
                self._mark = numerals.telling_mark(cells) if "." in joined or "," in joined else None

    def _text_rows(self, name: str) -> list[int]:
        """The rows of a sheet where a number with a mark in it is stored as text."""
        return [row for row, line in enumerate(self.lines) if (line, self._place[name]) in self.source.text_numbers]

    def numbers(self, name: str, blank: float | None = None, *, may_be_infinite: bool = False) -> Array:
        """A column's numbers. Empty cells and NA are `blank`. Where that is infinite, any cell may be."""
        if name not in self:
            return np.full(len(self), blank, float)
        cells = self._cells(name)
        mark = self._mark or _USUAL_MARK[self._delimiter]
        if self.source.sheet:
            cells = self._with_points(name, cells, blank)
            mark = "."
        values = None
        if not "".join(cells).encode(errors="replace").translate(None, _PLAIN_NUMBER[mark]):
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
        if name in self._factors:
            values = numerals.scaled(values, self._factors[name])
        huge = ((values <= -MAGNITUDE_LIMIT) & (blank != -np.inf)) | ((values >= MAGNITUDE_LIMIT) & (blank != np.inf))
        for row in np.flatnonzero(huge).tolist():
            if not (may_be_infinite and numerals.is_infinite(cells[row])):
                raise self.error(row, f"the {name} is {quoted(cells[row])}, but must be below 2^53")
        return values

    def _with_points(self, name: str, cells: list[str], blank: float | None) -> list[str]:
        """A sheet's cells, with the numbers that are stored as text written like the others."""
        cells = cells.copy()
        for row in self._text_rows(name):
            if not self._mark and numerals.is_number(cells[row]):
                raise self._ambiguous(row, name, cells[row])
            cells[row] = repr(self._number(row, cells[row], name, self._mark or ".", blank))
        return cells

    def _ambiguous(self, row: int, name: str, cell: str) -> InvalidArgumentError:
        return self.error(row, f"the {name} {quoted(cell)} can be read in two ways; give the decimal mark (--decimal)")

    def _number(self, row: int, cell: str, name: str, mark: str, blank: float | None) -> float:
        if not cell.strip():
            if blank is None:
                raise self.error(row, f"the {name} is empty")
            return blank
        if blank == -np.inf and numerals.is_bottomless(cell):
            return -np.inf
        value = numerals.parse(cell, mark)
        if value is not None and (value != np.inf or blank == np.inf):
            if not self._mark and ("," if mark == "." else ".") in cell:
                raise self._ambiguous(row, name, cell)
            return value
        if blank is not None and (numerals.is_missing(cell) or (blank == 0 and numerals.is_dash(cell))):
            meaning = "no limit" if np.isinf(blank) else "0" if blank == 0 else "empty"
            self.source.warn(
                f"the {name} {quoted(cell)}, first on {self.source.place(self.lines[row])}, is read as {meaning}"
            )
            return blank
        if value is not None:
            return value
        hint = f" with the decimal mark {mark!r}" if numerals.is_number(cell) else ""
        if blank in (np.inf, -np.inf) and not hint:
            hint = "; write 0 for nothing, or leave it empty for no limit"
        raise self.error(row, f"the {name} is {quoted(cell)}, which is not a number{hint}")


def _is_index(place: int, header: str, cells: list[str]) -> bool:
    """Whether a column only numbers the rows, as pandas and R write it."""
    is_nameless = (place == 0 and not header.strip()) or re.fullmatch(r"Unnamed: 0(\.\d)?|index", header.strip())
    return bool(is_nameless) and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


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
