"""The arguments of a call as the library's own types, from whatever a caller may naturally write for them."""

import dataclasses
import difflib
import functools
import os
import re
import typing
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar

from spanflow_solver.api import columns
from spanflow_solver.api.networks import with_plain_columns
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.problem import Basis, Network, Options, Plan, Problem
from spanflow_solver.solution import Result, Solution

Kind = TypeVar("Kind")
_INFINITIES = {"Infinity": float("inf"), "-Infinity": float("-inf")}
_CALLS = {"Timetable": "plan_rotations", "Problem": "solve", "Network": "solve"}


class _Part(NamedTuple):
    """A field that holds text or other dataclasses."""

    name: str
    kind: type
    is_list: bool
    is_optional: bool


def as_problem(given: Any) -> Problem:
    """A problem whose columns are plain: no masks, labels, names for nodes or single numbers."""
    if isinstance(given, Mapping) and "network" not in given and given.keys() & {"supply", "tail", "head"}:
        given = conform(given, Network, "network")
    if isinstance(given, Network):
        given = Problem(given)
    if not isinstance(given, Problem | Mapping):
        if not hasattr(given, "network") or not hasattr(given, "budgets"):
            raise wrong_kind(given, Problem, "problem")
        given = {name: getattr(given, name) for name in _names(Problem) if hasattr(given, name)}
    return with_plain_columns(conform(given, Problem, ""))


def carried(request: Any, name: str, given: Any) -> Any:
    """An argument, or else what a loaded request brought for it."""
    return getattr(request, name, None) if given is None and dataclasses.is_dataclass(request) else given


def as_basis(given: Any) -> Basis | None:
    """An earlier answer stands for its basis."""
    if isinstance(given, Options) or (isinstance(given, Mapping) and _are_fields(given, Options)):
        raise invalid("basis", "holds options; pass them by name, as options=Options(...)")
    basis = given.basis if isinstance(given, Result) else given
    return None if basis is None else conform(basis, Basis, "basis")


def as_options(given: Any) -> Options | None:
    if isinstance(given, Basis | Result):
        raise invalid("options", f"is a {type(given).__name__}; pass it by name, as basis=...")
    return None if given is None else conform(given, Options, "options")


def as_plan(given: Any) -> Plan | None:
    """An earlier solution stands for its flows."""
    if isinstance(given, Solution):
        return Plan(given.flow, given.hyperflow)
    return None if given is None else conform(given, Plan, "previous")


def conform(given: Any, kind: type[Kind], path: str) -> Kind:
    """A dataclass, from itself or a dict, and likewise all within it. The caller's objects stay as they are."""
    value: Any = _from_dict(given, kind, path) if isinstance(given, Mapping) else given
    if not isinstance(value, kind):
        raise wrong_kind(value, kind, path)
    changes = {}
    for part in _parts(typing.cast(type, kind)):
        old = getattr(value, part.name)
        if (new := _conform_part(old, part, path)) is not old:
            changes[part.name] = new
    return dataclasses.replace(value, **changes) if changes else value  # type: ignore[type-var]


def conform_all(given: Any, kind: type[Kind], path: str) -> Sequence[Kind]:
    """A list of dataclasses, from any collection of them, a data frame, or a single one."""
    if given is None:
        return ()
    if isinstance(given, list | tuple) and _need_no_change(given, kind):
        return given
    if isinstance(given, kind | Mapping):
        given = [given]
    elif columns.is_pandas(given, "DataFrame"):
        given = [row.dropna().to_dict() for _, row in given.convert_dtypes().astype(object).iterrows()]
    elif isinstance(given, str | bytes) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        raise invalid(path, f"is {quoted(given)}, but must be a list: [{kind.__name__}(...)]")
    return [conform(item, kind, f"{path}[{index}]") for index, item in enumerate(given)]


def wrong_kind(given: Any, kind: type, path: str) -> Exception:
    name = type(given).__name__
    advice = f"write {kind.__name__}({', '.join(f'{field}=...' for field in _names(kind)[:4])})"
    if path in ("problem", "timetable"):
        if isinstance(given, str | os.PathLike):
            advice = "read the file first, as with load(path)"
        elif name in _CALLS:
            advice = f"pass a {name} to {_CALLS[name]}"
        elif kind is Problem and hasattr(given, "is_directed"):
            advice = "write from_networkx(graph)"
        elif kind is Problem and columns.is_pandas(given, "DataFrame"):
            advice = "write from_tables(arcs, nodes) for a table of arcs, or from_matrix(cost) for a matrix"
        elif kind is Problem and (hasattr(given, "shape") or isinstance(given, list | tuple)):
            advice = "write from_matrix(cost) for a matrix of costs"
    return invalid(path, f"has the type {name}, not {kind.__name__}; {advice}")


def _conform_part(value: Any, part: _Part, path: str) -> Any:
    if part.kind is str:
        return str(value) if columns.is_integer(value) else value
    if value is None and part.is_optional:
        return None
    place = _place(path, part.name)
    if part.is_list:
        return conform_all(value, part.kind, place)
    if value is None:
        raise invalid(place, "is required")
    return conform(value, part.kind, place)


def _need_no_change(items: Sequence[Any], kind: type) -> bool:
    """A check by columns, which is quick on long lists."""
    if not set(map(type, items)) <= {kind}:
        return False
    return all(
        part.kind is str and set(map(type, map(attrgetter(part.name), items))) <= {str, NoneType}
        for part in _parts(kind)
    )


def _from_dict(given: Mapping[Any, Any], kind: type, path: str) -> Any:
    """Keys may be in snake_case or, as in JSON, in camelCase."""
    values = {}
    known = _names(kind)
    for key, value in given.items():
        name = _snake_case(key)
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            advice = f"did you mean {close[0]}?" if close else f"its fields are {', '.join(known)}"
            raise invalid(path or "problem", f"has the key {quoted(key)}, which {kind.__name__} lacks; {advice}")
        if name in values:
            raise invalid(_place(path, name), "is given twice")
        if name in ("capacity", "lower", "upper") and isinstance(value, list):
            value = [_INFINITIES.get(entry, entry) if isinstance(entry, str) else entry for entry in value]
        values[name] = value
    return kind(**values)


def _are_fields(given: Mapping[Any, Any], kind: type) -> bool:
    return bool(given) and all(_snake_case(key) in _names(kind) for key in given)


def _snake_case(key: object) -> str:
    return re.sub(r"(?<=[a-z])[A-Z]", lambda capital: f"_{capital[0].lower()}", str(key))


def _place(path: str, name: str) -> str:
    """Errors name fields as JSON does."""
    first, *others = name.split("_")
    return f"{path}{'.' * bool(path)}{first}{''.join(map(str.title, others))}"


def _names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


@functools.cache
def _parts(kind: type) -> list[_Part]:
    parts = []
    for name, hint in typing.get_type_hints(kind).items():
        choices = set(typing.get_args(hint)) if typing.get_origin(hint) in (UnionType, typing.Union) else {hint}
        if len(choices - {NoneType}) > 1:
            continue
        (inner,) = choices - {NoneType}
        is_list = typing.get_origin(inner) in (Sequence, list)
        inner = typing.get_args(inner)[0] if is_list else inner
        if isinstance(inner, type) and (dataclasses.is_dataclass(inner) or (inner is str and not is_list)):
            parts.append(_Part(name, inner, is_list, NoneType in choices))
    return parts
