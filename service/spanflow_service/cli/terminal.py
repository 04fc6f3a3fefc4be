"""What all commands share: errors, warnings, progress, Ctrl-C and exit codes."""

import contextlib
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

from spanflow_solver import InvalidArgumentError, Progress, SpanflowError, Status

EXIT_CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 3, Status.UNBOUNDED: 4, Status.FEASIBLE: 5, Status.STOPPED: 6}
EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2


def plain(text: str) -> str:
    """A user's text without the control characters that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


@contextlib.contextmanager
def reporting_errors() -> Iterator[None]:
    """Show warnings and errors as one line each, on standard error."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(f"note: {plain(str(message))}", file=sys.stderr)
        try:
            yield
        except SpanflowError as error:
            print(f"error: {plain(error.message)}", file=sys.stderr)
            raise typer.Exit(EXIT_BAD_INPUT if isinstance(error, InvalidArgumentError) else EXIT_FAILURE) from None


class _ProgressDisplay:
    """On standard error: one line that is rewritten on a terminal, and else a line for each new plan or bound."""

    def __init__(self, is_wanted: bool | None) -> None:
        self._is_wanted = sys.stderr.isatty() if is_wanted is None else is_wanted
        self._shown: Progress | None = None

    def show(self, report: Progress) -> None:
        if not self._is_wanted:
            return
        last = self._shown or Progress(0, 0)
        if sys.stderr.isatty():
            print(f"\r\x1b[KSolving: {_progress_text(report)}", end="", file=sys.stderr, flush=True)
        elif (report.objective, report.bound) != (last.objective, last.bound):
            print(_progress_text(report), file=sys.stderr, flush=True)
        self._shown = report

    def close(self) -> None:
        if self._shown and sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _progress_text(report: Progress) -> str:
    parts = [f"{report.seconds:.1f} s", f"{report.pivots:,} pivots"]
    values = {"objective": report.objective, "bound": report.bound}
    parts += [f"{name} {value:,.10g}" for name, value in values.items() if value is not None]
    if report.objective and report.bound is not None:
        parts.append(f"gap {(report.objective - report.bound) / abs(report.objective):.3%}")
    return ", ".join(parts)


@contextlib.contextmanager
def watching(progress: bool | None = None) -> Iterator[dict[str, Callable[..., Any]]]:
    """Hooks for a solve: progress, by default if there is a terminal, and a first Ctrl-C for the best so far."""
    interrupted = False
    display = _ProgressDisplay(progress)

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield {"cancelled": lambda: interrupted, "progress": display.show}
    finally:
        signal.signal(signal.SIGINT, before)
        display.close()


def write_file(path: Path | None, content: Callable[[], bytes | Iterable[str]], encoding: str = "utf-8") -> None:
    """Write a file if one was asked for."""
    if path is not None:
        made = content()
        try:
            path.write_bytes(made if isinstance(made, bytes) else "".join(made).encode(encoding))
        except OSError as error:
            raise InvalidArgumentError(f"cannot write {path}: {error.strerror}") from None


def check_writable(*paths: Path | None) -> None:
    """Find a mistyped folder before a long solve, not after it."""
    for path in paths:
        if path is not None and (os.path.isdir(path) or not os.path.isdir(path.parent)):
            raise InvalidArgumentError(
                f"cannot write {path}: {'it is a folder' if os.path.isdir(path) else 'no such folder'}"
            )


def print_rows(rows: Iterable[tuple[str, object]]) -> None:
    """Print labelled values, leaving out those that are None."""
    shown = [(label, plain(str(value))) for label, value in rows if value is not None]
    width = max(len(label) for label, _ in shown)
    print("\n".join(f"{label:<{width}}  {value}" for label, value in shown))


def print_table(header: list[str], rows: list[list[str]], numeric_from: int) -> None:
    cells = [header, *([plain(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print()
    for row in cells:
        aligned = (f"{cell:{'>' if index >= numeric_from else '<'}{widths[index]}}" for index, cell in enumerate(row))
        print("  ".join(aligned).rstrip())
