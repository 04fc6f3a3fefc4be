"""Readers for the fields of a timetable. Each returns the value, or raises an error that names the field.

A `place` is the field's path. A `pattern` is the path of a whole column, with `{}` for the index.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from operator import attrgetter
from types import NoneType
from typing import Any, TypeVar

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.errors import InvalidArgumentError, invalid, quoted
from spanflow_solver.rail.timetable import seconds_of
from spanflow_solver.solution import Array

MAX_MINUTES = 10**6  # about two years: longer than any cycle
# Amounts in this range are surely accepted, so a column of them needs no check one by one.
LEAST_PLAIN_AMOUNT = 1e-9
MOST_PLAIN_AMOUNT = 1e15
SECOND_DECIMALS = 6  # beyond these, a fraction of a second is the rounding error of its minutes

_Value = TypeVar("_Value")


def column(rows: Sequence[Any], field: str) -> list[Any]:
    return list(map(attrgetter(field), rows))


def read_column(values: list[Any], pattern: str, read: Callable[[Any, str], _Value]) -> list[_Value]:
    """Apply a reader to a column, once for each distinct value. A city has many trips, but few times and days."""
    keys = _as_keys(values)
    if keys is None:
        return [read(value, pattern.format(index)) for index, value in enumerate(values)]
    found: dict[Any, Any] = dict.fromkeys(keys)
    for key in found:
        try:
            found[key] = read(key, "")
        except InvalidArgumentError:
            index = keys.index(key)
            found[key] = read(values[index], pattern.format(index))
    return [*found.values()] * len(keys) if len(found) == 1 else list(map(found.__getitem__, keys))


def _as_keys(values: list[Any]) -> list[Any] | None:
    """The values in a form that can be hashed. None unless they are so plain that equal ones mean the same."""
    kinds = set(map(type, values))
    if kinds <= {NoneType, int, float, str}:
        return values
    if np.ndarray in kinds:
        return _as_keys([each.tolist() if type(each) is np.ndarray else each for each in values])
    if kinds <= {list, tuple} and set(map(type, chain.from_iterable(values))) <= {int, str}:
        return list(map(tuple, values))
    return None


def has_entries(values: Any) -> bool:
    """Whether a list was given. Anything else that is not None counts as given, so that its reader refuses it."""
    return values is not None and (not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0 or len(values) > 0)


def read_text(value: Any, place: str) -> str:
    if not isinstance(value, str) or not value:
        raise invalid(place, "is required, as text")
    return value


def read_texts(values: list[Any], pattern: str) -> list[str]:
    if set(map(type, values)) == {str} and all(values):
        return values
    return [read_text(value, pattern.format(index)) for index, value in enumerate(values)]


def read_amounts(values: list[Any], pattern: str) -> Array:
    """Numbers that are not negative."""
    are_numbers = set(map(type, values)) <= {int, float}
    if are_numbers and all(value == 0 or LEAST_PLAIN_AMOUNT < value < MOST_PLAIN_AMOUNT for value in set(values)):
        return np.array(values, float)
    return np.array([columns.not_negative(value, pattern.format(index)) for index, value in enumerate(values)])


def read_durations(values: list[Any], pattern: str) -> Array:
    """Minutes as whole seconds, rounded up."""
    minutes = read_amounts(values, pattern)
    for index in np.flatnonzero(minutes > MAX_MINUTES):
        raise invalid(pattern.format(index), f"is {columns.show(minutes[index])}, but must be at most {MAX_MINUTES}")
    return np.asarray(np.ceil(np.round(60 * minutes, SECOND_DECIMALS)), np.int64)


def read_duration(minutes: Any, place: str, default: int | None = None) -> int:
    """The same for one value, which may be left out if there is a default."""
    return default if minutes is None and default is not None else int(read_durations([minutes], place)[0])


def read_limit(value: Any, place: str) -> float:
    """A number that is not negative, or infinity if it is left out."""
    return math.inf if value is None else columns.not_negative(value, place)


def read_most(value: Any, place: str) -> float:
    """A count, or infinity if it is left out."""
    return math.inf if value is None else float(min(columns.count(value, place), 2**40))


def read_ids(items: Sequence[Any], field: str) -> list[str]:
    """Each is required, and unique."""
    ids = read_texts(column(items, "id"), field + "[{}].id")
    columns.check_unique(ids, field + "[{}].id")
    return ids


def read_time(value: Any, place: str, digits: int = 3) -> int:
    """A time of day, in seconds."""
    seconds = seconds_of(read_text(value, place), digits)
    if seconds is None:
        raise invalid(place, f'is {quoted(value)}, but must be a time such as "07:05", "7:05:30" or "25:10"')
    return seconds


def read_whole(value: Any, place: str, default: int, least: int, most: int) -> int:
    if value is None:
        return default
    if not least <= columns.count(value, place) <= most:
        raise invalid(place, f"is {value}, but must be from {least} to {most}")
    return int(value)


def check_size(count: float, most: int, what: str, cause: str) -> None:
    """Refuse a timetable that is too large to plan."""
    if count > most:
        raise invalid("timetable", f"is too large: it needs {count:,.0f} {what}, and the most is {most:,}. {cause}")
