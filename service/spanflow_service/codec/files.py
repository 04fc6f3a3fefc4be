"""Requests, answers and bases in files, as the JSON of the REST interface."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import msgspec

from spanflow_service.codec import json, protobuf, requests
from spanflow_service.codec.operations import FRONTIER, OPERATIONS, ROTATIONS, SOLVE
from spanflow_service.codec.schema import python_type
from spanflow_solver import Basis, InvalidArgumentError, Network, Options, Plan, Problem, Rotation, Timetable
from spanflow_solver.api.arguments import as_basis
from spanflow_solver.api.validation import validate, validate_options
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.formats.text import FileName, read_text
from spanflow_solver.solution import Result

_BASIS = SOLVE.request.fields_by_name["basis"].message_type
_REQUESTS = [operation.request for operation in OPERATIONS.values()]
_ANSWERS = [operation.response for operation in OPERATIONS.values()]


@dataclass(eq=False, repr=False, kw_only=True)
class LoadedProblem(Problem):
    """A problem with the rest of its request. A call uses these where it is given none of its own."""

    basis: Basis | None = None
    options: Options | None = None
    previous: Plan | None = None
    max_points: int | None = None  # None unless the request was for a frontier
    response: Result | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class LoadedTimetable(Timetable):
    """Likewise, a timetable."""

    basis: Basis | None = None
    options: Options | None = None
    previous: Sequence[Rotation] = ()
    export_model: bool = False
    response: Result | None = None


def save(thing: Any, path: FileName, *, basis: Basis | None = None, options: Options | None = None) -> None:
    """Write a problem or timetable as a request, with any `basis` and `options`; or write an answer or a basis."""
    _check_path(path, "save(thing, path)")
    message, descriptor = _as_message(thing, basis, options)
    # The binary encoding checks each field's type, where JSON's would cast it.
    checked = protobuf.decode(protobuf.encode(message, descriptor), descriptor)
    try:
        Path(path).write_bytes(json.encode(checked, descriptor) + b"\n")
    except OSError as error:
        raise InvalidArgumentError(f"cannot write {path}: {error.strerror}", "path") from None


def load(path: FileName) -> Any:
    """A Problem, Timetable, Solution, Frontier, RotationPlan or Basis, whichever the file holds."""
    _check_path(path, "load(path)")
    source = read_text(path)
    try:
        return _decode(source.content.encode())
    except InvalidArgumentError as error:
        raise type(error)(f"{source.name}: {error.message}", error.field) from None


def _check_path(path: object, call: str) -> None:
    if not isinstance(path, str | os.PathLike):
        raise invalid("path", f"is {quoted(path)}, but must be the name of a file; write {call}")


def _as_message(thing: Any, basis: Any, options: Any) -> tuple[Any, Any]:
    request: Any
    if isinstance(thing, Timetable) or (isinstance(thing, Mapping) and thing.keys() & {"trips", "timetable"}):
        request, operation = requests.rotations_request(thing, basis, options, (), False), ROTATIONS
    elif isinstance(thing, LoadedProblem) and thing.max_points is not None:
        request, operation = requests.frontier_request(thing, basis, options, None), FRONTIER
    elif isinstance(thing, Problem | Network | Mapping):
        request, operation = requests.solve_request(thing, basis, options, None), SOLVE
    else:
        descriptor = next((each for each in (_BASIS, *_ANSWERS) if isinstance(thing, python_type(each))), None)
        if descriptor is None:
            kinds = "Problem, Timetable, Solution, Frontier, RotationPlan or Basis"
            raise invalid("thing", f"has the type {type(thing).__name__}, but must be a {kinds}")
        if basis is not None or options is not None:
            raise invalid("options" if basis is None else "basis", "can be saved only with a problem or a timetable")
        return as_basis(thing) if descriptor is _BASIS else thing, descriptor
    if operation is not ROTATIONS:
        validate(request.problem)
    return replace(request, options=request.options and validate_options(request.options)), operation.request


def _decode(body: bytes) -> Any:
    try:
        parts = msgspec.json.decode(body, type=dict[str, msgspec.Raw])
    except (msgspec.DecodeError, RecursionError):
        if body.lstrip().startswith(b"{"):
            json.decode(body, SOLVE.request)  # raises an error that says where the fault is
        raise InvalidArgumentError("this is not a JSON object, as save writes it") from None
    descriptor = _kind_of(parts.keys())
    if descriptor not in _REQUESTS:
        return json.decode(body, descriptor)
    response = None
    if "response" in parts:
        response = json.decode(bytes(parts.pop("response")), _ANSWERS[_REQUESTS.index(descriptor)])
        body = msgspec.json.encode(parts)
    request = json.decode(body, descriptor)
    if descriptor is ROTATIONS.request:
        return _with_the_rest(request.required_timetable, request, response, LoadedTimetable)
    return _with_the_rest(request.problem, request, response, LoadedProblem)


def _kind_of(keys: Collection[str]) -> Any:
    """The message that knows most of the keys. Its decoder then names any that it does not know."""

    def known(descriptor: Any) -> int:
        return sum(field.name in keys or field.json_name in keys for field in descriptor.fields)

    descriptor = max((*_REQUESTS, *_ANSWERS, _BASIS), key=known)
    if not known(descriptor):
        raise InvalidArgumentError("this is not a request, an answer or a basis")
    return descriptor


def _with_the_rest(question: Any, request: Any, response: Result | None, kind: type) -> Any:
    own = {field.name: getattr(question, field.name) for field in fields(question)}
    rest = {field.name: getattr(request, field.name, None) for field in fields(kind) if field.name not in own}
    if response:
        rest |= {"response": response, "basis": request.basis or response.basis}
    rest = {name: value for name, value in rest.items() if value or (name == "max_points" and value == 0)}
    return kind(**own, **rest) if rest else question
