"""Short text for the public types, whatever their size."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sized
from enum import Enum
from typing import Any

import numpy as np

from spanflow_solver.api.matrices import held_by

MOST_CHARACTERS = 780
# The entries of a list, the characters of a text and the depth that are shown, from the fullest to the barest.
_DETAILS = ((8, 120, 3), (4, 80, 2), (3, 60, 1), (1, 30, 1), (0, 20, 1))


def add_displays(kinds: Iterable[Any]) -> None:
    """Give the dataclasses among `kinds` a short repr, and a summary for notebooks.

    It is done from here because the kernels are compiled again whenever a module that they import changes.
    """
    for kind in filter(dataclasses.is_dataclass, kinds):
        for name, method in (("__repr__", short_repr), ("_repr_html_", _html)):
            setattr(kind, name, method)


def _html(thing: Any) -> str:
    from spanflow_solver.formats.display.notebooks import summary_html

    return summary_html(thing)


def short_repr(thing: Any) -> str:
    for detail in _DETAILS:
        if len(text := brief(thing, *detail)) <= MOST_CHARACTERS:
            return text
    return f"{text[: MOST_CHARACTERS - 4]}...)"


def shown_fields(thing: Any) -> dict[str, Any]:
    """The fields that say something: those that are neither empty nor left at None."""
    if whole := held_by(thing):  # looking at a matrix is no reason to spell it out
        return {"network": dataclasses.replace(whole.nodes, cost=whole.matrix.cost.ravel())}
    values = {field.name: getattr(thing, field.name, None) for field in dataclasses.fields(thing) if field.repr}
    return {name: value for name, value in values.items() if value is not None and _length(value) != 0}


def brief(value: Any, entries: int, characters: int, depth: int) -> str:
    if isinstance(value, Enum):
        return repr(value.value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        if depth <= 0:
            return f"{type(value).__name__}(...)"
        fields = shown_fields(value).items()
        parts = [f"{name}={brief(content, entries, characters, depth - 1)}" for name, content in fields]
        return f"{type(value).__name__}({', '.join(parts)})"
    length = _length(value)
    if length is None or isinstance(value, str | bytes):
        return _single(value, characters)
    is_flat = isinstance(value, Iterable) and not isinstance(value, Mapping) and getattr(value, "ndim", 1) == 1
    if not is_flat or depth < -1:
        return f"<{type(value).__name__} of {length}>"
    first = list(itertools.islice(value, entries))
    parts = [brief(item, entries, characters, depth - (not dataclasses.is_dataclass(item))) for item in first]
    return f"[{', '.join([*parts, f'... {length} in all'] if length > entries else parts)}]"


def _length(value: Any) -> int | None:
    shape = getattr(value, "shape", None)
    if isinstance(shape, tuple):
        return shape[0] if shape else None
    return len(value) if isinstance(value, Sized) else None


def _single(value: Any, characters: int) -> str:
    if isinstance(value, int) and value.bit_length() > 200:
        return f"<integer of {value.bit_length()} bits>"
    value = value.item() if isinstance(value, np.generic) else value
    text = repr(value[: characters + 1] if isinstance(value, str) else value)
    return text if len(text) <= characters + 2 else f"{text[:characters]}..."
