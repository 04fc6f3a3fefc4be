"""Which attributes of a graph's nodes or edges hold which numbers."""

import re
import warnings
from collections.abc import Hashable
from numbers import Integral
from typing import Any

from spanflow_solver.api.columns import is_number
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.formats.text import InputWarning

# Words in the name of an attribute that may hold what an argument names.
_LOOKS_LIKE = {
    "weight": r"weights?|\w*costs?|prices?|kosten|preis|co[uû]t|prix|length|dist\w*|time|duration|km|w|c",
    "capacity": r"caps?|\w*capa\w*|kapa\w*|upper\w*|ub|max|maximum|maxflow|maxload|limit|bandwidth|u",
    "lower": r"lower\w*|low|lb|min|minimum|minflow|mindest\w*|untergrenze|l",
    "demand": r"demand\w*|suppl\w*|balance|excess|bedarf|angebot|nachfrage|offre|need|production|b",
}


class Usual(str):
    """The name of an attribute that the caller has not chosen."""


class Attributes:
    """Those of all nodes, or of all edges. `chosen` has the names that the call reads, or may read."""

    def __init__(self, owner: str, items: list[tuple[Any, dict[Any, Any]]], chosen: list[Any]) -> None:
        self._owner = owner
        self._items = items
        self._chosen = chosen
        self._names = dict.fromkeys(name for _, data in items for name in data)

    def has(self, name: Hashable) -> bool:
        """A usual name counts only if the caller has not chosen it for something else."""
        is_taken = isinstance(name, Usual) and any(name == own and not isinstance(own, Usual) for own in self._chosen)
        return name is not None and name in self._names and not is_taken

    def raw(self, name: Hashable) -> list[Any]:
        return [data.get(name) for _, data in self._items]

    def numbers(self, name: Hashable, default: float) -> list[Any]:
        if not self.has(name):
            return [default] * len(self._items)
        values = []
        for key, data in self._items:
            value = data.get(name, default)
            if not is_number(value) or value != value:
                raise invalid(f"{self._owner} {quoted(key)}", f"has the {name} {quoted(value)}, which is not a number")
            # Unsigned integers of numpy would wrap round when they are negated.
            values.append(int(value) if isinstance(value, Integral) else value)
        return values

    def warn_if_missed(self, argument: str, names: list[Any]) -> None:
        """Warn where an attribute that is read is absent, and an unused one looks like it."""
        names = [name for name in names if name is not None]
        if not names or not self._items:
            return
        for name in names:
            if name not in self._names and name not in (*_LOOKS_LIKE, "cost", "supply"):
                warn(f"no {self._owner} has the attribute {quoted(name)}; they have {quoted(list(self._names))}")
                return
        for other in self._names:
            if other in self._chosen or not _looks_like(other, argument):
                continue
            if any(is_number(data.get(other)) and data.keys().isdisjoint(names) for _, data in self._items):
                ways = "demand= or supply=" if argument == "demand" else f"{argument}="
                warn(
                    f"some {self._owner}s have no {quoted(names[0])}, and their {quoted(other)} is not read; "
                    f"name it with {ways} to read it, or write {argument}=None to go without"
                )


def _looks_like(name: object, argument: str) -> bool:
    words = re.findall(r"[^\W_\d]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())
    telling = [word for word in words if len(word) > 1 or len(words) == 1]
    return any(re.fullmatch(_LOOKS_LIKE[argument], word) for word in telling)


def warn(note: str) -> None:
    warnings.warn(f"graph: {note}", InputWarning, stacklevel=4)
