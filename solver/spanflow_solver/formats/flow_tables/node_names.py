"""Which node an arc means by a name that the table of nodes does not have."""

import re
from collections.abc import Collection

from spanflow_solver.errors import quoted
from spanflow_solver.formats.tabular.tables import fold
from spanflow_solver.formats.text import Text

_DECIMAL = re.compile(r"(-?\d+)[.,](\d+)")


def resolve(source: Text, used: Collection[str], position: dict[str, int]) -> list[str]:
    """Give each used name a node in `position`, which holds the declared ones. Returns all nodes' names."""
    names = list(position)
    if not (unknown := [name for name in used if name not in position]):
        return names
    folded = {fold(name): node for name, node in position.items()}
    same = _same_numbers(source, unknown, position)
    for name in [name for name in unknown if name not in same]:
        node = position[name] = folded.setdefault(fold(name), len(names))
        if node == len(names):
            names.append(name)
        else:
            source.warn(f"{quoted(name)} is taken to be {quoted(names[node])}; list both as nodes if they differ")
    position |= {name: position[other] for name, other in same.items()}
    return names


def _same_numbers(source: Text, unknown: list[str], declared: Collection[str]) -> dict[str, str]:
    """The other name of each whole number that is written in two ways, as data frames turn 2 into 2.0."""
    decimals = [
        found for name in (*declared, *unknown) if ("." in name or "," in name) and (found := _DECIMAL.fullmatch(name))
    ]
    wholes = {found[0]: found[1] for found in decimals if not found[2].strip("0")}
    same = {name: whole for name, whole in wholes.items() if whole in declared and name not in declared}
    # Beside a node 1.1, the names 1 and 1.0 may well be two nodes.
    if wholes and len(wholes) == len(decimals):
        undeclared = set(unknown)
        for name, whole in wholes.items():
            if whole in undeclared and name in declared and same.setdefault(whole, name) != name:
                both = f"{quoted(same[whole])} or {quoted(name)}"
                raise source.error(None, f"the node {quoted(whole)} may be {both}; write it as the table of nodes does")
            if whole in undeclared and name not in declared:
                same[name] = same.get(whole, whole)
    for name, other in list(same.items())[:1]:
        more = f", and likewise {len(same) - 1} more" if len(same) > 1 else ""
        source.warn(f"{quoted(name)} is taken to be {quoted(other)}{more}; list both as nodes if they differ")
    return same
