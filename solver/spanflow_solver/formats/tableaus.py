"""A matrix of costs in a file: with supplies and demands at its edges it is a transport tableau, else an assignment."""

import math

import numpy as np

from spanflow_solver.api.columns import MAGNITUDE_LIMIT
from spanflow_solver.errors import InvalidArgumentError, invalid, quoted
from spanflow_solver.formats.flow_tables import flow_units
from spanflow_solver.formats.flow_tables.constraint_tables import holds_constraints
from spanflow_solver.formats.flow_tables.flow_columns import ARCS
from spanflow_solver.formats.flow_tables.grids import (
    Grid,
    find_grids,
    is_blank,
    is_corner,
    is_entry,
    is_no_arc,
    side_of,
)
from spanflow_solver.formats.flow_tables.margins import (
    CORNERS,
    Margins,
    Suspicion,
    counts_up,
    find_margins,
    find_margins_as_labels,
)
from spanflow_solver.formats.matrices import from_matrix
from spanflow_solver.formats.tabular import numerals
from spanflow_solver.formats.tabular.headers import Matcher
from spanflow_solver.formats.tabular.sheets import note_unused_sheets
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.problem import Problem
from spanflow_solver.solution import Array


def is_tableau(source: Text) -> bool:
    """Whether a file, or one sheet of a workbook, is laid out as a matrix and not as a list of arcs."""
    lists_arcs = (Matcher(ARCS.spellings).find(sheet, ARCS.required) for sheet in source.sheets or [source])
    return not any(header.places.keys() >= set(ARCS.required) for header in lists_arcs) and bool(find_grids(source))


def read_tableau(
    path: FileName | Text, *, encoding: str | None = None, decimal: str | None = None, margins: Margins | None = None
) -> Problem:
    """Read costs from rows to columns, with or without labels. Blank cells, dashes, NA and infinity are no arc.

    A column called supply and a row called demand give the amounts. The other way round, the columns ship.
    Without those labels, `margins` names the corner in which the two meet, or is "none". It is needed only in doubt.
    """
    if margins not in (None, "none", *CORNERS):
        raise invalid("margins", f"is {quoted(margins)}, but must be none or one of {', '.join(CORNERS)}")
    source = read_text(path, encoding)
    grids = find_grids(source)
    if len(grids) != 1:
        raise source.error(None, f"there must be one matrix of costs, but there are {len(grids)}")
    for sheet in source.sheets:
        if sheet is not grids[0].source and holds_constraints(sheet, {}):
            raise sheet.error(None, "constraints need a table of arcs to refer to, not a matrix of costs")
    note_unused_sheets([source], [grids[0].source])
    return _Tableau(grids[0], decimal).problem(margins)


class _Tableau:
    """Cells go by their row and column in the grid."""

    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self._grid = grid
        self._source = grid.source
        self._rows = rows = grid.rows
        self._has_labels = not (rows[0][0] and all(map(is_entry, rows[0])))
        self._width = max(map(len, rows))
        first = int(self._has_labels)
        cells = {cell for row in rows[first:] for cell in row[first:]}
        self._mark = decimal or (None if grid.source.sheet else numerals.telling_mark(sorted(cells)))
        self._known: dict[str, float] = {}
        for place, row in enumerate(rows):
            # A row of demands may lack its corner. Whether the last row is one shows only later.
            if len(row) < self._width - (place == len(rows) - 1 or (self._has_labels and side_of(row[0]) is not None)):
                raise self._cut_off(place)
        if not grid.source.content.endswith("\n"):
            self._source.warn("the last line has no line end; check that it is not cut off")

    def problem(self, margins: Margins | None) -> Problem:
        first = int(self._has_labels)
        rows = {row: self._rows[row][0] for row in range(first, len(self._rows))}
        columns = {column: self._cell(0, column) for column in range(first, self._width)}
        is_labelled = self._has_labels and any(map(side_of, [*rows.values(), *columns.values()]))
        if is_labelled and margins is None and (problem := self._by_labels(rows.copy(), columns.copy())):
            return problem
        if not (rows and columns):
            raise self._source.error(self._grid.lines[0], "the matrix has no costs")
        cost = self._numbers(list(rows), list(columns))
        if self._has_labels and self._starts_with_amounts(cost, margins):
            self._has_labels = False
            return self._transport(rows, columns, 0, 0)
        corners = {name: ([*rows][row], [*columns][column]) for name, (row, column) in CORNERS.items()}
        if margins is None:
            blanks = {name: is_blank(self._cell(*place)) for name, place in corners.items()}
            suspicion = find_margins(cost, blanks)
            margins = self._settled(suspicion, *corners[suspicion.corner]) if suspicion else "none"
        if is_labelled and margins == "none":
            advice = "a tableau needs one column called supply and one row called demand; an assignment has neither"
            raise self._source.error(self._grid.lines[0], advice)
        if len(self._rows[-1]) < self._width and margins != "bottom-right":
            raise self._cut_off(len(self._rows) - 1)
        if margins == "none":
            return self._assignment(rows, columns, cost)
        row, column = corners[margins]
        del rows[row], columns[column]
        is_turned = self._has_labels and (
            side_of(self._cell(0, column)) == "demand" or side_of(self._cell(row, 0)) == "supply"
        )
        return self._transport(rows, columns, row, column, is_turned)

    def _by_labels(self, rows: dict[int, str], columns: dict[int, str]) -> Problem | None:
        """The tableau, if one margin is called supply and the other demand."""
        edge_row = self._take_edge(rows)
        edge_column = self._take_edge(columns)
        if edge_row is None or edge_column is None or {edge_row[1], edge_column[1]} != {"demand", "supply"}:
            return None
        if len(self._rows[-1]) < self._width and side_of(self._rows[-1][0]) is None:
            raise self._cut_off(len(self._rows) - 1)
        return self._transport(rows, columns, edge_row[0], edge_column[0], edge_column[1] == "demand")

    def _starts_with_amounts(self, cost: Array, margins: Margins | None) -> bool:
        """Whether what looks like labels is the row of demands and the column of supplies."""
        above = self._rows[0][1:]
        if not all(map(numerals.is_number, above)):
            return False
        if not all(numerals.is_number(row[0]) for row in self._rows[1:]):
            numbers = np.array([numerals.parse(cell, ".") or 0 for cell in above])
            if margins != "none" and not is_corner(self._rows[0][0]) and not counts_up(numbers):
                fix = "empty its first cell if they are labels, or else put a row of labels above it"
                raise self._source.error(self._grid.lines[0], f"this row may hold costs or labels; {fix}")
            return False
        if margins:
            return margins == "top-left"
        beside = self._numbers(list(range(1, len(self._rows))), [0]).ravel()
        suspicion = find_margins_as_labels(beside, self._numbers([0], list(range(1, len(above) + 1))).ravel(), cost)
        if suspicion and not suspicion.is_certain:
            fix = "give --margins top-left if they are, or --margins none if they are labels"
            fix += "; if they are costs, write x in the corner"
            what = f"the first column and row may be the supply and the demand, as {suspicion.sign}"
            raise self._source.error(self._grid.lines[0], f"{what}; {fix}")
        return bool(suspicion and self._settled(suspicion, 0, 0))

    def _settled(self, suspicion: Suspicion, row: int, column: int) -> Margins:
        """The margins, with a note if they are certain. Otherwise the file is refused."""
        labels = (self._cell(0, column), self._cell(row, 0)) if self._has_labels else ("", "")
        lines = [
            f"the {what} {quoted(label)}" if label else f"the {'last' if end else 'first'} {what}"
            for what, label, end in zip(("column", "row"), labels, CORNERS[suspicion.corner][::-1], strict=True)
        ]
        verb = "are read as" if suspicion.is_certain else "may be"
        what = f"{' and '.join(lines)} {verb} the supply and the demand, as {suspicion.sign}"
        if not suspicion.is_certain:
            if len(self._rows[-1]) < self._width:
                raise self._cut_off(len(self._rows) - 1)
            fix = f"give --margins {suspicion.corner} if they are, or --margins none if they are costs"
            raise self._source.error(self._grid.lines[row], f"{what}; {fix}")
        self._source.warn(f"{what}; --margins none changes that")
        return suspicion.corner

    def _assignment(self, rows: dict[int, str], columns: dict[int, str], cost: Array) -> Problem:
        names = self._names(rows, columns)
        self._note_gaps(cost)
        size = f"{len(rows)} rows to {len(columns)} columns"
        self._source.warn(
            f"read as the costs of an assignment of {size}, as there is no column of supply and row of demand"
        )
        return from_matrix(cost, row_ids=names[0], column_ids=names[1])

    def _transport(
        self, rows: dict[int, str], columns: dict[int, str], edge_row: int, edge_column: int, is_turned: bool = False
    ) -> Problem:
        """The rows ship, unless the tableau `is_turned`."""
        names = self._names(rows, columns)
        cost = self._numbers(list(rows), list(columns))
        self._note_gaps(cost)
        by_row = np.array([self._amount(row, edge_column) for row in rows])
        by_column = np.array([self._amount(edge_row, column) for column in columns])
        if self._has_labels:
            titles = self._cell(0, edge_column), self._cell(edge_row, 0), self._cell(0, 0)
            by_row, by_column, cost = flow_units.convert_tableau(
                self._source, self._grid.lines[0], titles, (by_row, by_column, cost)
            )
        if is_turned:
            return from_matrix(cost.T, by_column, by_row, row_ids=names[1], column_ids=names[0])
        return from_matrix(cost, by_row, by_column, row_ids=names[0], column_ids=names[1])

    def _cut_off(self, row: int) -> InvalidArgumentError:
        complaint = (
            f"there are {len(self._rows[row])} cells, but other rows have {self._width}; the line may be cut off"
        )
        return self._source.error(self._grid.lines[row], complaint)

    def _cell(self, row: int, column: int) -> str:
        return "".join(self._rows[row][column : column + 1])

    def _take_edge(self, labels: dict[int, str]) -> tuple[int, str] | None:
        """Take the line of amounts out of `labels`, and any of totals beside it. Returns its place and its side."""
        sides = [(place, side) for place, label in labels.items() if (side := side_of(label))]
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

    def _names(self, rows: dict[int, str], columns: dict[int, str]) -> tuple[list[str] | None, list[str] | None]:
        if not (rows and columns):
            raise self._source.error(self._grid.lines[0], "the matrix has no costs")
        if not self._has_labels:
            return None, None
        for what, labels in (("row", rows), ("column", columns)):
            seen: set[str] = set()
            for place, label in labels.items():
                if not label or label in seen:
                    complaint = f"two {what}s are called {quoted(label)}" if label else f"a {what} has no label"
                    raise self._source.error(self._grid.lines[place if what == "row" else 0], complaint)
                seen.add(label)
        return list(rows.values()), list(columns.values())

    def _numbers(self, rows: list[int], columns: list[int]) -> Array:
        return np.array([[self._number(row, column) for column in columns] for row in rows])

    def _note_gaps(self, cost: Array) -> None:
        if closed := np.count_nonzero(np.isinf(cost)):
            self._source.warn(f"{closed} cells hold no finite cost, and are no arc")
        if set(cost[cost < 0].tolist()) == {-1}:
            self._source.warn("-1 is read as a cost; if it stands for no arc, leave the cell empty")

    def _amount(self, row: int, column: int) -> float:
        amount = self._number(row, column)
        if not 0 <= amount < math.inf:
            cell = self._cell(row, column)
            raise self._source.error(self._grid.lines[row], f"{quoted(cell)} cannot be a supply or a demand")
        return amount

    def _number(self, row: int, column: int) -> float:
        """Infinite where there is none."""
        line = self._grid.lines[row]
        place = line, self._grid.first_column + column
        if fault := self._source.faults.get(place):
            raise self._source.error(line, fault)
        cell = self._cell(row, column)
        if self._source.sheet:
            is_text = place in self._source.text_numbers
            return self._parsed(line, cell, self._mark if is_text else ".", usual=None)
        if cell not in self._known:
            self._known[cell] = self._parsed(line, cell, self._mark, "," if self._grid.delimiter == ";" else ".")
        return self._known[cell]

    def _parsed(self, line: int, cell: str, mark: str | None, usual: str | None) -> float:
        """With no `mark` settled, only the one that is `usual` for the file may occur."""
        if is_no_arc(cell):
            return math.inf
        value = numerals.parse(cell, mark or usual or ".")
        if value is None:
            raise self._source.error(line, f"{quoted(cell)} is not a number")
        if mark is None and {*".,"} & {*cell} - {usual}:
            raise self._source.error(line, f"{quoted(cell)} can be read in two ways; give the decimal mark (--decimal)")
        if abs(value) >= MAGNITUDE_LIMIT and value != math.inf:
            raise self._source.error(line, f"{quoted(cell)} must be below 2^53")
        return value
