"""The check, before a solve, that its outputs can be written and destroy nothing."""

import contextlib
import os
import stat
import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path

from spanflow_service.cli.terminal import check_writable
from spanflow_solver import InvalidArgumentError
from spanflow_solver.formats.text import FileName


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[FileName | None]) -> None:
    """Refuse outputs, given by flag, that cannot be written or would overwrite an input or each other.

    A folder among the inputs stands for the files in it. Leave out the files of --previous and --basis,
    which a new response may replace.
    """
    check_writable(*outputs.values())
    taken = {identity: f"the input {name}" for path in inputs if path for identity, name in _files(path)}
    for flag, path in outputs.items():
        if path is None or (identity := _identity(path)) is None:
            continue
        if identity in taken:
            raise InvalidArgumentError(f"{flag} {path} would overwrite {taken[identity]}; give it another file")
        taken[identity] = f"the output of {flag}"


def _files(path: FileName) -> Iterator[tuple[Hashable, str]]:
    if path == "-":
        with contextlib.suppress(OSError, ValueError):  # standard input may be closed, or no file
            status = os.fstat(sys.stdin.fileno())
            yield (status.st_dev, status.st_ino), "on standard input"
        return
    for file in Path(path).rglob("*") if os.path.isdir(path) else [Path(path)]:
        yield _identity(file), str(file)


def _identity(path: Path) -> Hashable:
    """The same for all names of one file. None for a device or a pipe, where writing destroys nothing."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
