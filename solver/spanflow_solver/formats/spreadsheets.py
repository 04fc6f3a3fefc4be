"""Problems as CSV tables of arcs, nodes and hyperarcs, and flows as a CSV table."""

import collections
import itertools
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tables import Table, csv_text, fold
from spanflow_solver.formats.text import FileName, Text, read_text
from spanflow_solver.problem import Budget, Hyperarcs, Network, Problem
from spanflow_solver.solution import Array, Solution

_AMOUNTS = {
    "cost": "costs unitcost costperunit weight price",
    "capacity": "cap upper upperbound ub max maximum maxflow capacities",
    "lower": "lowerbound lb low min minimum minflow",
    "fee": "fees usagefee",
}
_ARCS = {
    "from": "tail source origin src start fromnode startnode sourcenode fromid u",
    "to": "head target destination dest dst sink end tonode endnode targetnode toid v",
    "id": "arc arcid edge edgeid name arcname",
} | _AMOUNTS
_NODES = {"node": "id name nodeid nodename location site", "supply": "balance netsupply supplies", "demand": "demands"}
_HYPERARCS = {"arcs": "arc members member arcids arcid", "id": "hyperarc hyperarcid name"} | _AMOUNTS


def read_tables(
    arcs: FileName | Text,
    nodes: FileName | Text | None = None,
    hyperarcs: FileName | Text | None = None,
    *,
    budget: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read a problem from CSV files. `budget` is the limit on the column of fees; `decimal` is "." or ","."""

    def table(path: FileName | Text, spellings: dict[str, str], *required: str) -> Table:
        read = Table(read_text(path, encoding), spellings, required, decimal)
        if not len(read):
            raise read.source.error(None, "there are no rows below the header")
        read.settle_decimal_mark([*_AMOUNTS, "supply", "demand"])
        return read

    arc_table = table(arcs, _ARCS, "from", "to", "cost")
    if nodes is None:
        arc_table.source.warn("there is no table of nodes (--nodes), so every supply is 0")
    network = _read_network(arc_table, table(nodes, _NODES, "node") if nodes is not None else None)
    problem = Problem(network)
    hyperarc_fee = None
    has_fees = "fee" in arc_table
    if hyperarcs is not None:
        hyperarc_table = table(hyperarcs, _HYPERARCS, "arcs", "cost")
        problem.hyperarcs, hyperarc_fee = _read_hyperarcs(hyperarc_table, list(network.arc_ids))
        has_fees |= "fee" in hyperarc_table
    if budget is not None and not has_fees:
        raise arc_table.source.error(None, "a budget needs a column called fee")
    if budget is not None:
        problem.budgets = [Budget(arc_table.numbers("fee", 0), budget, hyperarc_fee)]
    elif has_fees:
        arc_table.source.warn("the fees are not used, because there is no limit on them (--budget)")
    return problem


def _bounds(table: Table) -> tuple[Array, Array]:
    capacity, lower = table.numbers("capacity", np.inf), table.numbers("lower", 0)
    if (crossed := lower > capacity).any():
        raise table.error(int(crossed.argmax()), "the capacity is below the lower bound; leave it empty for no limit")
    return capacity, lower


def _read_network(arcs: Table, nodes: Table | None) -> Network:
    if nodes is not None and "supply" not in nodes and "demand" not in nodes:
        raise nodes.source.error(None, "the header lacks a column: supply or demand")
    position = {} if nodes is None else nodes.positions("node", "node")
    names = list(position)
    starts = arcs.texts("from", required=True)
    ends = arcs.texts("to", required=True)
    folded = {fold(name): node for name, node in position.items()}
    listed = len(names)
    # One look-up a cell, as those are most of the time that a large table takes.
    first_cell: dict[str, int] = {}
    cells = np.fromiter(map(first_cell.setdefault, itertools.chain(starts, ends), itertools.count()), np.int64)
    for name in first_cell:
        if name not in position:
            node = position[name] = folded.setdefault(fold(name), len(names))
            if node == len(names):
                names.append(name)
            else:
                arcs.source.warn(
                    f"{quoted(name)} is taken to be {quoted(names[node])}; list both as nodes if they differ"
                )
    supply = np.zeros(len(names))
    if nodes is not None:
        offered = nodes.numbers("supply", 0)
        wanted = nodes.numbers("demand", 0)
        supply[:listed] = offered - wanted
        for node in np.flatnonzero(offered * wanted).tolist():  # as decimals, so that 0.3 − 0.1 is 0.2
            supply[node] = Decimal(str(offered[node])) - Decimal(str(wanted[node]))
    node_of = np.zeros(len(cells), np.uint32)
    node_of[list(first_cell.values())] = [position[name] for name in first_cell]
    tail, head = node_of[cells].reshape(2, -1)
    _warn_of_likely_slips(arcs, names, np.bincount(np.r_[tail, head], minlength=len(names)))
    ids = list(arcs.positions("id", "arc")) if "id" in arcs else _ids_by_ends(starts, ends)
    return Network(supply, tail, head, arcs.numbers("cost"), *_bounds(arcs), names, ids)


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


def _read_hyperarcs(table: Table, arc_ids: list[str]) -> tuple[Hyperarcs, Array]:
    """A hyperarc lists its arcs in one cell, or has a row for each."""
    position = dict(zip(arc_ids, itertools.count()))
    rows_of = collections.defaultdict(list)
    cells = table.texts("arcs", required=True)
    for row, name in enumerate(table.texts("id", required=True) if "id" in table else cells):
        rows_of[name].append(row)
    members: list[list[int]] = []
    for rows in rows_of.values():
        members.append([])
        for row in rows:
            listed = (
                part.strip() for part in ([cells[row]] if cells[row] in position else re.split(r"[;|+,]", cells[row]))
            )
            for name in itertools.chain.from_iterable([part] if part in position else part.split() for part in listed):
                if name not in position:
                    raise table.error(row, f"there is no arc called {quoted(name)}")
                members[-1].append(position[name])
        if len(members[-1]) < 2:
            raise table.error(rows[0], "a hyperarc needs at least two arcs")
    firsts = [rows[0] for rows in rows_of.values()]
    columns = {}
    for name, blank in {"cost": np.nan, "capacity": np.inf, "lower": 0, "fee": 0}.items():
        values = table.numbers(name, blank)
        given = table.texts(name)
        for first, *others in rows_of.values():
            if differing := [row for row in others if given[row] and values[row] != values[first]]:
                raise table.error(differing[0], f"the {name} differs from the hyperarc's on line {table.lines[first]}")
        columns[name] = values[firsts]
    if np.isnan(columns["cost"]).any():
        raise table.error(firsts[np.isnan(columns["cost"]).argmax()], "the cost is empty")
    fee = columns.pop("fee")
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
