"""Problems from data frames and dicts of columns. They become tables, and are read as those of a workbook are."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from spanflow_solver.api import columns as checks
from spanflow_solver.api.labels import aligned, is_unlabelled
from spanflow_solver.api.precision import balanced, short_float
from spanflow_solver.errors import InvalidArgumentError, invalid, quoted
from spanflow_solver.formats.flow_tables.flow_columns import ARCS, CONSTRAINTS, HYPERARCS, NODES, Kind
from spanflow_solver.formats.spreadsheets import build_problem, open_table
from spanflow_solver.formats.tabular.headers import Columns, Matcher
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.text import Text
from spanflow_solver.problem import Balance, Problem

_NO_IDS = "\0"  # a header that no table has


class _Frame(Text):
    """Its messages count rows from 0, and speak of arguments where those for a file speak of flags."""

    def place(self, line: int) -> str:
        return f"row {line - 2}" if line > 1 else "the header"

    def error(self, line: int | None, complaint: str) -> InvalidArgumentError:
        return super().error(line, _as_arguments(complaint))

    def warn(self, note: str) -> None:
        super().warn(_as_arguments(note))


def _as_arguments(message: str) -> str:
    message = re.sub(r'--column ([\w.]+)=("[^"]*")', r'columns={"\1": \2}', message)
    message = re.sub(r"--column ([\w.]+)=none", r'columns={"\1": None}', message)
    return re.sub(r"\(--(nodes|budget)\)", r"(\1=)", message)


def from_tables(
    arcs: Any,
    nodes: Any = None,
    hyperarcs: Any = None,
    *,
    constraints: Any = None,
    budget: float | None = None,
    balance: Balance | str = Balance.EXACT,
    columns: Columns | None = None,
) -> Problem:
    """Each table is a data frame, a dict of columns or a list of dicts, with the headers that a CSV file may have.

    `nodes` may also be a dict or a Series of supplies by name. `budget` and `columns` are as for `read_tables`.
    """
    by_header = None if nodes is None else _node_columns(nodes)

    def table(given: dict[str, Any], kind: Kind) -> Table:
        return open_table(_as_text(given, kind.name), kind, columns=columns)

    problem = build_problem(
        table(_columns(arcs, "arcs"), ARCS),
        None if by_header is None else table(by_header, NODES),
        None if hyperarcs is None else table(_columns(hyperarcs, "hyperarcs"), HYPERARCS),
        budget,
        None if constraints is None else table(_columns(constraints, "constraints"), CONSTRAINTS),
    )
    network = problem.network
    network.balance = checks.choice(balance, Balance, "balance")
    if kind := short_float(*(by_header or {}).values()):
        network.supply = balanced(np.asarray(network.supply), kind, allows_surplus=network.balance != Balance.EXACT)
    return problem


def _node_columns(nodes: Any) -> dict[str, Any]:
    if checks.is_pandas(nodes, "Series"):
        name = str(nodes.name)
        roles = Matcher(NODES.spellings).find(Text("nodes", name, sheet="nodes"), ()).places
        return {"node": nodes.index, "supply" if roles.keys().isdisjoint(NODES.amounts) else name: nodes}
    if isinstance(nodes, Mapping) and all(map(checks.is_number, nodes.values())):
        return {"node": list(nodes), "supply": list(nodes.values())}
    return _columns(nodes, "nodes")


def _columns(table: Any, name: str) -> dict[str, Any]:
    """The columns by header. A frame's index is one too, unless it only counts the rows."""
    if checks.is_pandas(table, "DataFrame"):
        if any(level is not None and level not in table.columns for level in table.index.names):
            table = table.reset_index()
        headers = list(map(str, table.columns))
        checks.check_unique(headers, name + ".columns[{}]")
        found = {header: table.iloc[:, place] for place, header in enumerate(headers)}
        return {"": table.index} | found if name == "nodes" or not is_unlabelled(table.index) else found
    if isinstance(table, Mapping):
        given = {str(header): values for header, values in table.items()}
        ordered = aligned(given | {_NO_IDS: ()}, _NO_IDS)
        return {header: ordered[header] for header in given}
    if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        keys = dict.fromkeys(key for row in table for key in row)
        return {str(key): [row.get(key) for row in table] for key in keys}
    if getattr(getattr(table, "dtype", None), "names", None):
        return {header: table[header] for header in table.dtype.names}
    if hasattr(table, "columns") and hasattr(table, "to_dict"):  # the frames of other libraries
        return dict(table.to_dict())
    forms = 'a data frame, a dict of columns such as {"from": [...], "to": [...], "cost": [...]}, or a list of dicts'
    raise invalid(name, f"is {quoted(table)}, but must be {forms}; read_tables reads files")


def _as_text(table: dict[str, Any], name: str) -> Text:
    """One number stands for a whole column."""
    cells = {header: _cells(values) for header, values in table.items() if not _is_single(values)}
    rows = len(next(iter(cells.values()), ()))
    for header, column in cells.items():
        checks.check_length(column, f"{name}[{header!r}]", rows, "rows")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    whole = (cells[header] if header in cells else [_cell(values)] * rows for header, values in table.items())
    writer.writerows(zip(*whole, strict=True))
    return _Frame(name, text.getvalue(), sheet=name)


def _is_single(values: Any) -> bool:
    return isinstance(values, str) or not hasattr(values, "__len__")


def _cells(values: Any) -> list[str]:
    """Short floats stay as they are, so that they print as they were typed."""
    is_listed = hasattr(values, "tolist") and not short_float(values)
    entries = values.tolist() if is_listed else np.ma.asarray(values) if short_float(values) else values
    return list(map(_cell, entries))


def _cell(value: Any) -> str:
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, float | np.floating):
        # pandas makes floats of whole numbers beside a gap, and writes the gap as NaN.
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, list | np.ndarray):  # the arcs of a hyperarc or constraint; a tuple may be a node's name
        return ";".join(map(_cell, value))
    return str(value).replace("\r", " ")
