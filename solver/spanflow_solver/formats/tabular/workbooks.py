"""The sheets of an .xlsx workbook as comma-separated text, one line for each row."""

import contextlib
import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import openpyxl
from openpyxl.utils.cell import get_column_letter, range_boundaries

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.text import UNPACK_LIMIT, Text, check_unpacked_size, read_member

CELL_LIMIT = 20_000_000
ROW_LIMIT = 1_048_576
_FORMULA = re.compile(rb"<(\w{1,20}:)?f[ />]")
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
_UNCALCULATED = "holds a formula without its value; open the workbook in a spreadsheet, recalculate and save it"
_Cell = tuple[int, int]


def read_workbook(name: str, data: bytes) -> Text:
    """The first sheet that holds anything, with all such sheets in `sheets`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no values
            sheets = _Reader(name, data).sheets()
    except InvalidArgumentError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InvalidArgumentError(f"{name}: the workbook is cut off or damaged ({quoted(error)})") from None
    if not sheets:
        raise InvalidArgumentError(f"{name}: the workbook is empty")
    return replace(sheets[0], sheets=sheets)


class _Reader:
    """Counts cells and characters over all sheets, as a small file can describe very many."""

    def __init__(self, name: str, data: bytes) -> None:
        self._name = name
        self._data = data
        self._cells = 0
        self._characters = 0
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        check_unpacked_size(name, sum(member.file_size for member in self._archive.infolist()))
        # Reading each part finds one that is larger than it claims. Programs that cannot calculate
        # store 0 for each formula, and ask for a calculation on opening.
        self._zeros_are_stale = False
        for member in self._archive.namelist():
            part = read_member(self._archive, member, name)
            if member.endswith("workbook.xml") and re.search(rb"fullCalcOnLoad=[\"'](1|true)", part):
                self._zeros_are_stale = True
        self._values = self._open(data_only=True)

    def _open(self, data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)

    @functools.cached_property
    def _formulas(self) -> Any:
        return self._open(data_only=False)

    def sheets(self) -> tuple[Text, ...]:
        texts = itertools.starmap(self._text, enumerate(self._values.worksheets))
        return tuple(text for text in texts if text.content.strip())

    def _count(self, place: Text, cells: int, rows: int = 0) -> None:
        self._cells += cells
        if self._cells > CELL_LIMIT or rows > ROW_LIMIT:
            raise _too_large(place)

    def _text(self, index: int, sheet: Any) -> Text:
        title = sheet.title or f"{index + 1}"
        place = Text(f"{self._name}, sheet {quoted(title)}", "", sheet=title, workbook=self._name)
        if (sheet.max_row or 0) * (sheet.max_column or 0) > CELL_LIMIT:
            raise _too_large(place)
        markup = read_member(self._archive, sheet._worksheet_path, self._name)
        formulas = self._formulas.worksheets[index] if _FORMULA.search(markup) else None
        faults: dict[_Cell, str] = {}
        text_numbers: set[_Cell] = set()
        rows: list[list[str]] = []
        for cells, written in itertools.zip_longest(_rows(sheet), _rows(formulas), fillvalue=()):
            number = len(rows) + 1
            self._count(place, max(len(cells), 1), number)
            if not cells:
                rows.append([])
                continue
            row = ["" if cell.value is None else self._shown(cell) for cell in cells]
            for column, cell in enumerate(cells):
                if cell.data_type == "e" and cell.value:
                    faults[number, column] = f"holds the error {quoted(cell.value)}; mend it, or empty it"
                elif written and written[column].data_type == "f" and self._lacks_value(cell):
                    faults[number, column] = _UNCALCULATED
                    row[column] = "#FORMULA"
                elif cell.data_type == "s" and re.search(r"\d[.,]|[.,]\d", row[column]):
                    text_numbers.add((number, column))
            while row and not row[-1].strip():
                row.pop()
            rows.append(row)
            self._characters += sum(map(len, row))
            if self._characters > UNPACK_LIMIT:
                raise _too_large(place)
        width = max(map(len, rows), default=0)
        self._count(place, sum(width - len(row) for row in rows if row))
        for cell in self._covered(place, markup, len(rows), width):
            faults[cell] = "is merged with another; unmerge them, and give each its value"
        lines = (",".join([*map(_escaped, row), *[""] * (width - len(row))]) if row else "" for row in rows)
        return replace(
            place,
            content="\n".join(lines) + "\n",
            faults={cell: f"the cell {get_column_letter(cell[1] + 1)}{cell[0]} {why}" for cell, why in faults.items()},
            text_numbers=frozenset(text_numbers),
        )

    def _lacks_value(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type != "str")  # the formula gave the empty text
        return self._zeros_are_stale and cell.value in (0, datetime.time(), datetime.timedelta())

    def _covered(self, place: Text, markup: bytes, height: int, width: int) -> Iterator[_Cell]:
        """The cells that look as if they held the value of the first one in their merged range."""
        for found in _MERGED.finditer(markup):
            left, top, right, bottom = (bound or 1 for bound in range_boundaries(found[1].decode()))
            rows = range(top, min(bottom, height) + 1)
            columns = range(left - 1, min(right, width))
            self._count(place, 20 * (len(rows) + 1) * (len(columns) + 1))  # each takes a message
            yield from itertools.islice(itertools.product(rows, columns), 1, None)

    def _shown(self, cell: Any) -> str:
        value = cell.value
        if isinstance(value, str):
            return re.sub(r"(_x000D_|[\r\n])+", " ", value)
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, int | float):
            return repr(value).removesuffix(".0")
        if isinstance(value, datetime.timedelta):
            return _clock(value.total_seconds())
        if isinstance(value, datetime.time):
            return _clock(value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6)
        if isinstance(value, datetime.datetime):
            return self._moment(value, re.sub(r'\[[^]]*\]|"[^"]*"', "", cell.number_format[:255].lower()))
        return str(value)

    def _moment(self, value: datetime.datetime, pattern: str) -> str:
        # A time past midnight is stored as a date in the first days of the calendar.
        days = (value - self._values.epoch) / datetime.timedelta(days=1)
        if value.year == 1900:
            days -= 1  # spreadsheets count a 29 February 1900
        if days < 59 and not re.search("[dy]", pattern):
            return _clock(days * 86400)
        with contextlib.suppress(OverflowError):
            value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        return value.isoformat(" ") if value.time() != datetime.time() or "h" in pattern else value.date().isoformat()


def _rows(sheet: Any) -> Iterator[Any]:
    if sheet is not None:
        sheet.reset_dimensions()  # some programs declare too small a size, which would hide rows
        yield from sheet.iter_rows()


def _too_large(place: Text) -> InvalidArgumentError:
    return place.error(
        None,
        f"a workbook may span {CELL_LIMIT:,} cells and hold {UNPACK_LIMIT >> 20} MiB, and this sheet takes it past "
        "that; delete the empty rows and columns around the table, or save it as CSV",
    )


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _escaped(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell
