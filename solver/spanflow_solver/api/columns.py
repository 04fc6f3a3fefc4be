"""Checks on one field of a caller's input. Each error names the field and the entry."""

import math
import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from spanflow_solver.errors import OutOfRangeError, invalid, quoted
from spanflow_solver.solution import Array

MAGNITUDE_LIMIT = 2.0**53
# Smaller magnitudes are raised to this, which no answer can show, so that products of them cannot underflow.
SMALLEST = 1e-60
# Anything else is another type to numba, and would compile every kernel again.
_KERNEL_READY: Any = ("C_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY")
Choice = TypeVar("Choice", bound=StrEnum)


def show(number: float) -> str:
    return f"{number + 0:.15g}" if abs(number) < 1e15 or not math.isfinite(number) else f"{number:.17g}"


def is_number(value: object) -> bool:
    return isinstance(value, Real) or type(value).__name__ == "Decimal" if not isinstance(value, bool) else False


def is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def is_pandas(value: object, kind: str) -> bool:
    """Whether it is a "Series" or a "DataFrame". Whoever has one has imported pandas."""
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def missing(values: Any) -> Array | None:
    """Which entries are masked, or NA in a nullable type of pandas, if any are. NaN is not missing, but wrong."""
    if values is None or type(values) in (np.ndarray, list, tuple):
        return None
    # Asking for numpy.ma would import it.
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        gaps = np.ma.getmaskarray(values)
    elif hasattr(values, "isna") and hasattr(getattr(values, "dtype", None), "na_value"):
        gaps = np.asarray(values.isna())
    else:
        return None
    return gaps if gaps.any() else None


def without_gaps(values: Any, field: str) -> Array:
    """The numbers of a column, with 0 for those that are missing."""
    filled = np.ma.filled(values, 0) if isinstance(values, np.ndarray) else values.to_numpy(object, na_value=0)
    return as_array(np.ravel(filled), field).reshape(np.shape(filled))


def refuse_missing(values: Any, field: str) -> None:
    if (gaps := missing(values)) is not None:
        advice = "fill it in, as with .filled(0) or .fillna(0), or leave it out of every column"
        raise invalid(f"{field}[{np.argmax(gaps)}]", f"is masked or missing; {advice}")


def as_array(values: Any, field: str) -> Array:
    """A one-dimensional array of integers or floats, which may be the caller's own."""
    if values is None:
        return np.empty(0)
    refuse_missing(values, field)
    is_plain = not isinstance(values, list | tuple) or set(map(type, values)) <= {int, float}
    column = np.asarray(values) if is_plain else np.fromiter(values, object, len(values))
    if column.ndim != 1:
        raise invalid(field, "must be a flat list of numbers")
    if column.dtype.kind in "iuf":
        return column
    entries = column.tolist()
    for index, value in enumerate(entries):
        if not is_number(value):
            raise invalid(f"{field}[{index}]", f"is {quoted(value)}, which is not a number")
    return np.array([max(-1e300, min(value, 1e300)) if isinstance(value, int) else value for value in entries], float)


def check_length(column: Array | Sequence[str], field: str, count: int, what: str) -> None:
    if len(column) != count:
        raise invalid(field, f"has {len(column)} entries, but there are {count} {what}")


def quantities(values: Any, field: str, is_capacity: bool = False) -> Array:
    """Finite doubles below 2^53. Larger capacities become infinite."""
    given = as_array(values, field)
    column = np.require(given, float, _KERNEL_READY)
    least, most = column.min(initial=0), column.max(initial=0)
    if given.dtype.kind == "f" and (tiny := (column < SMALLEST) & (column > -SMALLEST) & (column != 0)).any():
        if max(most, -least) < SMALLEST**0.5:
            raise _bad_quantity(column[np.argmax(tiny)], f"{field}[{np.argmax(tiny)}]")
        column = np.where(tiny, np.sign(column) * SMALLEST, column)
    if least > -MAGNITUDE_LIMIT and most < MAGNITUDE_LIMIT:
        return column
    if is_capacity and least > -MAGNITUDE_LIMIT:
        return np.where(column >= MAGNITUDE_LIMIT, np.inf, column)
    index = int(np.argmin((column > -MAGNITUDE_LIMIT) & ((column < MAGNITUDE_LIMIT) | is_capacity)))
    raise _bad_quantity(column[index], f"{field}[{index}]")


def quantity(value: Any, field: str) -> float:
    if not is_number(value):
        raise invalid(field, f"is {quoted(value)}, which is not a number")
    if not abs(value) < MAGNITUDE_LIMIT or 0 < abs(value) < SMALLEST:
        raise _bad_quantity(float(max(min(value, 1e300), -1e300) if isinstance(value, int) else value), field)
    return float(value)


def not_negative(value: Any, field: str) -> float:
    if (number := quantity(value, field)) < 0:
        raise invalid(field, f"is {show(number)}, but it cannot be negative")
    return number


def _bad_quantity(value: float, field: str) -> Exception:
    if math.isnan(value):
        return invalid(field, "is NaN, which is not a number")
    rule = "below 2^53" if abs(value) > 1 else "0, or at least 1e-60"
    return OutOfRangeError(f"{field} is {show(value)}, but its magnitude must be {rule}", field)


def indices(values: Any, field: str, count: int = 2**32, what: str = "possible") -> Array:
    """Positions below `count`, as uint32."""
    column = as_array(values, field)
    if len(column) == 0:
        return np.empty(0, np.uint32)
    if column.dtype.kind == "f" and not (whole := column == np.floor(column)).all():
        index = int(np.argmin(whole))
        raise invalid(f"{field}[{index}]", f"is {show(column[index])}, which is not a whole number")
    if column.min() < 0 or column.max() >= count:
        index = int(np.argmax((column < 0) | (column >= count)))
        reason = "it cannot be negative" if column[index] < 0 else f"there are {count} {what}"
        raise invalid(f"{field}[{index}]", f"is {show(float(column[index]))}, but {reason}")
    return np.require(column, np.uint32, _KERNEL_READY)


def texts(values: Any, field: str) -> list[str]:
    """Strings. An integer stands for its digits."""
    if values is None:
        return []
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise invalid(field, "must be a list of strings")
    if isinstance(values, set | frozenset):
        raise invalid(field, "is a set, which has no order; give a list of strings")
    refuse_missing(values, field)
    entries = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if not set(map(type, entries)) <= {str}:
        for index, value in enumerate(entries):
            if is_integer(value):
                entries[index] = str(value)
            elif not isinstance(value, str):
                raise invalid(f"{field}[{index}]", f"is {quoted(value)}, which is not a string or an integer")
    return entries


def ids(values: Any, field: str, count: int, what: str) -> list[str]:
    """Unique strings, one for each of `count` things, or none at all."""
    entries = texts(values, field)
    if entries:
        check_length(entries, field, count, what)
        check_unique(entries, field + "[{}]")
    return entries


def check_unique(entries: Sequence[Any], pattern: str) -> None:
    if len(set(entries)) < len(entries):
        seen: dict[Any, int] = {}
        for index, entry in enumerate(entries):
            if seen.setdefault(entry, index) != index:
                raise invalid(pattern.format(index), f"is {quoted(entry)}, and so is {pattern.format(seen[entry])}")


def choice(value: Any, kind: type[Choice], field: str) -> Choice:
    try:
        return kind(value)
    except ValueError:
        raise invalid(field, f"is {quoted(value)}, but must be one of {', '.join(kind)}") from None


def count(value: Any, field: str) -> int:
    """A whole number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 0:
        raise invalid(field, f"is {quoted(value)}, but must be a whole number, 0 or more")
    return int(value)
