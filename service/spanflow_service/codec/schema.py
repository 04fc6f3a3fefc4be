"""Which Python type stands for each message and enum, and the limits on a message's size."""

import functools
from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor

import spanflow_solver
from spanflow_service.codec import requests
from spanflow_service.errors import TooLargeError
from spanflow_solver.errors import invalid

DURATION = "google.protobuf.Duration"
COLUMN_TYPES: dict[int, Any] = {FieldDescriptor.TYPE_DOUBLE: np.float64, FieldDescriptor.TYPE_UINT32: np.uint32}
# JSON leaves these out where they are empty. A server or reader that is older than they are refuses unknown keys,
# and must still take the answers and bases of problems without constraints.
OMITTED_IF_EMPTY = frozenset(
    {
        "constraint_price",
        "constraint_used",
        "upper_constraints",
        "lower_constraints",
        "upper_constraint_ids",
        "lower_constraint_ids",
    }
)

_RENAMED = {"SolveResponse": "Solution", "FrontierResponse": "Frontier", "PlanRotationsResponse": "RotationPlan"}


@functools.cache
def python_type(descriptor: Any) -> Any:
    name = _RENAMED.get(descriptor.name, descriptor.name)
    return getattr(requests, name, None) or getattr(spanflow_solver, name)


def enum_member(descriptor: Any, number: int, path: str) -> Any:
    if number not in descriptor.values_by_number:
        raise invalid(path, f"is {number}, but must be one of {', '.join(descriptor.values_by_name)}")
    name = descriptor.values_by_number[number].name
    return python_type(descriptor).__members__.get(name, name)


def is_column(field: Any) -> bool:
    return bool(field.is_repeated and field.type in COLUMN_TYPES)


@functools.cache
def has_only_scalars(descriptor: Any) -> bool:
    """Whether each field of a message is one number, text or flag, as those of a leg are."""
    is_scalar = (not (field.is_repeated or field.message_type or field.enum_type) for field in descriptor.fields)
    return descriptor.full_name != DURATION and all(is_scalar)


def content_of(value: Any, field: Any) -> Any:
    """A field's value, or None if it is not to be written. An old pickle may lack the newer fields."""
    if field.name not in OMITTED_IF_EMPTY:
        return getattr(value, field.name)
    content = getattr(value, field.name, None)
    return None if isinstance(content, Sized) and not len(content) else content


def join(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


@dataclass(frozen=True)
class EntryLimits:
    """The most entries that a list may have: by `Message.field`, else by the field's name, or else `default`."""

    default: int = 2**31
    by_name: Mapping[str, int] = field(default_factory=dict)
    depth: int = 16  # of messages within messages

    def check_depth(self, path: str) -> None:
        if path.count(".") >= self.depth:
            raise invalid(path, f"is nested more than {self.depth} deep")

    def of(self, field: Any) -> int:
        general = self.by_name.get(field.name, self.default)
        return self.by_name.get(f"{field.containing_type.name}.{field.name}", general)

    def check(self, field: Any, entries: int, path: str) -> None:
        if entries > self.of(field):
            raise TooLargeError(f"{path} has {entries} entries, but this server takes at most {self.of(field)}", path)


NO_LIMITS = EntryLimits()
