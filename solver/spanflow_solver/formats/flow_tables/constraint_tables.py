"""The table of constraints, with a row for each term, or a row for each constraint that lists its arcs."""

import collections
import re
from collections.abc import Mapping

import numpy as np

from spanflow_solver.errors import quoted
from spanflow_solver.formats.flow_tables import flow_columns
from spanflow_solver.formats.flow_tables.flow_columns import CONSTRAINT_WORDS, CONSTRAINTS, GROUP_WORDS, HYPERARCS
from spanflow_solver.formats.flow_tables.members import listed_names
from spanflow_solver.formats.tabular import numerals, totals, words
from spanflow_solver.formats.tabular.headers import Columns, Matcher, fold
from spanflow_solver.formats.tabular.tables import Table
from spanflow_solver.formats.text import Text
from spanflow_solver.problem import Constraints
from spanflow_solver.solution import Array

# A column of these says which way each row binds, which only the choice of lower or upper may say.
_SENSE = re.compile(
    r"[<>=≤≥≦≧]{1,2}|[lge]|[lg]eq?|eq|min(imum)?|max(imum)?|lower|upper|at (least|most)|equals?|exactly"
    r"|mindestens|höchstens|genau|gleich|au (moins|plus)|égal"
)


def holds_constraints(sheet: Text, columns: Columns) -> bool:
    """Whether a sheet lists arcs, and its column of ids speaks of constraints, or its name does and it has no costs."""
    header = Matcher(CONSTRAINTS.spellings, columns).find(sheet, CONSTRAINTS.required)
    if "arcs" not in header.places or "".join(words.split(sheet.sheet)) in HYPERARCS.sheet_names.split():
        return False
    if any(_says(header.cells[place], CONSTRAINT_WORDS) for place in header.places.get("id", ())):
        return True
    costs = Matcher(HYPERARCS.spellings).find(sheet, HYPERARCS.required).places.get("cost", ())
    has_costs = not set(costs) <= set(header.places.get("weight", ()))
    return (bool(columns) or _says(sheet.sheet, CONSTRAINT_WORDS)) and not has_costs


def _says(title: str, choices: str) -> bool:
    return not set(words.split(title)).isdisjoint(choices.split())


def read_constraints(table: Table, arcs: Mapping[str, int], hyperarcs: Mapping[str, int]) -> Constraints:
    """`arcs` and `hyperarcs` give the column of each name. A row's weight goes for every arc that it lists."""
    _check_header(table)
    _drop_totals(table)
    if not len(table):
        table.source.warn("there are no rows below the header, so there are no constraints")
    table.settle_decimal_mark(CONSTRAINTS.amounts)
    cells = table.texts("arcs", required="id" not in table)
    if cells and not any(cells):
        raise table.error(0, "no row lists an arc")
    rows_of = collections.defaultdict(list)
    for row, name in enumerate(table.texts("id", required=True) if "id" in table else _ids_by_arcs(cells)):
        rows_of[name].append(row)
    table.warn_of_twins(list(rows_of), "constraints")
    _warn_of_case(table, list(rows_of))

    position = {**arcs, **hyperarcs}
    shared = hyperarcs.keys() & arcs.keys()
    weights = table.numbers("weight", 1).tolist()
    has_weight = table.texts("weight")
    size: list[int] = []
    columns: list[int] = []
    weight: list[float] = []
    for rows in rows_of.values():
        before = len(columns)
        for row in rows:
            names = listed_names(cells[row], position)
            if has_weight[row] and not names:
                raise table.error(row, "there is a weight, but no arc")
            for name in names:
                if name not in position:
                    raise table.error(row, f"there is no arc or hyperarc called {quoted(name)}")
                if name in shared:
                    raise table.error(row, f"both an arc and a hyperarc are called {quoted(name)}; rename one")
                columns.append(position[name])
                weight.append(weights[row])
        size.append(len(columns) - before)

    lower = _read_side(table, "lower", -np.inf, rows_of)
    upper = _read_side(table, "upper", np.inf, rows_of)
    if min(weight, default=0) >= 0:
        flow_columns.note_minus_one(table, "upper", table.numbers("upper", np.inf))
    ids = list(rows_of)
    if (crossed := lower > upper).any():
        name = ids[crossed.argmax()]
        raise table.error(rows_of[name][0], f"the upper bound of {quoted(name)} is below its lower bound")
    _warn_of_idle(table, ids, np.array(size) == 0, "no arcs")
    _warn_of_idle(table, ids, np.isinf(lower) & np.isinf(upper), "neither a lower nor an upper bound")
    return Constraints(size, columns, np.array(weight), lower, upper, ids)


def _check_header(table: Table) -> None:
    """Refuse a table whose unused columns would change what its rows mean."""
    for header, cells in table.unused():
        given = {fold(cell) for cell in cells} - {""}
        if given and all(map(_SENSE.fullmatch, given)):
            fix = "give the bounds in two columns, lower and upper, and fill in both for an equation"
            raise table.source.error(table.header.line, f"the column {quoted(header)} says how rows bind; {fix}")
    flow_columns.refuse_lookalikes(table, ["upper", "lower", "weight"])
    if "lower" not in table and "upper" not in table:
        fix = 'to use another, give --column constraints.upper="its header"'
        raise table.source.error(table.header.line, f"the header lacks a column: lower or upper; {fix}")
    if "id" not in table.named:
        _refuse_other_ids(table)


def _refuse_other_ids(table: Table) -> None:
    """Where no id is repeated, each row stands alone. That is wrong if another column groups them."""
    if "id" in table and _repeats(table.raw("id")):
        return
    for header, cells in table.unused():
        if _repeats(cells) and ("id" not in table or _says(header, f"{CONSTRAINT_WORDS} {GROUP_WORDS}")):
            flag = "--column constraints.id"
            raise table.source.error(
                table.header.line,
                f"the column {quoted(header)} may say which rows form one constraint; "
                f'give {flag}="{header[: words.LONGEST_HEADER]}" to use it, or {flag}=none if each row is one',
            )


def _repeats(cells: list[str]) -> bool:
    return len(set(map(fold, cells)) - {""}) < len(cells)


def _drop_totals(table: Table) -> None:
    """A constraint may be called Total, but then some row gives it an arc."""
    rows = list(zip(table.raw("id"), table.raw("arcs"), strict=True))
    with_arcs = {name.strip() for name, cell in rows if cell.strip()}
    bare = (row for row, (name, _) in enumerate(rows) if name.strip() not in with_arcs)
    table.drop([row for row in bare if totals.is_label(rows[row][0])], "totals")


def _ids_by_arcs(cells: list[str]) -> list[str]:
    """Without a column of ids, constraints are named by their arcs, so that a basis still survives edits."""
    seen: collections.Counter[str] = collections.Counter()
    taken = set(cells)
    ids = []
    for cell in cells:
        seen[cell] += 1
        name = cell if seen[cell] == 1 else f"{cell}#{seen[cell]}"
        while seen[cell] > 1 and name in taken:
            name += "#"
        taken.add(name)
        ids.append(name)
    return ids


def _read_side(table: Table, role: str, none: float, rows_of: Mapping[str, list[int]]) -> Array:
    """A side is given on any one of a constraint's rows, or alike on several."""
    values = table.numbers(role, none).tolist()
    cells = table.texts(role)
    blanks = {cell for cell in set(cells) if not cell or numerals.is_missing(cell)}
    side = np.full(len(rows_of), none)
    for index, (name, rows) in enumerate(rows_of.items()):
        given = [row for row in rows if cells[row] not in blanks]
        for row in given:
            if values[row] != values[given[0]]:
                place = table.source.place(table.lines[given[0]])
                raise table.error(row, f"the {role} bound of {quoted(name)} differs from that on {place}")
            side[index] = values[row]
    return side


def _warn_of_case(table: Table, ids: list[str]) -> None:
    first: dict[str, str] = {}
    for name in [name for name in ids if first.setdefault(fold(name), name) != name][:3]:
        table.source.warn(f"{quoted(first[fold(name)])} and {quoted(name)} are taken to be different constraints")


def _warn_of_idle(table: Table, ids: list[str], idle: Array, what: str) -> None:
    if idle.any():
        more = f", like {idle.sum() - 1} more" * int(idle.sum() > 1)
        table.source.warn(f"the constraint {quoted(ids[idle.argmax()])} has {what}{more}")
