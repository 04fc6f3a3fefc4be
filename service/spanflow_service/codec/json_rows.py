"""Long lists of flat messages in JSON, such as trips and legs, a column at a time.

This is only the quick way. Whatever is unusual or wrong is left to the reader and the writer of single messages.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Annotated, Any

import msgspec
import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from msgspec import UNSET

from spanflow_service.codec.schema import COLUMN_TYPES, DURATION, EntryLimits, has_only_scalars, is_column, python_type

INDEX = Annotated[int, msgspec.Meta(ge=0, lt=2**32)]
_TYPES: dict[int, Any] = {
    FieldDescriptor.TYPE_STRING: str,
    FieldDescriptor.TYPE_BOOL: bool,
    FieldDescriptor.TYPE_DOUBLE: float,
    FieldDescriptor.TYPE_UINT32: INDEX,
}
FEW = 8  # messages, which are no quicker by columns
LONGEST = 4096  # bytes of one message, so that no list within it takes much memory before its length is checked


def _list_of(kind: Any) -> Any:
    return list[kind]


@functools.cache
def _row_type(descriptor: Any) -> Any:
    """A struct with the message's fields in their order, under their JSON names. None unless the message is flat."""
    if descriptor.full_name == DURATION or any(field.type not in _TYPES for field in descriptor.fields):
        return None
    if any(field.default is dataclasses.MISSING for field in dataclasses.fields(python_type(descriptor))):
        return None
    fields = [
        (field.json_name, _list_of(_TYPES[field.type]) if field.is_repeated else _TYPES[field.type], UNSET)
        for field in descriptor.fields
    ]
    return msgspec.defstruct(descriptor.name, fields, forbid_unknown_fields=True, gc=False)


def read_rows(raw: Any, items: Sequence[msgspec.Raw], descriptor: Any, limits: EntryLimits) -> list[Any] | None:
    """`items` are the entries of the list `raw`. None unless each is plainly right."""
    if len(items) <= FEW or not (row_type := _row_type(descriptor)) or max(map(len, items)) > LONGEST:
        return None
    try:
        rows = msgspec.json.decode(raw, type=_list_of(row_type))
    except msgspec.ValidationError:
        return None
    columns = {}
    colons = 0
    for field in descriptor.fields:
        column = columns[field.name] = list(map(attrgetter(field.json_name), rows))
        given = [value for value in column if value is not UNSET]
        colons += len(given)
        if field.type == field.TYPE_STRING:
            colons += "".join(chain.from_iterable(given) if field.is_repeated else given).count(":")
        if field.is_repeated and max(map(len, given), default=0) > limits.of(field):
            return None
        if is_column(field):
            kind = COLUMN_TYPES[field.type]
            columns[field.name] = [value if value is UNSET else np.array(value, kind) for value in column]
    # A key that is given twice leaves no trace in the structs, but it has a colon that nothing else accounts for.
    text = bytes(raw)
    if colons != text.count(b":") or b"\\u003" in text:
        return None
    message = python_type(descriptor)
    filled = ([each.default if v is UNSET else v for v in columns[each.name]] for each in dataclasses.fields(message))
    return list(map(message, *filled))


def write_rows(messages: Any, descriptor: Any, write: Callable[[Any, Any], Any]) -> Any:
    """As dicts. `write` takes a single value and its field. None unless the messages have only plain single values."""
    row_type = _row_type(descriptor)
    if not (row_type and has_only_scalars(descriptor) and isinstance(messages, list) and len(messages) > FEW):
        return None
    columns = []
    for field in descriptor.fields:
        column = list(map(attrgetter(field.name), messages))
        kinds = set(map(type, column)) - {type(None)}
        if len(kinds) > 1 or not kinds <= {str, bool, int, float}:
            return None
        written = {value: UNSET if value is None else write(value, field) for value in set(column)}
        columns.append(map(written.__getitem__, column))
    return msgspec.to_builtins(list(map(row_type, *columns)))
