"""A matrix of costs in a file: with supplies and demands at its edges it is a transport tableau, else an assignment."""

import csv
import math
from dataclasses import dataclass

import numpy as np

from spanflow_solver.api.columns import MAGNITUDE_LIMIT
from spanflow_solver.errors import quoted
from spanflow_solver.formats.flow_tables.constraint_tables import holds_constraints
from spanflow_solver.formats.flow_tables.flow_columns import ARCS
from spanflow_solver.formats.matrices import from_matrix
from spanflow_solver.formats.tabular import numerals, words
from spanflow_solver.formats.tabular.headers import DELIMITERS, HEADER_LINES, Matcher, fold
from spanflow_solver.formats.tabular.sheets import note_unused_sheets
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.problem import Problem
from spanflow_solver.solution import Array

# What a label may say besides its side, as in "Total supply".
_ASIDE = {"total", "gesamt", "totale", "max", "s", "b"}
_SIDES = {
    "supply": {"supply", "capacity", "available", "availability", "stock", "bestand", "disponible", "disponibilite"},
    "demand": {"demand", "required", "requirement", "requirements", "need", "needed", "orders"},
    "total": {"total", "totals", "sum", "summe", "gesamt", "somme"},
}
_ROLES_OF_ARCS = {"from", "to", "cost", "tail", "head", "weight", "u", "v"}
_NO_ARC = {"", "x", "m"}  # textbooks write a big M


@dataclass
class _Grid:
    """The rows that are not blank, from the first of the matrix on."""

    source: Text
    delimiter: str
    lines: list[int]
    rows: list[list[str]]
    first_column: int  # in the file, where blank ones may come before it


def is_tableau(source: Text) -> bool:
    """Whether a file, or one sheet of a workbook, is laid out as a matrix and not as a list of arcs."""
    lists_arcs = (Matcher(ARCS.spellings).find(sheet, ARCS.required) for sheet in source.sheets or [source])
    return not any(header.places.keys() >= set(ARCS.required) for header in lists_arcs) and bool(_grids(source))


def read_tableau(path: FileName | Text, *, encoding: str | None = None, decimal: str | None = None) -> Problem:
    """Read costs from rows to columns, with or without labels. Blank cells, dashes, NA and infinity are no arc.

    A column called supply and a row called demand give the amounts. The other way round, the columns ship.
    """
    source = read_text(path, encoding)
    grids = _grids(source)
    if len(grids) != 1:
        raise source.error(None, f"there must be one matrix of costs, but there are {len(grids)}")
    for sheet in source.sheets:
        if sheet is not grids[0].source and holds_constraints(sheet, {}):
            raise sheet.error(None, "constraints need a table of arcs to refer to, not a matrix of costs")
    note_unused_sheets([source], [grids[0].source])
    return _Tableau(grids[0], decimal).problem()


def _grids(source: Text) -> list[_Grid]:
    found = []
    for sheet in source.sheets or [source]:
        readings = [grid for mark in ("," if sheet.sheet else DELIMITERS) if (grid := _grid(sheet, mark))]
        if readings:  # a label or a decimal comma can make a wrong delimiter seem to fit, but with fewer numbers
            found.append(max(readings, key=lambda grid: sum(numerals.is_number(cell) for cell in grid.rows[-1])))
    return found


def _grid(source: Text, delimiter: str) -> _Grid | None:
    """The matrix under one delimiter, if there is one. Titles above it and blank columns around it are passed over."""
    if delimiter not in source.content[:100_000]:
        return None
    reader = csv.reader(source.content.splitlines(keepends=True), delimiter=delimiter, skipinitialspace=True)
    lines: list[int] = []
    rows: list[list[str]] = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if sum(map(bool, cells)) > (0 if rows else 1):
                lines.append(reader.line_num)
                rows.append(cells)
            if (len(rows) == 1 and _lists_arcs(rows[0])) or (not rows and reader.line_num > HEADER_LINES):
                return None
    except csv.Error:
        return None
    if not rows:
        return None
    start = min(next(place for place, cell in enumerate(row) if cell) for row in rows)
    end = max(max(place for place, cell in enumerate(row) if cell) for row in rows) + 1
    if (end - start) * len(rows) > 10 * len(source.content):
        return None
    grid = _Grid(source, delimiter, lines, [row[start:end] for row in rows], start)
    return grid if _is_matrix(grid.rows) else None


def _lists_arcs(header: list[str]) -> bool:
    meanings = [words.meanings(words.split(cell)) for cell in header[:20]]
    return sum(len(each) == 1 and each <= _ROLES_OF_ARCS for each in meanings) > 1


def _is_matrix(rows: list[list[str]]) -> bool:
    """All numbers; or a blank corner, or one that speaks of both axes; or amounts at both edges; or named rows."""
    header, *body = rows
    if all(map(_is_entry, header)) and header[0]:
        return all(_is_entry(row[0]) for row in body if row)
    corner = words.meanings(words.split(header[0]))
    has_corner = not header[0] or corner <= {"from", "to", "cost", "transport"} or bool({*"/\\"} & {*header[0]})
    has_edges = any(map(_side, header[1:])) and any(_side(row[0]) for row in body if row)
    has_names = len(header) > 2 and not any(_is_entry(row[0]) for row in body if row)
    has_numbers = bool(body) and len(body[0]) > 1 and all(map(_is_entry, body[0][1:]))
    return has_edges or (has_numbers and (has_corner or has_names))


def _is_entry(cell: str) -> bool:
    return _is_no_arc(cell) or numerals.is_number(cell)


def _is_no_arc(cell: str) -> bool:
    return fold(cell) in _NO_ARC or numerals.is_dash(cell) or numerals.is_missing(cell)


def _side(label: str) -> str | None:
    """Whether a label says supply, demand or total."""
    said = words.meanings(words.split(words.without_brackets(label)))
    said = said - _ASIDE or said
    return next((side for side, spellings in _SIDES.items() if said and said <= spellings), None)


class _Tableau:
    """Cells go by their row and column in the grid."""

    def __init__(self, grid: _Grid, decimal: str | None) -> None:
        self._grid = grid
        self._source = grid.source
        self._rows = rows = grid.rows
        self._has_labels = not (rows[0][0] and all(map(_is_entry, rows[0])))
        self._width = max(map(len, rows))
        first = int(self._has_labels)
        cells = {cell for row in rows[first:] for cell in row[first:]}
        self._mark = decimal or (None if grid.source.sheet else numerals.telling_mark(sorted(cells)))
        self._known: dict[str, float] = {}
        for line, row in zip(grid.lines, rows, strict=True):
            if len(row) < self._width - (self._has_labels and _side(row[0]) is not None):
                complaint = f"there are {len(row)} cells, but other rows have {self._width}; the line may be cut off"
                raise self._source.error(line, complaint)
        if not grid.source.content.endswith("\n"):
            self._source.warn("the last line has no line end; check that it is not cut off")

    def problem(self) -> Problem:
        rows = range(int(self._has_labels), len(self._rows))
        columns = range(int(self._has_labels), self._width)
        if not self._has_labels:
            self._source.warn(f"read as the costs of an assignment of {len(rows)} rows to {len(columns)} columns")
            return from_matrix(self._costs(list(rows), list(columns)))
        row_labels = {row: self._rows[row][0] for row in rows}
        column_labels = {column: self._rows[0][column] for column in columns}
        edge_row = self._take_edge(row_labels)
        edge_column = self._take_edge(column_labels)
        self._check_labels(row_labels, column_labels)
        cost = self._costs(list(row_labels), list(column_labels))
        names = list(row_labels.values()), list(column_labels.values())
        if edge_row is None and edge_column is None:
            self._source.warn("read as the costs of an assignment, as there is no column of supply and row of demand")
            return from_matrix(cost, row_ids=names[0], column_ids=names[1])
        sides = [edge and edge[1] for edge in (edge_column, edge_row)]
        if edge_row is None or edge_column is None or sorted(map(str, sides)) != ["demand", "supply"]:
            advice = "a tableau needs one column called supply and one row called demand; an assignment has neither"
            raise self._source.error(self._grid.lines[0], advice)
        by_row = [self._amount(row, edge_column[0]) for row in row_labels]
        by_column = [self._amount(edge_row[0], column) for column in column_labels]
        if edge_column[1] == "demand":
            return from_matrix(cost.T, by_column, by_row, row_ids=names[1], column_ids=names[0])
        return from_matrix(cost, by_row, by_column, row_ids=names[0], column_ids=names[1])

    def _take_edge(self, labels: dict[int, str]) -> tuple[int, str] | None:
        """Take the line of amounts out of `labels`, and any of totals beside it. Returns its place and its side."""
        sides = [(place, side) for place, label in labels.items() if (side := _side(label))]
        amounts = [(place, side) for place, side in sides if side != "total"]
        if len(amounts) > 1:
            both = " and ".join(quoted(labels[place]) for place, _ in amounts[:2])
            raise self._source.error(None, f"{both} could each hold the amounts; rename or remove one")
        edge = next(iter(amounts or sides), None)
        for place, side in sides:
            if (place, side) != edge:
                self._source.warn(f"{quoted(labels[place])} is left out, as a line of totals")
            del labels[place]
        return edge

    def _check_labels(self, rows: dict[int, str], columns: dict[int, str]) -> None:
        if not (rows and columns):
            raise self._source.error(self._grid.lines[0], "the matrix has no costs")
        for what, labels in (("row", rows), ("column", columns)):
            seen: set[str] = set()
            for place, label in labels.items():
                if not label or label in seen:
                    complaint = f"two {what}s are called {quoted(label)}" if label else f"a {what} has no label"
                    raise self._source.error(self._grid.lines[place if what == "row" else 0], complaint)
                seen.add(label)

    def _costs(self, rows: list[int], columns: list[int]) -> Array:
        cost = np.array([[self._number(row, column) for column in columns] for row in rows])
        if closed := np.count_nonzero(np.isinf(cost)):
            self._source.warn(f"{closed} cells hold no finite cost, and are no arc")
        return cost

    def _amount(self, row: int, column: int) -> float:
        amount = self._number(row, column)
        if not 0 <= amount < math.inf:
            cell = "".join(self._rows[row][column : column + 1])
            raise self._source.error(self._grid.lines[row], f"{quoted(cell)} cannot be a supply or a demand")
        return amount

    def _number(self, row: int, column: int) -> float:
        """Infinite where there is none."""
        line = self._grid.lines[row]
        place = line, self._grid.first_column + column
        if fault := self._source.faults.get(place):
            raise self._source.error(line, fault)
        cell = "".join(self._rows[row][column : column + 1])
        if self._source.sheet:
            is_text = place in self._source.text_numbers
            return self._parsed(line, cell, self._mark if is_text else ".", usual=None)
        if cell not in self._known:
            self._known[cell] = self._parsed(line, cell, self._mark, "," if self._grid.delimiter == ";" else ".")
        return self._known[cell]

    def _parsed(self, line: int, cell: str, mark: str | None, usual: str | None) -> float:
        """With no `mark` settled, only the one that is `usual` for the file may occur."""
        if _is_no_arc(cell):
            return math.inf
        value = numerals.parse(cell, mark or usual or ".")
        if value is None:
            raise self._source.error(line, f"{quoted(cell)} is not a number")
        if mark is None and {*".,"} & {*cell} - {usual}:
            raise self._source.error(line, f"{quoted(cell)} can be read in two ways; give the decimal mark (--decimal)")
        if abs(value) >= MAGNITUDE_LIMIT and value != math.inf:
            raise self._source.error(line, f"{quoted(cell)} must be below 2^53")
        return value
