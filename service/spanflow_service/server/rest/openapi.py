"""The OpenAPI document, derived from the .proto files and their comments."""

import functools
import inspect
import json
from collections.abc import Iterator
from importlib import metadata, resources
from typing import Any

from google.protobuf import descriptor_pb2

from spanflow_service.codec.json import DURATION_PATTERN, NUMBER_PATTERN
from spanflow_service.codec.operations import OPERATIONS, SERVICE, Operation
from spanflow_service.codec.schema import DURATION, OMITTED_IF_EMPTY
from spanflow_service.errors import DOMAIN, REASONS

Schema = dict[str, Any]

_ERRORS = {
    "400": "Bad input. The message names the field and the entry.",
    "401": "The server wants a bearer token or a client certificate.",
    "408": "The request did not arrive in time.",
    "413": "The request is beyond a limit of this server.",
    "415": "The `Content-Encoding` is not one of those in `Accept-Encoding`.",
    "429": "The queue is full. Try again after `Retry-After` seconds.",
    "500": "A fault in Spanflow, such as an answer that failed its own proof.",
    "503": "The worker was lost, or the server is shutting down. Try again.",
    "504": "No worker became free within the server's time limit.",
}
_DETAIL = {
    "type": "object",
    "required": ["@type"],
    "properties": {
        "@type": {"type": "string"},
        "reason": {"type": "string", "description": f"In ErrorInfo. One of {', '.join(REASONS.values())}."},
        "domain": {"const": DOMAIN, "description": "In ErrorInfo."},
    },
}
_ERROR_FIELDS = {
    "code": {"type": "integer", "description": "The HTTP status."},
    "status": {"type": "string", "description": "The gRPC code's name."},
    "message": {"type": "string"},
    "details": {
        "type": "array",
        "items": _DETAIL,
        "description": "google.rpc.BadRequest or RetryInfo where they apply, and then always ErrorInfo.",
    },
}
_SHARED: dict[str, Schema] = {
    "Quantity": {
        "description": 'A number, which may be in quotes. Infinities must be: "Infinity".',
        "type": ["number", "string"],
        "pattern": f"^({NUMBER_PATTERN}|-?Infinity|NaN)$",
        "examples": [1.5],
    },
    "Whole": {
        "description": "A whole number, which may be in quotes.",
        "type": ["integer", "string"],
        "minimum": 0,
        "pattern": f"^({NUMBER_PATTERN})$",
        "examples": [0],
    },
    "Error": {
        "type": "object",
        "required": ["error"],
        "properties": {"error": {"type": "object", "required": list(_ERROR_FIELDS), "properties": _ERROR_FIELDS}},
    },
}
_REQUIRED = {"network", "timetable"}


@functools.cache
def _comments() -> dict[str, str]:
    """Leading comments, by the name of a message, enum or service, and by `Name.member`."""
    files = descriptor_pb2.FileDescriptorSet.FromString(
        resources.files("spanflow.v1").joinpath("schema.binpb").read_bytes()
    )
    comments = {}
    for file in files.file:
        kinds: dict[int, tuple[Any, str]] = {
            4: (file.message_type, "field"),
            5: (file.enum_type, "value"),
            6: (file.service, "method"),
        }
        for location in file.source_code_info.location:
            if location.leading_comments and location.path[0] in kinds:
                owners, members = kinds[location.path[0]]
                names = [owner := owners[location.path[1]], *(getattr(owner, members)[at] for at in location.path[3:])]
                comments[".".join(each.name for each in names)] = " ".join(location.leading_comments.split())
    return comments


def _reachable(message: Any, seen: set[str]) -> Iterator[Any]:
    if message.name not in seen and message.full_name != DURATION:
        seen.add(message.name)
        yield message
        for field in message.fields:
            if field.message_type:
                yield from _reachable(field.message_type, seen)


def _reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _value(field: Any, is_input: bool) -> Schema:
    if field.enum_type:
        values = field.enum_type.values
        meanings = "".join(
            f"\n- `{value.name}`: {_comments()[f'{field.enum_type.name}.{value.name}']}" for value in values
        )
        return {
            "enum": [value.name for value in values] + [value.number for value in values if is_input],
            "description": meanings,
        }
    if field.message_type and field.message_type.full_name == DURATION:
        return {"type": "string", "pattern": f"^{DURATION_PATTERN}$", "examples": ["2.5s"]}
    if field.message_type:
        return _reference(field.message_type.name)
    if field.type in (field.TYPE_STRING, field.TYPE_BOOL):
        return {"type": "string" if field.type == field.TYPE_STRING else "boolean"}
    return _reference("Quantity" if field.type == field.TYPE_DOUBLE else "Whole")


def _message(message: Any, is_input: bool) -> Schema:
    """In a request, a field may also be null or spelt in snake_case."""
    properties = {}
    aliases = {}
    required = []
    for field in message.fields:
        schema = _value(field, is_input)
        description = _comments()[f"{message.name}.{field.name}"] + "\n" + schema.pop("description", "")
        schema = {"type": "array", "items": schema} if field.is_repeated else schema
        if field.name in _REQUIRED if is_input else not (field.has_presence or field.name in OMITTED_IF_EMPTY):
            required.append(field.json_name)
        elif is_input and "type" in schema:
            schema["type"] = [schema["type"], "null"]
        elif is_input:
            schema = {"enum": [*schema["enum"], None]} if "enum" in schema else {"anyOf": [schema, {"type": "null"}]}
        properties[field.json_name] = schema | {"description": description.strip()}
        if is_input and field.name != field.json_name:
            aliases[f"^{field.name}$"] = {"$ref": f"#/components/schemas/{message.name}/properties/{field.json_name}"}
    closed = {"patternProperties": aliases, "additionalProperties": False} if is_input else {}
    return {
        "type": "object",
        "description": _comments()[message.name],
        "required": required,
        "properties": properties,
    } | closed


def _json(schema: Schema, description: str, **more: Any) -> Schema:
    return {"description": description, "content": {"application/json": {"schema": schema, **more}}}


def _operation(operation: Operation) -> Schema:
    examples = json.loads(resources.files(__package__).joinpath("examples.json").read_text())[operation.name]
    body = _json(
        _reference(operation.request.name), "", examples={name: {"value": value} for name, value in examples.items()}
    )
    responses = {status: _json(_reference("Error"), meaning) for status, meaning in _ERRORS.items()}
    return {
        "operationId": operation.name,
        "tags": ["solving"],
        "summary": _comments()[f"{SERVICE.name}.{operation.name}"],
        "requestBody": body | {"required": True},
        "responses": {
            "200": _json(_reference(operation.response.name), "Any outcome of a valid problem."),
            **responses,
        },
    }


def _monitoring() -> Schema:
    health = _json({"type": "object", "properties": {"status": {"enum": ["SERVING", "NOT_SERVING"]}}}, "The state.")
    metrics = {"description": "The metrics.", "content": {"text/plain": {"schema": {"type": "string"}}}}
    pages = {
        "/healthz": ("Whether the server is alive.", {"200": health}),
        "/readyz": ("Whether the server takes requests.", {"200": health, "503": health}),
        "/metrics": ("Metrics in Prometheus's text format.", {"200": metrics}),
    }
    paths: Schema = {}
    for path, (summary, responses) in pages.items():
        common = {"tags": ["monitoring"], "summary": summary, "security": []}
        bodiless = {status: {"description": "As for GET, without the body."} for status in responses}
        paths[path] = {
            "get": {"operationId": path[1:], **common, "responses": responses},
            "head": {"operationId": f"{path[1:]}Head", **common, "responses": bodiless},
        }
    return paths


def document(needs_token: bool = False) -> Schema:
    seen: set[str] = set()
    schemas = {
        message.name: _message(message, is_input=side == "request")
        for side in ("request", "response")
        for operation in OPERATIONS.values()
        for message in _reachable(getattr(operation, side), seen)
    }
    introduction = """
        Bodies are the proto3 JSON mapping of the gRPC messages. Requests may use camelCase or snake_case, and may be
        compressed with gzip. Positions count from 0."""
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Spanflow",
            "version": metadata.version("spanflow"),
            "description": f"{_comments()[SERVICE.name]}\n\n{inspect.cleandoc(introduction)}",
        },
        "paths": {operation.path: {"post": _operation(operation)} for operation in OPERATIONS.values()} | _monitoring(),
        "components": {"schemas": schemas | _SHARED}
        | ({"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}} if needs_token else {}),
        "security": [{"token": []}] if needs_token else [],
    }
