"""The binary encoding."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from google.protobuf import message_factory
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from spanflow_service.codec.schema import (
    COLUMN_TYPES,
    DURATION,
    NO_LIMITS,
    EntryLimits,
    content_of,
    enum_member,
    has_only_scalars,
    is_column,
    join,
    python_type,
)
from spanflow_solver import InvalidArgumentError
from spanflow_solver.api import columns
from spanflow_solver.errors import invalid, quoted

LENGTH_DELIMITED = 2
MAX_DURATION = 315_576_000_000
_SCANNED_FIELDS = 100


def decode(body: bytes, descriptor: Any, limits: EntryLimits = NO_LIMITS, lenient: bool = False) -> Any:
    """With `lenient`, unknown fields are passed over, as those of a newer server must be."""
    if len(body) > min([limits.default, *limits.by_name.values()]):
        _check_lengths(memoryview(body), descriptor, limits, "")
    try:
        message = message_factory.GetMessageClass(descriptor).FromString(body)
    except DecodeError:
        raise InvalidArgumentError(f"the request is not a valid {descriptor.full_name} message") from None
    if lenient:
        message.DiscardUnknownFields()
    return _read_message(message, limits, "")


def _read_message(message: Any, limits: EntryLimits, path: str) -> Any:
    limits.check_depth(path)
    if len(unknown := UnknownFieldSet(message)):
        raise invalid(
            path or "the request", f"has a field numbered {unknown[0].field_number}, unknown or of a wrong type"
        )
    if message.DESCRIPTOR.full_name == DURATION:
        return message.seconds + message.nanos / 1e9
    values = {}
    for field, value in message.ListFields():
        place = join(path, field.json_name)
        if field.is_repeated:
            limits.check(field, len(value), place)
        values[field.name] = _read_field(field, value, limits, place)
    return python_type(message.DESCRIPTOR)(**values)


def _read_field(field: Any, value: Any, limits: EntryLimits, path: str) -> Any:
    if is_column(field):
        return np.array(value, COLUMN_TYPES[field.type])
    if field.message_type and field.is_repeated:
        if has_only_scalars(field.message_type) and not any(map(len, map(UnknownFieldSet, value))):
            kind = python_type(field.message_type)
            return [kind(**{own.name: content for own, content in item.ListFields()}) for item in value]
        return [_read_message(item, limits, f"{path}[{index}]") for index, item in enumerate(value)]
    if field.message_type:
        return _read_message(value, limits, path)
    if field.enum_type:
        return enum_member(field.enum_type, value, path)
    return list(value) if field.is_repeated else value


def _check_lengths(wire: memoryview, descriptor: Any, limits: EntryLimits, path: str) -> None:
    """Refuse an oversized column from its length alone, before the parser allocates for it."""
    limits.check_depth(path)
    for number, content in _delimited_fields(wire):
        if (field := descriptor.fields_by_number.get(number)) is None:
            continue
        if is_column(field) and len(content) > limits.of(field):
            is_double = field.type == field.TYPE_DOUBLE
            entries = len(content) // 8 if is_double else np.count_nonzero(np.frombuffer(content, np.int8) >= 0)
            limits.check(field, int(entries), join(path, field.json_name))
        elif field.message_type:
            _check_lengths(content, field.message_type, limits, join(path, field.json_name))


def _delimited_fields(wire: memoryview) -> Iterator[tuple[int, memoryview]]:
    """A message's first fields, for as long as they are length-delimited."""
    for _ in range(_SCANNED_FIELDS):
        tag, wire = _read_varint(wire)
        if tag & 7 != LENGTH_DELIMITED:
            return
        length, wire = _read_varint(wire)
        yield tag >> 3, wire[:length]
        wire = wire[length:]


def _read_varint(wire: memoryview) -> tuple[int, memoryview]:
    value = 0
    for index, byte in enumerate(wire[:10]):
        value |= (byte & 127) << (7 * index)
        if byte < 128:
            return value, wire[index + 1 :]
    return 0, wire[:0]


def encode(value: Any, descriptor: Any) -> bytes:
    return b"".join(_pieces(value, descriptor, ""))


def _pieces(value: Any, descriptor: Any, path: str) -> list[Any]:
    """Protobuf fills repeated fields from numpy slowly, so columns are written beside the message, not through it."""
    message: Any = message_factory.GetMessageClass(descriptor)()
    if descriptor.full_name == DURATION:
        message.FromNanoseconds(round(min(value, MAX_DURATION) * 1e9))
        return [message.SerializeToString()]
    pieces = []
    for field in descriptor.fields:
        content = content_of(value, field)
        if content is None or (field.is_repeated and hasattr(content, "__len__") and not len(content)):
            continue
        place = join(path, field.json_name)
        if is_column(field):
            is_double = field.type == field.TYPE_DOUBLE
            column = (
                columns.as_array(content, place).astype("<f8", copy=False)
                if is_double
                else columns.indices(content, place)
            )
            pieces += _delimit(field.number, [_pack(np.ascontiguousarray(column))])
        elif field.is_repeated and field.message_type and (rows := _at_once(content, field)):
            pieces.append(rows)
        elif field.message_type:
            for index, item in enumerate(content if field.is_repeated else [content]):
                pieces += _delimit(
                    field.number, _pieces(item, field.message_type, f"{place}[{index}]" if field.is_repeated else place)
                )
        elif field.is_repeated:
            getattr(message, field.name).extend(columns.texts(content, place))
        else:
            _set(message, field, content, place)
    return [*pieces, message.SerializeToString()]


def _at_once(items: Any, field: Any) -> bytes | None:
    """A list of messages such as legs. None if one is unusual or wrong, so that it is found one by one."""
    if not (has_only_scalars(field.message_type) and isinstance(items, list)):
        return None
    try:
        holder: Any = message_factory.GetMessageClass(field.containing_type)(**{field.name: list(map(vars, items))})
    except (TypeError, ValueError, OverflowError):
        return None
    return bytes(holder.SerializeToString())


def _set(message: Any, field: Any, value: Any, path: str) -> None:
    if field.enum_type:
        value = field.enum_type.values_by_name[columns.choice(value, python_type(field.enum_type), path)].number
    try:
        setattr(message, field.name, value)
    except (TypeError, ValueError, OverflowError):
        raise invalid(path, f"cannot be {quoted(value)}") from None


def as_field(number: int, message: bytes) -> bytes:
    """A message that holds another, already encoded, as its only field."""
    return b"".join(_delimit(number, [message]))


def only_field(message: bytes) -> tuple[int, bytes]:
    number, content = next(_delimited_fields(memoryview(message)))
    return number, bytes(content)


def _delimit(number: int, pieces: list[Any]) -> list[Any]:
    return [_varint(number << 3 | LENGTH_DELIMITED), _varint(sum(map(len, pieces))), *pieces]


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _pack(column: Any) -> Any:
    if column.dtype == np.float64:
        return column.view(np.uint8).data
    if len(column) < 64:
        return b"".join(map(_varint, column.tolist()))
    width = max(1, -(-int(column.max()).bit_length() // 7))
    digits = np.empty((len(column), width), np.uint8)
    used = np.ones((len(column), width), bool)
    for place in range(width):
        goes_on = column > 127
        digits[:, place] = column.astype(np.uint8) | (goes_on.view(np.uint8) << 7)
        if place + 1 < width:
            used[:, place + 1] = goes_on
            column = column >> 7
    return digits[used].data
