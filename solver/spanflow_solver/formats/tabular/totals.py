"""Rows of totals, told from nodes that happen to be called Total."""

import itertools
import math
import re
from collections.abc import Collection

from spanflow_solver.formats.tabular import numerals, words
from spanflow_solver.formats.tabular.tables import Table, fold

_LABEL = re.compile(
    r"(grand |sub ?|sous )?(totals?|totaux)( .*)?|.* total|sum|somme|σ|overall"
    r"|(gesamt|zwischen|end)?(summen?|ergebnis)( .*)?|(ins)?gesamt"
)


def is_label(cell: str) -> bool:
    return cell.strip() == "∑" or bool(_LABEL.fullmatch(" ".join(words.split(cell))))


def drop_from_arcs(arcs: Table) -> None:
    """Leave out rows that lack an end and are labelled as totals, and a last row without names that is the sum."""
    starts = arcs.raw("from")
    ends = arcs.raw("to")
    if not starts:
        return
    last = len(arcs) - 1
    suspects = set()
    if starts[last] == ends[last] and is_label(starts[last]) and _is_sum(arcs, last, ["cost"]):
        suspects.add(last)
    if not (all(starts) and all(ends)) or len(_names(arcs, last)) < 2:
        suspects |= {row for row in range(len(arcs)) if len(_names(arcs, row)) < 2}
    if not suspects:
        return
    met = {name for row in range(len(arcs)) if row not in suspects for name in (starts[row], ends[row])}
    nodes = set(map(fold, met))
    others = [arcs.raw("id"), *(cells for _, cells in arcs.unused())]

    def is_total(row: int) -> bool:
        if names := _names(arcs, row):
            return is_label(names[0]) and fold(names[0]) not in nodes
        is_labelled = any(is_label(cells[row]) for cells in others)
        return is_labelled or (row == last and row > 1 and _is_sum(arcs, row, ["cost", "capacity"]))

    arcs.drop([row for row in suspects if is_total(row)], "totals")


def drop_from_list(table: Table, role: str, amounts: Collection[str], in_use: list[list[str]]) -> None:
    """Leave out a last or first row that sums the others, if its name is empty or a label that nothing refers to."""
    names = table.raw(role)
    for row in (len(table) - 1, 0) if len(table) > 1 else ():
        name = fold(names[row])
        if (not name or is_label(name)) and name not in map(fold, set().union(*in_use)):
            given = [amount for amount in amounts if table.raw(amount)[row].strip()]
            if given and all(_is_sum(table, row, [amount]) for amount in given):
                table.drop([row], "totals")
                return
            if name and given and any(numerals.parse(table.raw(amount)[row], ".") != 0 for amount in given):
                table.source.warn(f"{table.source.place(table.lines[row])} is not the sum of the others, so it is kept")


def _names(arcs: Table, row: int) -> list[str]:
    return [name for role in ("from", "to") if (name := arcs.raw(role)[row].strip())]


def _is_sum(table: Table, row: int, roles: Collection[str]) -> bool:
    """Whether the row has the sum of the others in one of these columns, or a formula that was never calculated."""
    for role, mark in itertools.product(roles, ".,"):
        cells = table.raw(role)
        if table.source.sheet and cells[row] == "#FORMULA":
            return True
        value = {cell: numerals.parse(cell, mark) for cell in set(cells)}
        terms = [term for cell in cells[:row] + cells[row + 1 :] if (term := value[cell]) and math.isfinite(term)]
        if (total := value[cells[row]]) is not None and abs(total - sum(terms)) <= 1e-9 * sum(map(abs, terms)):
            return True
    return False
