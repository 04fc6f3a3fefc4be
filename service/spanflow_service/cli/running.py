"""The flags that the solving commands share, and the steps from a request to an exit code."""

import dataclasses
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

import typer

from spanflow_service.cli.terminal import EXIT_CODES, watching, write_file
from spanflow_service.codec import json
from spanflow_service.codec.operations import Operation
from spanflow_service.runtime.cgroups import cpu_quota
from spanflow_solver import InvalidArgumentError, Options
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.formats.text import Text, read_text

DEFAULT_SECONDS = 60  # for the files whose search would rarely end by itself

AsJson = Annotated[bool, typer.Option("--json", help="Print the response as JSON, and nothing else.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write the response to this file, as JSON.")]
BasisFile = Annotated[str | None, typer.Option("--basis", help="Start from this earlier response, or its basis.")]
TimeLimit = Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds.")]
Gap = Annotated[float | None, typer.Option(min=0, help="Stop once a plan is within this share of its bound.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Use at most this many threads. Default: all cores.")]
Encoding = Annotated[str | None, typer.Option(help="The code page of files that are not Unicode, such as cp1250.")]
DecimalMark = Annotated[Literal[".", ","] | None, typer.Option("--decimal", help="The decimal mark of CSV files.")]
ColumnFlags = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="ROLE=HEADER", help='Name a column, as in capacity="Max. weight"; capacity=none for none.'
    ),
]
ShowProgress = Annotated[
    bool | None, typer.Option("--progress/--no-progress", help="Show the plan and the bound as they move.")
]
Server = Annotated[str | None, typer.Option(envvar="SPANFLOW_SERVER", help="Solve on HOST:PORT, or grpcs://HOST:PORT.")]
Token = Annotated[str | None, typer.Option(envvar="SPANFLOW_TOKEN", help="The server's bearer token.")]


def named_columns(flags: list[str] | None) -> dict[str, str]:
    """The header of each role, from the uses of --column."""
    columns: dict[str, str] = {}
    for flag in flags or ():
        role, _, header = (part.strip() for part in flag.partition("="))
        if not role or not header:
            raise invalid("--column", f'is {quoted(flag)}, but must be like capacity="Max. weight" or capacity=none')
        if len(header) > 2 and header[0] == header[-1] and header[0] in "\"'":  # no shell took them off
            header = header[1:-1]
        if columns.setdefault(role.lower(), header) != header:
            raise invalid("--column", f"names two columns for {quoted(role)}")
    return columns


def is_json(source: Text) -> bool:
    if source.sheet:
        return False
    return source.content[:1000].lstrip().startswith("{") or source.name.lower().endswith(".json")


def read_message(source: Text, descriptor: Any) -> Any:
    try:
        return json.decode(source.content.encode(), descriptor)
    except InvalidArgumentError as error:
        raise type(error)(f"{source.name}: {error.message}", error.field) from None


def read_earlier(path: str, operation: Operation) -> tuple[Any, Any]:
    """The basis in a file, and the response around it if there is one."""
    source = read_text(path)
    if '"status"' not in source.content or '"basis"' not in source.content:
        return read_message(source, operation.request.fields_by_name["basis"].message_type), None
    response = read_message(source, operation.response)
    return response.basis, response


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def with_flags(options: Options | None, **flags: Any) -> Options:
    """Flags that were given win over a request's own options. If neither names the threads, all cores are used."""
    options = dataclasses.replace(options or Options(), **given(flags))
    return dataclasses.replace(options, threads=options.threads or cpu_quota())


def run(operation: Operation, request: Any, server: str | None, token: str | None, progress: bool | None = None) -> Any:
    with watching(progress) as hooks:
        if not server:
            return operation.run(request, **hooks)
        from spanflow_service.client import Client

        files: dict[str, Any] = {
            name: os.environ.get(f"SPANFLOW_CLIENT_{name.upper()}") for name in ("ca", "cert", "key")
        }
        address = server.removeprefix("grpcs://").removeprefix("grpc://")
        with Client(address, token=token, tls=server.startswith("grpcs://"), **files) as client:
            return client.call(operation, request, **hooks)


def finish(
    operation: Operation, response: Any, as_json: bool, output: Path | None, summary: Callable[[], None]
) -> NoReturn:
    encoded = json.encode(response, operation.response) + b"\n" if as_json or output else b""
    write_file(output, lambda: encoded)
    if as_json:
        sys.stdout.buffer.write(encoded)
    else:
        summary()
    raise typer.Exit(EXIT_CODES[response.status])
