"""Decorators that compile kernels with numba, and the cache that keeps the machine code.

Numba's own cache misses edits to callees in other files, depends on file times, and fails where no
folder is writable. This one names each entry by everything that went into it.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).parent.parent
KERNELS: list[Any] = []

# Without numba's runtime there is no reference counting in the hot loops. The price is that kernels
# cannot allocate: their callers hand them every array.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_log = logging.getLogger("spanflow.compiler")
_compile_seconds = 0.0


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a part of a kernel, to be inlined where it is used."""
    return _part(function, inline=True)


def routine(function: Function) -> Function:
    """Compile a part of a kernel that is too large, or too seldom run, to inline."""
    return _part(function, inline=False)


def _part(function: Function, inline: bool) -> Function:
    options: dict[str, Any] = {"forceinline": inline, "no_cpython_wrapper": True, **_OPTIONS}
    dispatcher: Any = numba.njit(**options)(function)
    resolve = dispatcher.get_call_template

    # Numba would compile one copy for each width of integer and each literal, and mixes unsigned with
    # signed into floats. So every `int` argument is an int64.
    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        kinds = [
            types.int64 if isinstance(kind, types.Integer) else cast(Any, types).unliteral(kind) for kind in arguments
        ]
        return resolve(kinds, keywords)

    dispatcher.get_call_template = resolve_widened
    return cast(Function, dispatcher)


def clock() -> float:
    """Monotonic seconds that stand still while kernels compile, so that time limits measure solving."""
    return time.monotonic() - _compile_seconds


@functools.cache
def cache_folders() -> list[Path]:
    """The folders to read from, in order. New entries go to the first that is writable."""
    if chosen := os.environ.get("SPANFLOW_CACHE_DIR"):
        folders = [Path(chosen)]
    else:
        folders = [Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "spanflow"]
    with contextlib.suppress(OSError, AttributeError):
        spare = Path(tempfile.gettempdir()) / f"spanflow-{os.getuid()}"
        spare.mkdir(mode=0o700, exist_ok=True)
        # Entries are code, so a folder that someone else could write to is not trusted.
        if spare.lstat().st_uid == os.getuid() and not spare.lstat().st_mode & 0o022:
            folders.append(spare)
    return folders


@functools.cache
def _source(module: str) -> bytes:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a module and of all that it imports from this package, however indirectly."""
    modules = [module]
    for name in modules:
        imported = re.findall(r"^from (spanflow_solver[\w.]*) import", _source(name).decode(), re.MULTILINE)
        modules += sorted(set(imported) - set(modules))
    return hashlib.sha256(b"".join(map(_source, modules))).hexdigest()


@functools.cache
def _announce() -> None:
    _log.warning("Compiling the solver's kernels. This happens once, and takes up to a minute.")


class _Cache(NullCache):
    """One file for each kernel, signature, processor and state of the source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._missed_at = 0.0

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = sys.version, numba.__version__, np.__version__, vars(numba.config)["BOUNDSCHECK"]
        key = _source_digest(self._function.__module__), str(signature), codegen.magic_tuple(), versions
        name = f"{self._function.__module__}.{self._function.__name__}"
        return f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(sig, target_context.codegen())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    return cast(Any, CompileResult)._rebuild(target_context, *pickle.loads(content[32:]))
        _announce()
        self._missed_at = clock()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        global _compile_seconds
        name = self._file_name(sig, cres.codegen)
        content = cast(Any, dumps)(cres._reduce())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                draft = folder / f"{name}.{os.getpid()}"
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(folder / name)
                break
        _compile_seconds = time.monotonic() - self._missed_at
