"""Where a file holds a matrix, and what its cells and labels are."""

import csv
from dataclasses import dataclass

from spanflow_solver.formats.tabular import numerals, words
from spanflow_solver.formats.tabular.headers import DELIMITERS, HEADER_LINES, fold
from spanflow_solver.formats.text import Text

# What a label may say besides its side, as in "Total supply".
_ASIDE = {"total", "gesamt", "totale", "max", "s", "b"}
_SIDES = {
    "supply": {"supply", "capacity", "available", "availability", "stock", "bestand", "disponible", "disponibilite"}
    | {"oferta", "offerta", "aanbod"},
    "demand": {"demand", "required", "requirement", "requirements", "need", "needed", "orders"}
    | {"demanda", "domanda", "vraag"},
    "total": {"total", "totals", "sum", "summe", "gesamt", "somme"},
}
_ROLES_OF_ARCS = {"from", "to", "cost", "tail", "head", "weight", "u", "v"}
_NO_ARC = {"x", "m"}  # textbooks write a big M


@dataclass
class Grid:
    """The rows that are not blank, from the first of the matrix on."""

    source: Text
    delimiter: str
    lines: list[int]
    rows: list[list[str]]
    first_column: int  # in the file, where blank ones may come before it


def find_grids(source: Text) -> list[Grid]:
    found = []
    for sheet in source.sheets or [source]:
        readings = [grid for mark in ("," if sheet.sheet else DELIMITERS) if (grid := _grid(sheet, mark))]
        if readings:  # a label or a decimal comma can make a wrong delimiter seem to fit, but with fewer numbers
            found.append(max(readings, key=lambda grid: sum(numerals.is_number(cell) for cell in grid.rows[-1])))
    return found


def _grid(source: Text, delimiter: str) -> Grid | None:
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
    grid = Grid(source, delimiter, lines, [row[start:end] for row in rows], start)
    return grid if _is_matrix(grid.rows) else None


def _lists_arcs(header: list[str]) -> bool:
    meanings = [words.meanings(words.split(cell)) for cell in header[:20]]
    return sum(len(each) == 1 and each <= _ROLES_OF_ARCS for each in meanings) > 1


def _is_matrix(rows: list[list[str]]) -> bool:
    """All numbers; or a blank corner, or one that speaks of both axes; or amounts at both edges; or named rows."""
    header, *body = rows
    if all(map(is_entry, header)) and header[0]:
        return all(is_entry(row[0]) for row in body if row)
    has_edges = any(map(side_of, header[1:])) and any(side_of(row[0]) for row in body if row)
    has_names = len(header) > 2 and not any(is_entry(row[0]) for row in body if row)
    has_numbers = bool(body) and len(body[0]) > 1 and all(map(is_entry, body[0][1:]))
    return has_edges or (has_numbers and (is_corner(header[0]) or has_names))


def is_corner(cell: str) -> bool:
    """Whether a cell is blank, or speaks of both axes or of the costs."""
    return words.meanings(words.split(cell)) <= {"from", "to", "cost", "transport"} or bool({*"/\\"} & {*cell})


def is_entry(cell: str) -> bool:
    return is_no_arc(cell) or numerals.is_number(cell)


def is_no_arc(cell: str) -> bool:
    return fold(cell) in _NO_ARC or is_blank(cell)


def is_blank(cell: str) -> bool:
    return not cell or numerals.is_dash(cell) or numerals.is_missing(cell)


def side_of(label: str) -> str | None:
    """Whether a label says supply, demand or total."""
    said = words.meanings(words.split(words.without_brackets(label)))
    said = said - _ASIDE or said
    return next((side for side, spellings in _SIDES.items() if said and said <= spellings), None)
