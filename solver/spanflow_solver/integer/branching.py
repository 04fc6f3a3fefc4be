"""HiGHS's branch-and-cut, in a process of its own: it can overrun its time limit by minutes, but not a kill."""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spanflow_solver.control import Watch
from spanflow_solver.hyper.program import Program
from spanflow_solver.hyper.sparse import take_lines
from spanflow_solver.solution import Array

POLL_SECONDS = 0.01
PROVEN = "kOptimal", "kInfeasible"
_OPTIONS = {"threads": 1, "mip_feasibility_tolerance": 1e-8, "small_matrix_value": 1e-12}


class _Process:
    def __init__(self) -> None:
        command = [sys.executable, "-P", str(Path(__file__).with_name("highs_process.py"))]
        self._process, self.owner = (
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE),
            os.getpid(),
        )
        self.messages: queue.Queue[tuple[str, Any]] = queue.Queue()
        self.problems: queue.Queue[dict[str, Any] | None] = queue.Queue()
        for work in (self._read, self._write):
            threading.Thread(target=work, daemon=True).start()

    @property
    def is_usable(self) -> bool:
        return self.owner == os.getpid() and self._process.poll() is None

    def _read(self) -> None:
        assert self._process.stdout is not None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as stream:
            while True:
                self.messages.put(pickle.load(stream))
        self.messages.put(("end", "lost"))

    def _write(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError), self._process.stdin as stream:
            while problem := self.problems.get():
                pickle.dump(problem, stream)
                stream.flush()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self.problems.put(None)


_idle: list[_Process] = []


@atexit.register
def _end_idle_processes() -> None:
    for process in _idle:
        if process.is_usable:
            process.kill()


def _take_process() -> _Process:
    with contextlib.suppress(IndexError):
        while not (process := _idle.pop()).is_usable:
            pass
        return process
    return _Process()


def branch(
    program: Program, cost: Array, box: tuple[Array, Array], start: Array | None, watch: Watch, **options: Any
) -> Iterator[tuple[str, Any]]:
    """Minimise over whole flows within a box, all by the model's columns.

    Yields ("plan", flow) and ("bound", value) as they are found, and ("end", HiGHS's status) unless time runs out.
    """
    lower, upper = box
    free, columns = np.flatnonzero(lower < upper), len(cost)
    held, slacks = np.where(lower < upper, 0, lower), columns + np.arange(program.nodes, program.rows)
    matrix, right_side = take_lines(program.matrix, np.r_[free, slacks]), program.residual(held)
    rows, index = np.unique(matrix.at, return_inverse=True)
    if np.delete(right_side, rows).any():
        yield "end", "kInfeasible"
        return
    if not len(free):
        yield from [("plan", held), ("end", "kOptimal")] if (right_side >= -1e-9).all() else [("end", "kInfeasible")]
        return
    nothing = np.zeros(len(slacks))
    problem = {"first": matrix.first, "index": index, "value": matrix.value, "right_side": right_side[rows]}
    problem |= {
        "cost": np.r_[cost[free], nothing],
        "offset": float(cost @ held),
        "is_whole": np.r_[np.ones(len(free)), nothing],
    }
    problem |= {"lower": np.r_[lower[free], nothing], "upper": np.r_[upper[free], nothing + np.inf]}
    problem["start"] = None if start is None else np.r_[start[free], program.residual(start)[program.nodes :]]
    problem["options"] = _OPTIONS | {"random_seed": watch.options.seed % 2**31} | options
    for kind, content in _exchange(problem, watch):
        if kind == "plan":
            flow = held.copy()
            flow[free] = np.rint(content[: len(free)]) + 0.0
            yield kind, flow
        else:
            yield kind, content


def _exchange(problem: dict[str, Any], watch: Watch) -> Iterator[tuple[str, Any]]:
    process, kind = _take_process(), ""
    try:
        process.problems.put(problem)
        while kind != "end" and not watch.expired():
            with contextlib.suppress(queue.Empty):
                kind, content = process.messages.get(timeout=POLL_SECONDS)
                yield kind, content
    finally:
        if kind == "end":
            _idle.append(process)
        else:
            process.kill()
