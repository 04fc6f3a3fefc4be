"""Filling the kernel cache on several cores. Run as a module, it compiles one part."""

import contextlib
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from spanflow_solver import warmup
from spanflow_solver.kernels.compiler import announce, cache_folders, cache_key

NICENESS = 10  # a worker that already answers requests goes first


def _marks() -> list[Path]:
    """One of these is there once all kernels have been compiled."""
    return [folder / f"all-{cache_key(warmup.__name__)}" for folder in cache_folders()]


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)


def is_cache_to_fill() -> bool:
    """Whether kernels are missing that other processes could then load."""
    return not any(map(os.path.exists, _marks())) and any(map(_is_writable, cache_folders()))


def warm_up_with(processes: int) -> None:
    """As `warm_up`. What a helping process fails to compile is compiled here."""
    is_to_fill = is_cache_to_fill()
    if is_to_fill and processes > 1:
        announce()
        with ThreadPoolExecutor(processes) as pool:
            pool.map(_compile_elsewhere, range(len(warmup.PARTS)))
    warmup.warm_up()
    for mark in _marks() if is_to_fill else ():
        with contextlib.suppress(OSError):
            mark.touch()
            break


def _compile_elsewhere(part: int) -> None:
    command = [sys.executable, "-P", "-m", __name__, str(part)]
    with (
        contextlib.suppress(OSError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process,
    ):
        process.wait()


def _exit_with_parent() -> None:
    """It holds our standard input open, and the system closes that however it ends."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(OSError, AttributeError):
        os.nice(NICENESS)
    warmup.PARTS[int(sys.argv[1])]()
