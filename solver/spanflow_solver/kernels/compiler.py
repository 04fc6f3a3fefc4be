"""Decorators that compile kernels with numba, and the cache that keeps the machine code.

Python calls a `kernel`. A `step` or a `routine` can be called only from compiled code. None of them can allocate.

Numba's own cache misses edits to callees in other files, depends on file times, and fails where no folder is
writable. This one names each entry by everything that went into it.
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
# An import statement, wherever it stands in a line. Parsing whole modules would slow every start. A match in a
# string does no harm: at worst the hash covers one more module.
_IMPORT = re.compile(r"(?:from[ \t]*([\w. \t]+?)[ \t]*)?\bimport\b[ \t]*(\([^)]*\)|[^\n;]*)")
_CHECKSUM_BYTES = 32  # of the SHA-256 with which each entry starts
_log = logging.getLogger("spanflow.compiler")
_compile_seconds = 0.0
_may_compile = True


class NotCompiledError(Exception):
    """A kernel is not in the cache, and this process is not to compile it."""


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
    """Compile a function without the wrapper through which Python would call it."""
    options: dict[str, Any] = {"forceinline": inline, "no_cpython_wrapper": True, **_OPTIONS}
    dispatcher: Any = numba.njit(**options)(function)
    resolve = dispatcher.get_call_template

    # Numba would compile one copy for each width of integer and each literal, and mixes unsigned with
    # signed into floats. So every `int` argument is an int64.
    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        return resolve([_widened(kind) for kind in arguments], keywords)

    dispatcher.get_call_template = resolve_widened
    return cast(Function, dispatcher)


def _widened(kind: Any) -> Any:
    """The numba type that a step is compiled for, given that of an argument."""
    if isinstance(kind, types.Integer):
        return types.int64
    return cast(Any, types).unliteral(kind)


def clock() -> float:
    """Monotonic seconds that stand still while kernels compile, so that time limits measure solving."""
    return time.monotonic() - _compile_seconds


def stop_compiling() -> None:
    """From now on, a kernel that is not in the cache raises NotCompiledError."""
    global _may_compile
    _may_compile = False


def cache_key(module: str) -> str:
    """It changes whenever the kernels that a module can reach must be compiled again, on one processor."""
    versions = sys.version, numba.__version__, np.__version__, vars(numba.config)["BOUNDSCHECK"]
    return hashlib.sha256(repr((_source_digest(module), versions)).encode()).hexdigest()[:32]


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
def _path(module: str) -> Path | None:
    """The file of a module of this package. None for any other name."""
    top, *parts = module.split(".")
    if top != PACKAGE.name:
        return None
    stem = PACKAGE.joinpath(*parts)
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            return path
    return None


@functools.cache
def _source(module: str) -> bytes:
    path = _path(module)
    if path is None:
        raise FileNotFoundError(f"{module} has no source in {PACKAGE}")
    return path.read_bytes()


def _is_package(module: str) -> bool:
    path = _path(module)
    return path is not None and path.name == "__init__.py"


def imported_modules(source: str, package: str) -> set[str]:
    """The modules of the solver that `source` imports, in any form. Relative imports start from `package`."""
    code = re.sub(r"#.*", "", source).replace("\\\n", " ")
    names = set()
    for line in re.finditer(r"\n(.*import(?:[ \t]*\([^)]*\))?.*)", "\n" + code):
        for origin, listed in _IMPORT.findall(line[1]):
            items = [item.split()[0] for item in listed.strip("()").split(",") if item.strip()]
            if origin:
                module = _absolute("".join(origin.split()), package)
                names.add(module)
                if _is_package(module):
                    names.update(f"{module}.{item}" for item in items)
            else:
                # `import a.b` binds `a`, and so gives access to what each package on the way defines.
                for item in items:
                    parts = item.split(".")
                    names.update(".".join(parts[:end]) for end in range(1, len(parts) + 1))
    return {name for name in names if _path(name)}


def _absolute(module: str, package: str) -> str:
    """The full name of a module that `package` may name with leading dots."""
    name = module.lstrip(".")
    dots = len(module) - len(name)
    if dots == 0:
        return module
    base = package.rsplit(".", dots - 1)[0]
    return f"{base}.{name}" if name else base


@functools.cache
def _imports_of(module: str) -> set[str]:
    package = module if _is_package(module) else module.rpartition(".")[0]
    return imported_modules(_source(module).decode(), package)


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a module and of all that it imports from this package, however indirectly."""
    modules = [module]
    for name in modules:
        modules += sorted(_imports_of(name) - set(modules))
    return hashlib.sha256(b"".join(map(_source, modules))).hexdigest()


@functools.cache
def announce() -> None:
    _log.warning("Compiling the solver's kernels. This happens once, and takes a minute or two.")


class _Cache(NullCache):
    """One file for each kernel, signature, processor and state of the source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._missed_at = 0.0

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = cache_key(self._function.__module__), str(signature), codegen.magic_tuple()
        name = f"{self._function.__module__}.{self._function.__name__}"
        return f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled kernel from the first folder that has a sound entry. After None, numba compiles it."""
        name = self._file_name(sig, target_context.codegen())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                checksum = content[:_CHECKSUM_BYTES]
                pickled = content[_CHECKSUM_BYTES:]
                if hashlib.sha256(pickled).digest() == checksum:
                    return cast(Any, CompileResult)._rebuild(target_context, *pickle.loads(pickled))
        if not _may_compile:
            raise NotCompiledError(self._function.__name__)
        announce()
        self._missed_at = clock()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Write an entry, by a rename so that no reader sees a part of it, and note the time spent compiling."""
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
