"""The proto3 JSON mapping, many times as fast as `json_format` on long columns."""

import difflib
import functools
import math
import re
from typing import Any

import msgspec
import numpy as np

from spanflow_service.codec.json_rows import INDEX, read_rows, write_rows
from spanflow_service.codec.schema import (
    COLUMN_TYPES,
    DURATION,
    NO_LIMITS,
    EntryLimits,
    content_of,
    enum_member,
    is_column,
    join,
    python_type,
)
from spanflow_solver import InvalidArgumentError, OutOfRangeError
from spanflow_solver.errors import invalid, quoted

_NAMED_NUMBERS = {"Infinity": math.inf, "-Infinity": -math.inf, "NaN": math.nan}
NUMBER_PATTERN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
DURATION_PATTERN = r"-?[0-9]{1,12}(\.[0-9]{1,9})?s"
_NUMBER = re.compile(NUMBER_PATTERN)
_DURATION = re.compile(DURATION_PATTERN)


class _Key:
    """A key that equals no other, so that a repeated one is seen and not overwritten."""

    def __init__(self, _kind: type, name: str) -> None:
        self.name = name


# Values stay raw until their field is known, so nothing is built for a field that is unknown or too long.
_OBJECT = msgspec.json.Decoder(dict[_Key, msgspec.Raw], dec_hook=_Key)
_LIST = msgspec.json.Decoder(list[msgspec.Raw])
_DOUBLES = msgspec.json.Decoder(list[float | str])
_INDICES = msgspec.json.Decoder(list[INDEX])
_STRINGS = msgspec.json.Decoder(list[str])
_SCALAR = msgspec.json.Decoder(str | int | float | bool | None)


def decode(body: bytes, descriptor: Any, limits: EntryLimits = NO_LIMITS) -> Any:
    try:
        return _read_message(memoryview(body)[3 if body[:3] == b"\xef\xbb\xbf" else 0 :], descriptor, limits, "")
    except RecursionError:
        raise InvalidArgumentError("the JSON is nested too deeply") from None
    except UnicodeDecodeError:
        raise InvalidArgumentError("the JSON is not valid UTF-8") from None
    except msgspec.DecodeError as error:
        raise InvalidArgumentError(_syntax_message(body, str(error))) from None


def _syntax_message(body: bytes, complaint: str) -> str:
    if not (found := re.search(r"\(byte (\d+)\)", complaint)):
        return f"the JSON is incomplete or malformed: {complaint}"
    offset = int(found[1])
    hint = ' (write "Infinity" in quotes)' if re.match(rb"-?Infinity", body[offset : offset + 9]) else ""
    line = body.count(b"\n", 0, offset) + 1
    return f"{complaint[: found.start()].strip()} at line {line}, byte {offset}{hint}"


@functools.cache
def _fields(descriptor: Any) -> dict[str, Any]:
    return {name: field for field in descriptor.fields for name in (field.name, field.json_name)}


def _read_message(raw: Any, descriptor: Any, limits: EntryLimits, path: str) -> Any:
    limits.check_depth(path)
    if descriptor.full_name == DURATION:
        text = _scalar(raw, path)
        if not (isinstance(text, str) and _DURATION.fullmatch(text)):
            raise invalid(path, f'is {quoted(text)}, but must be seconds in quotes, such as "2.5s"')
        return float(text[:-1])
    values = {}
    fields = _fields(descriptor)
    for key, content in _parse(_OBJECT, raw, path or "the request", "an object").items():
        if (field := fields.get(key.name)) is None:
            raise _unknown_field(key.name, descriptor, path)
        place = join(path, field.json_name)
        if field.name in values:
            raise invalid(place, "is given twice")
        is_null = len(content) == 4 and bytes(content) == b"null"
        values[field.name] = None if is_null else _read_field(content, field, limits, place)
    return python_type(descriptor)(**{name: value for name, value in values.items() if value is not None})


def _unknown_field(name: str, descriptor: Any, path: str) -> Exception:
    known = [field.json_name for field in descriptor.fields]
    shown = quoted(name)[1:].rstrip("'\"")
    close = difflib.get_close_matches(shown, known, 1)
    advice = f"did you mean {close[0]}?" if close else f"the fields are {', '.join(known)}"
    return invalid(join(path, shown), f"is not a known field; {advice}")


def _parse(decoder: Any, raw: Any, path: str, expected: str) -> Any:
    try:
        return decoder.decode(raw)
    except msgspec.ValidationError:
        raise invalid(path, f"must be {expected}") from None


def _scalar(raw: Any, path: str) -> Any:
    try:
        return _SCALAR.decode(raw)
    except msgspec.ValidationError as error:
        if "out of range" in str(error):
            raise OutOfRangeError(f"{path} is too large a number", path) from None
        raise invalid(path, "must be a single value") from None


def _read_field(raw: Any, field: Any, limits: EntryLimits, path: str) -> Any:
    if not field.is_repeated:
        return _read_value(raw, field, limits, path)
    if is_column(field) and len(raw) > 2 * limits.of(field):
        commas = int(np.count_nonzero(np.frombuffer(raw, np.uint8) == ord(",")))
        limits.check(field, commas and commas + 1, path)  # without a comma, the list may be empty
    values = None if field.message_type else _read_quickly(raw, field)
    items = _parse(_LIST, raw, path, "a list") if values is None else values
    limits.check(field, len(items), path)
    if field.message_type and items:
        limits.check_depth(f"{path}[0]")
        values = read_rows(raw, items, field.message_type, limits)
    if values is None:
        values = [_read_value(item, field, limits, f"{path}[{index}]") for index, item in enumerate(items)]
    return np.asarray(values, COLUMN_TYPES[field.type]) if is_column(field) else values


def _read_quickly(raw: Any, field: Any) -> Any:
    """A whole list at once, or None if it has an entry that is unusual or wrong."""
    try:
        if field.type == field.TYPE_STRING:
            return _STRINGS.decode(raw)
        if field.type == field.TYPE_UINT32:
            return np.fromiter(_INDICES.decode(raw), np.uint32)
        values = _DOUBLES.decode(raw)
        if (np.frombuffer(raw, np.uint8) == ord('"')).any():
            values = [_NAMED_NUMBERS[value] if isinstance(value, str) else value for value in values]
        return np.fromiter(values, float, len(values))
    except (msgspec.ValidationError, KeyError):
        return None


def _read_value(raw: Any, field: Any, limits: EntryLimits, path: str) -> Any:
    if field.message_type:
        return _read_message(raw, field.message_type, limits, path)
    value = _scalar(raw, path)
    if field.enum_type:
        names = field.enum_type.values_by_name
        if value not in names and type(value) is not int:
            raise _wrong(raw, path, f"one of {', '.join(names)}")
        return enum_member(field.enum_type, names[value].number if value in names else value, path)
    if field.type in (field.TYPE_STRING, field.TYPE_BOOL):
        if type(value) is not (str if field.type == field.TYPE_STRING else bool):
            raise _wrong(raw, path, "a string" if field.type == field.TYPE_STRING else "true or false")
        return value
    if isinstance(value, str) and len(value) < 400 and (_NUMBER.fullmatch(value) or value in _NAMED_NUMBERS):
        value = int(value) if value.isdigit() else float(value)
    if type(value) not in (int, float):
        raise _wrong(raw, path, "a number")
    if field.type == field.TYPE_DOUBLE:
        return float(value) if isinstance(value, float) else float(max(-1e308, min(value, 1e308)))
    limit = 2**32 if field.type == field.TYPE_UINT32 else 2**64
    if not (0 <= value < limit and value == int(value)):
        raise _wrong(raw, path, f"a whole number from 0 to {limit - 1}")
    return int(value)


def _wrong(raw: Any, path: str, expected: str) -> Exception:
    text = bytes(memoryview(raw)[:60]).decode(errors="replace")
    return invalid(path, f"is {text if text.isprintable() else quoted(text)}, but must be {expected}")


def encode(value: Any, descriptor: Any) -> bytes:
    return msgspec.json.encode(to_builtins(value, descriptor))


def to_builtins(value: Any, descriptor: Any) -> Any:
    """A message as dicts and lists. Zeros and empty lists are kept; only None and `OMITTED_IF_EMPTY` are not."""
    if descriptor.full_name == DURATION:
        return f"{value:.9f}".rstrip("0").rstrip(".") + "s"
    document = {}
    for field in descriptor.fields:
        if (content := content_of(value, field)) is None:
            continue
        if is_column(field):
            document[field.json_name] = _column(np.asarray(content, COLUMN_TYPES[field.type]))
        elif field.is_repeated and field.message_type:
            rows = write_rows(content, field.message_type, _value)
            document[field.json_name] = rows or [_value(item, field) for item in content]
        elif field.is_repeated:
            document[field.json_name] = content
        else:
            document[field.json_name] = _value(content, field)
    return document


def _column(column: Any) -> Any:
    if column.dtype != np.float64 or not len(column):
        return column.tolist()
    if not (largest := np.abs(column).max()) < math.inf:
        return [_number(value) for value in column.tolist()]
    is_whole = largest < 2**53 and ((whole := column.astype(np.int64)) == column).all()
    return whole.tolist() if is_whole else column.tolist()


def _number(value: float) -> Any:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _value(value: Any, field: Any) -> Any:
    if field.message_type:
        return to_builtins(value, field.message_type)
    if field.type == field.TYPE_DOUBLE:
        return _number(float(value))
    if field.type == field.TYPE_UINT32:
        return int(value)
    return value if field.type == field.TYPE_BOOL else str(value)
