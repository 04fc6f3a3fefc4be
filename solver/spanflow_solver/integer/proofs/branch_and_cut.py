"""HiGHS's branch-and-cut, in a process of its own: it can overrun its time limit by minutes, but not a kill."""

import atexit
import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.incidents import Incident, report
from spanflow_solver.core.program import build_program
from spanflow_solver.integer.problem.core_problem import Core, largest
from spanflow_solver.kernels.sparse import take_lines
from spanflow_solver.solution import Array

POLL_SECONDS = 0.01
LAST_WORDS_SECONDS = 0.2  # for which a process that has closed its output may take to exit
_LOST = "lost"
_OPTIONS = {"threads": 1, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-8, "small_matrix_value": 1e-12}

# A flow that HiGHS takes for whole may be off by 1e-8. With fees up to this, that moves a budget by far less than 1.
LARGEST_FEE = 100_000
LARGEST_SUM = 1e9  # that a double still holds to that tolerance, about
# Costs are scaled to at most 20 bits. The least saving is then 1e-3, and HiGHS's tolerance on costs 1e-7.
COST_BITS = 20
LARGEST_COST = 10**9


class _Process:
    def __init__(self) -> None:
        command = [sys.executable, "-P", str(Path(__file__).with_name("highs_process.py"))]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.owner = os.getpid()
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
        self.messages.put(("end", _LOST))

    def _write(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError), self._process.stdin as stream:
            while problem := self.problems.get():
                pickle.dump(problem, stream)
                stream.flush()

    def kill(self, patience: float = 0) -> int:
        """End the process unless it ends by itself within so many seconds, and return its exit code."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        self.problems.put(None)
        return self._process.wait()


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


def is_within_tolerances(core: Core, resolution: Fraction) -> bool:
    """Whether HiGHS's tolerances can tell a plan from one that breaks a row, or that is better by `resolution`."""
    has_small_fees = all(largest(row.weights) <= LARGEST_FEE for row in core.rows)
    return has_small_fees and largest(core.cost) <= LARGEST_COST * max(resolution / core.unit, Fraction(1))


def branch(
    core: Core, resolution: Fraction, start: Array | None, context: Context, **options: Any
) -> Iterator[Array | Fraction | float]:
    """Minimise over a core's plans, as far as savings of `resolution`. `start` is one of them.

    Yields plans and bounds as HiGHS finds them, and a bound of infinity if it finds that there is no plan. None of
    them is checked. If the process cannot start, or dies, that is reported and nothing more comes.
    """
    if not core.free_columns:
        yield core.origin
        return
    finest = max(resolution / core.unit, Fraction(1))  # in the core's units of cost
    scale = 1 << max(0, largest(core.cost).bit_length() - COST_BITS)
    margin = finest / scale / 100  # for HiGHS's own rounding
    problem = _as_problem(core) | {
        "cost": (core.cost / scale).astype(float),
        "start": None if start is None else core.step(start),
        "options": _OPTIONS
        | {"random_seed": context.options.seed % 2**31, "mip_abs_gap": float(50 * margin)}
        | options,
    }
    for kind, content in _exchange(problem, context):
        if kind == "plan":
            yield core.plan(np.rint(content) + 0.0)
        elif kind == "bound" and math.isfinite(content):
            yield core.bound((Fraction(content) - margin) * scale)
        elif kind == "end" and content == "kInfeasible":
            yield math.inf


def _as_problem(core: Core) -> dict[str, Any]:
    """The rows and bounds. Sides that are far away are left out: that loses no plan, and spares HiGHS their digits."""
    model = core.model
    program, scale = build_program(model)
    matrix = take_lines(program.matrix, np.arange(model.columns))
    fees = np.abs(model.fees).max(axis=1, initial=0) if model.budgets else np.zeros(model.constraints)
    np.maximum.at(fees[model.budgets :], model.rows.row, np.abs(model.rows.weight))
    # Small fees go as the whole numbers that they are.
    factor = np.r_[np.ones(model.nodes), np.where(fees <= LARGEST_FEE, 1, np.abs(scale)) / np.where(scale, scale, 1)]
    lower, upper = (side * np.where(fees <= LARGEST_FEE, 1, np.abs(scale)) for side in model.sides())
    far = LARGEST_SUM / max(1000, fees[fees <= LARGEST_FEE].max(initial=0))
    return {
        "first": matrix.first[: model.columns + 1],
        "index": matrix.at,
        "value": matrix.value * factor[matrix.at],
        "row_lower": np.r_[model.supply, np.where(lower < -LARGEST_SUM, -np.inf, lower)],
        "row_upper": np.r_[model.supply, np.where(upper > LARGEST_SUM, np.inf, upper)],
        "lower": np.where(model.lower < -far, -np.inf, model.lower),
        "upper": np.where(model.capacity > far, np.inf, model.capacity),
    }


def _exchange(problem: dict[str, Any], context: Context) -> Iterator[tuple[str, Any]]:
    try:
        process = _take_process()
    except OSError as error:
        report(Incident.HIGHS_NOT_STARTED, error.strerror or type(error).__name__)
        return
    kind = content = ""
    try:
        process.problems.put(problem)
        while kind != "end" and not context.expired():
            with contextlib.suppress(queue.Empty):
                kind, content = process.messages.get(timeout=POLL_SECONDS)
                yield kind, content
    finally:
        if kind == "end" and content == _LOST:
            report(Incident.HIGHS_LOST, f"its exit code was {process.kill(LAST_WORDS_SECONDS)}")
        elif kind == "end" and process.is_usable:
            _idle.append(process)
        else:
            process.kill()
