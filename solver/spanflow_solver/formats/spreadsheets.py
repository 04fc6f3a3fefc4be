"""Problems as tables of arcs, nodes, hyperarcs and constraints, in CSV files or workbooks, and flows as a CSV table."""

import collections
import itertools
from collections.abc import Collection, Sequence
from decimal import Decimal

import numpy as np

from spanflow_solver.errors import InvalidArgumentError, quoted
from spanflow_solver.formats.flow_tables import flow_columns, node_names
from spanflow_solver.formats.flow_tables.constraint_tables import holds_constraints, read_constraints
from spanflow_solver.formats.flow_tables.flow_columns import (
    ARCS,
    CONSTRAINTS,
    HYPERARCS,
    KINDS,
    NODES,
    Kind,
    columns_of,
)
from spanflow_solver.formats.flow_tables.flow_units import convert_units
from spanflow_solver.formats.flow_tables.members import listed_names
from spanflow_solver.formats.flow_tables.other_models import refuse_other_models
from spanflow_solver.formats.tabular import totals
from spanflow_solver.formats.tabular.headers import Columns, Matcher, is_none
from spanflow_solver.formats.tabular.sheets import find_sheet, note_unused_sheets, require_sheet
from spanflow_solver.formats.tabular.tables import Table, csv_text
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.problem import Budget, Hyperarcs, Network, Problem
from spanflow_solver.solution import Array, Solution


def read_tables(
    arcs: FileName | Text,
    nodes: FileName | Text | None = None,
    hyperarcs: FileName | Text | None = None,
    *,
    constraints: FileName | Text | None = None,
    budget: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
) -> Problem:
    """Read a problem from CSV files or workbooks. The workbook of the arcs may hold the other tables too.

    `budget` is the limit on the column of fees; `decimal` is "." or ",". `columns` names headers outright, as in
    {"capacity": "Max. weight", "hyperarcs.cost": "Rate"}; with None for a header, that role has no column.
    So {"commodity": None}, {"fixed_cost": None} and {"gain": None} go on without columns that cannot be used.
    """
    paths = {ARCS.name: arcs, NODES.name: nodes, HYPERARCS.name: hyperarcs, CONSTRAINTS.name: constraints}
    files = {name: read_text(path, encoding) for name, path in paths.items() if path is not None}
    texts: dict[str, Text] = {}
    tables: list[Table | None] = []
    for kind in KINDS:
        own = columns_of(kind, columns)
        wanted = kind.sheet_names, kind.spellings, kind.required, own
        if kind.name in files:
            text: Text | None = require_sheet(files[kind.name], *wanted, one_of=kind.one_of)
        else:
            taken = [*texts.values(), *_not_meant(files[ARCS.name].sheets, kind, columns)]
            text = find_sheet(files[ARCS.name], *wanted, one_of=kind.one_of, taken=taken)
            if text and kind is HYPERARCS and _is_of_arcs(text):
                text = None
        if text is not None:
            texts[kind.name] = text
        elif named := [header for header in own.values() if not is_none(header)]:
            raise InvalidArgumentError(f"--column names {quoted(named[0])}, but there is no table of {kind.name}")
        tables.append(None if text is None else open_table(text, kind, decimal, columns))
    note_unused_sheets(files.values(), texts.values())
    arc_table, node_table, hyperarc_table, constraint_table = tables
    assert arc_table is not None
    return build_problem(arc_table, node_table, hyperarc_table, budget, constraint_table)


def _not_meant(sheets: Sequence[Text], kind: Kind, columns: Columns | None) -> list[Text]:
    """The columns of constraints fit hyperarcs and other lists too, so a sheet must say that it holds them."""
    if kind is NODES:
        return []
    own = columns_of(CONSTRAINTS, columns)
    return [sheet for sheet in sheets if holds_constraints(sheet, own) != (kind is CONSTRAINTS)]


def _is_of_arcs(sheet: Text) -> bool:
    """Another table of arcs has the columns of hyperarcs too."""
    return Matcher(ARCS.spellings).find(sheet, ARCS.required).places.keys() >= set(ARCS.required)


def open_table(source: Text, kind: Kind, decimal: str | None = None, columns: Columns | None = None) -> Table:
    """One of the tables that `build_problem` takes. `columns` is as in `read_tables`."""
    prefix = f"{kind.name}." if kind in (HYPERARCS, CONSTRAINTS) else ""
    own = columns_of(kind, columns)
    if kind is NODES and "node" not in own:
        source = flow_columns.with_index_as_nodes(source)
    table = Table(source, kind.spellings, kind.required, decimal, columns=own, prefix=prefix)
    table.drop_units(kind.amounts)
    flow_columns.set_aside_false_friends(table, kind)
    return table


def build_problem(
    arcs: Table,
    nodes: Table | None = None,
    hyperarcs: Table | None = None,
    budget: float | None = None,
    constraints: Table | None = None,
) -> Problem:
    """The problem that these tables describe. Rows of totals are taken out of them."""
    priced = [table for table in (arcs, hyperarcs) if table is not None]
    for table in priced:
        flow_columns.refuse_lookalikes(table, ["capacity", "lower"] + ["fee"] * (budget is not None))
        flow_columns.refuse_second_cost(table)
    totals.drop_from_arcs(arcs)
    if nodes is None:
        arcs.source.warn("there is no table of nodes (--nodes), so every supply is 0")
    else:
        totals.drop_from_list(nodes, "node", NODES.amounts, [arcs.raw("from"), arcs.raw("to")])
    if hyperarcs is not None:
        totals.drop_from_list(hyperarcs, "arcs", HYPERARCS.amounts, [arcs.raw("id")])
    of_network = [*priced, *([] if nodes is None else [nodes])]
    refuse_other_models(of_network, constraints)
    for table in of_network:
        if not len(table):
            raise table.source.error(None, "there are no rows below the header")
        is_idle = budget is None and "fee" in table.by_words
        table.settle_decimal_mark(role for role in (*ARCS.amounts, *NODES.amounts) if role != "fee" or not is_idle)
    if nodes is not None:
        _choose_supplies(nodes)
    convert_units(nodes, priced, constraints, budget is not None)
    problem = Problem(_read_network(arcs, nodes))
    hyperarc_fee = None
    position = {} if hyperarcs is None and constraints is None else _arc_positions(arcs, problem.network)
    if hyperarcs is not None:
        problem.hyperarcs, hyperarc_fee = _read_hyperarcs(hyperarcs, position)
    if constraints is not None:
        hyperarc_ids = problem.hyperarcs.ids if problem.hyperarcs else ()
        following = dict(zip(hyperarc_ids, itertools.count(len(arcs))))
        problem.constraints = read_constraints(constraints, position, following)
    has_fees = any("fee" in table for table in priced)
    if budget is not None and not has_fees:
        raise arcs.source.error(None, 'a budget needs a column called fee, or --column fee="its header"')
    if budget is not None:
        problem.budgets = [Budget(arcs.numbers("fee", 0), budget, hyperarc_fee)]
    elif has_fees:
        arcs.source.warn("the fees are not used, because there is no limit on them (--budget)")
    return problem


def _arc_positions(arcs: Table, network: Network) -> dict[str, int]:
    """The names by which other tables may refer to the arcs."""
    position = dict(zip(network.arc_ids, itertools.count()))
    if "id" in arcs.by_words:
        return dict(zip(_ids_by_ends(arcs.texts("from"), arcs.texts("to")), itertools.count())) | position
    return position


def _close(table: Table, rows: Sequence[int], cost: Array, capacity: Array, lower: Array) -> None:
    """Give what has an infinite cost no capacity, in place. It stays, so that the flows match the rows."""
    closed = np.isinf(cost)
    if (forced := closed & (lower != 0)).any():
        raise table.error(rows[forced.argmax()], "an infinite cost allows no flow, but the lower bound is not 0")
    cost[closed] = 0
    capacity[closed] = 0


def _check_bounds(table: Table, capacity: Array, lower: Array) -> None:
    if (crossed := lower > capacity).any():
        row = int(crossed.argmax())
        cell = quoted(table.raw("capacity")[row].strip())
        raise table.error(row, f"the capacity is below the lower bound; if {cell} stands for no limit, leave it empty")
    flow_columns.note_minus_one(table, "capacity", capacity)
    flow_columns.note_minus_one(table, "lower", lower)


def _read_arc_amounts(table: Table) -> tuple[Array, Array, Array]:
    cost = table.numbers("cost", may_be_infinite=True)
    capacity = table.numbers("capacity", np.inf)
    lower = table.numbers("lower", 0)
    _check_bounds(table, capacity, lower)
    _close(table, range(len(table)), cost, capacity, lower)
    return cost, capacity, lower


def _choose_supplies(nodes: Table) -> None:
    """A column that is exactly named and balances by itself is the whole story."""
    for role, other in itertools.permutations(NODES.amounts):
        if role in nodes.by_words and other in nodes and other not in nodes.by_words:
            amounts = nodes.numbers(other, 0)
            if amounts.any() and abs(amounts.sum()) <= 1e-9 * np.abs(amounts).sum():
                nodes.set_aside(role)


def _read_supplies(nodes: Table) -> Array:
    offered = nodes.numbers("supply", 0)
    wanted = nodes.numbers("demand", 0)
    if offered.min() >= 0:
        flow_columns.refuse_lookalikes(nodes, ["demand"])
    if wanted.min() >= 0:
        flow_columns.refuse_lookalikes(nodes, ["supply"])
    supply = offered - wanted
    for node in np.flatnonzero(offered * wanted).tolist():  # as decimals, so that 0.3 − 0.1 is 0.2
        supply[node] = Decimal(str(offered[node])) - Decimal(str(wanted[node]))
    return supply


def _read_network(arcs: Table, nodes: Table | None) -> Network:
    if nodes is not None and "supply" not in nodes and "demand" not in nodes:
        fix = 'to use another, give --column supply="its header"'
        raise nodes.source.error(None, f"the header lacks a column: supply or demand; {fix}")
    position = {} if nodes is None else nodes.positions("node", "node")
    listed = len(position)
    starts = arcs.texts("from", required=True)
    ends = arcs.texts("to", required=True)
    # One look-up a cell, as those are most of the time that a large table takes.
    first_cell: dict[str, int] = {}
    cells = np.fromiter(map(first_cell.setdefault, itertools.chain(starts, ends), itertools.count()), np.int64)
    names = node_names.resolve(arcs.source, first_cell, position)
    supply = np.zeros(len(names))
    node_of = np.zeros(len(cells), np.uint32)
    node_of[list(first_cell.values())] = [position[name] for name in first_cell]
    tail, head = node_of[cells].reshape(2, -1)
    degree = np.bincount(np.r_[tail, head], minlength=len(names))
    if nodes is not None:
        supply[:listed] = _read_supplies(nodes)
        if not degree[:listed].any():
            _refuse_other_names(nodes, first_cell)
    _warn_of_likely_slips(arcs, names, degree)
    ids = list(arcs.positions("id", "arc")) if "id" in arcs else _ids_by_ends(starts, ends)
    return Network(supply, tail, head, *_read_arc_amounts(arcs), names, ids)


def _refuse_other_names(nodes: Table, used: Collection[str]) -> None:
    for header, cells in nodes.unused():
        if "node" not in nodes.named and all(cell.strip() in used for cell in cells):
            raise nodes.source.error(
                nodes.header.line, f'the arcs use the names in {quoted(header)}; give --column node="{header[:200]}"'
            )


def _warn_of_likely_slips(arcs: Table, names: list[str], degree: Array) -> None:
    if len(unused := np.flatnonzero(degree == 0)):
        arcs.source.warn(f"no arc meets {len(unused)} of the nodes, such as {quoted(names[unused[0]])}")
    arcs.warn_of_twins(names, "nodes")


def _ids_by_ends(starts: list[str], ends: list[str]) -> list[str]:
    """Without a column of ids, arcs are named by their ends, so that a basis still survives edits to the table."""
    ids = list(map("->".join, zip(starts, ends, strict=True)))
    hashes = np.fromiter(map(hash, ids), np.int64, len(ids))
    ordered = np.sort(hashes)
    maybe_repeated = np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]])).tolist()
    taken = {name for name in ids if "#" in name} if maybe_repeated else set()
    seen: collections.Counter[str] = collections.Counter()
    for row in maybe_repeated:
        seen[name := ids[row]] += 1
        if seen[name] > 1:
            ids[row] = f"{name}#{seen[name]}"
            while ids[row] in taken:
                ids[row] += "#"
    return ids


def _read_hyperarcs(table: Table, position: dict[str, int]) -> tuple[Hyperarcs, Array]:
    """A hyperarc lists its arcs in one cell, or has a row for each."""
    rows_of = collections.defaultdict(list)
    cells = table.texts("arcs", required=True)
    for row, name in enumerate(table.texts("id", required=True) if "id" in table else cells):
        rows_of[name].append(row)
    members: list[list[int]] = []
    for rows in rows_of.values():
        members.append([])
        for row in rows:
            for name in listed_names(cells[row], position):
                if name not in position:
                    raise table.error(row, f"there is no arc called {quoted(name)}")
                members[-1].append(position[name])
        if len(members[-1]) < 2:
            raise table.error(rows[0], "a hyperarc needs at least two arcs")
    firsts = [rows[0] for rows in rows_of.values()]
    columns = {}
    for name, blank in {"cost": np.nan, "capacity": np.inf, "lower": 0, "fee": 0}.items():
        values = table.numbers(name, blank, may_be_infinite=name == "cost")
        given = table.texts(name)
        for first, *others in rows_of.values():
            if differing := [row for row in others if given[row] and values[row] != values[first]]:
                place = table.source.place(table.lines[first])
                raise table.error(differing[0], f"the {name} differs from the hyperarc's on {place}")
        columns[name] = values[firsts]
    if np.isnan(columns["cost"]).any():
        raise table.error(firsts[np.isnan(columns["cost"]).argmax()], "the cost is empty")
    _check_bounds(table, table.numbers("capacity", np.inf), table.numbers("lower", 0))
    fee = columns.pop("fee")
    _close(table, firsts, **columns)
    size = [len(each) for each in members]
    return Hyperarcs(size, list(itertools.chain(*members)), ids=list(rows_of), **columns), fee


def flows_csv(problem: Problem, solution: Solution) -> str:
    """Each arc's flow, then each hyperarc's, by name where there are names."""
    network = problem.network
    hyperarc_ids = problem.hyperarcs.ids if problem.hyperarcs else ()
    nodes = network.node_ids or range(np.size(network.supply))
    tails, heads = (
        [nodes[node] for node in np.asarray(end, np.int64).tolist()] for end in (network.tail, network.head)
    )
    arcs: Sequence[str | int] = network.arc_ids or range(len(tails))
    rows = zip(arcs, tails, heads, solution.flow.tolist(), strict=False)
    names = hyperarc_ids or (f"hyperarc {index}" for index in itertools.count())
    more = ((name, "", "", flow) for name, flow in zip(names, solution.hyperflow.tolist(), strict=False))
    return csv_text(["arc", "from", "to", "flow"], itertools.chain(rows, more))
