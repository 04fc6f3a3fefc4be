"""Cells that list several arcs."""

import re
from collections.abc import Container


def listed_names(cell: str, known: Container[str]) -> list[str]:
    """The names in a cell. Marks and spaces part them, except within a name that is known."""
    if cell in known:
        return [cell]
    parts = map(str.strip, re.split(r"[;|+,]", cell))
    return [name for part in parts for name in ([part] if part in known else part.split())]
