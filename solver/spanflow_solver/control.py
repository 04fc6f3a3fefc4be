"""The driver loop. Kernels do a counted slice of work and return; between slices, limits are checked here."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any

import numpy as np

from spanflow_solver.compiler import clock, step
from spanflow_solver.problem import Options
from spanflow_solver.solution import Array, Limit, Progress, Result, Stats, Status, WarmStart

# Entries of the tally, the array through which kernels count. A unit of work is about one arc priced.
PIVOTS, DEGENERATE, WORK, PIVOT_END, WORK_END, RANDOM_STATE = range(6)

SLICE = 4_000_000
PROGRESS_SECONDS = 0.25


class Outcome(IntEnum):
    """Why a kernel, or the driver, returned."""

    DONE = 0
    PAUSED = 1  # the slice, or the work allowed, is spent
    STOPPED = 2  # a limit was reached
    UNBOUNDED = 3
    INFEASIBLE = 4
    OVERFLOW = 5
    STALE = 6  # the kernel needs its driver to rebuild something


@step
def has_work(tally: Array) -> bool:
    return bool(tally[WORK] < tally[WORK_END])


@step
def out_of_pivots(tally: Array) -> bool:
    return bool(tally[PIVOTS] >= tally[PIVOT_END])


@step
def count_pivot(tally: Array, degenerate: bool) -> None:
    tally[PIVOTS] += 1
    tally[DEGENERATE] += degenerate


@step
def random_below(tally: Array, bound: int) -> int:
    """The next number of the solve's seeded stream (Knuth's linear congruential generator)."""
    state = np.uint64(tally[RANDOM_STATE]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    tally[RANDOM_STATE] = np.int64(state)
    return int(np.int64(state >> np.uint64(33)) % bound)


class Watch:
    """The limits of one solve, and the record of what it has done so far."""

    def __init__(
        self,
        options: Options,
        cancelled: Callable[[], bool] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.options = options
        self.started = self._reported = clock()
        self.deadline = math.inf if options.time_limit is None else self.started + options.time_limit
        self.limit = self._earlier_limit = Limit.NO_LIMIT
        self.standing: tuple[float | None, float | None] = None, None  # the best plan's objective, and the bound
        self.warm_start = WarmStart.NONE
        self.warm_start_reason = ""
        self._cancelled, self._progress = cancelled, progress
        self.tally = np.zeros(6, np.int64)
        self.tally[PIVOT_END] = 2**62 if options.pivot_limit is None else min(options.pivot_limit, 2**62)
        self.tally[RANDOM_STATE] = options.seed % 2**63

    @property
    def work(self) -> int:
        return int(self.tally[WORK])

    @property
    def pivots(self) -> int:
        return int(self.tally[PIVOTS])

    def sign_off(self, result: Result) -> None:
        """Write the record into a finished result."""
        result.warm_start, result.warm_start_reason = self.warm_start, self.warm_start_reason
        limit = self._earlier_limit if self.limit is Limit.NO_LIMIT else self.limit
        if result.status in (Status.FEASIBLE, Status.STOPPED):
            result.limit = Limit.STALLED if limit is Limit.NO_LIMIT else limit
        result.stats = Stats(self.pivots, int(self.tally[DEGENERATE]), clock() - self.started)

    def expired(self) -> bool:
        """Whether the solve must end now. If so, `limit` says why."""
        if self.limit is Limit.NO_LIMIT:
            now = clock()
            if now >= self.deadline:
                self.limit = Limit.TIME_LIMIT
            elif self._cancelled and self._cancelled():
                self.limit = Limit.CANCELLED
            elif now - self._reported >= PROGRESS_SECONDS:
                self.report()
        return self.limit is not Limit.NO_LIMIT

    def report(self, objective: float | None = None, bound: float | None = None) -> None:
        """Tell the caller how things stand, or of a better plan."""
        self._reported, self.standing = clock(), self.standing if objective is None else (objective, bound)
        if self._progress:
            self._progress(Progress(self._reported - self.started, self.pivots, *self.standing))

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """For solves whose starts are our own, and say nothing of the caller's basis."""
        before = self.warm_start, self.warm_start_reason
        try:
            yield
        finally:
            self.warm_start, self.warm_start_reason = before

    @contextlib.contextmanager
    def preliminary(self) -> Iterator[None]:
        """For a stage whose objective is not the caller's: it is solved to the end, and its plans are not reported."""
        options, progress = self.options, self._progress
        self.options = dataclasses.replace(options, relative_gap=0.0)
        self._progress = progress and (lambda report: progress(Progress(report.seconds, report.pivots)))
        try:
            yield
        finally:
            self.options, self._progress, self.standing = options, progress, (None, None)

    @contextlib.contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Keep back a share of the time limit for what follows."""
        deadline = self.deadline
        self.deadline -= share * (self.options.time_limit or 0)
        try:
            yield
        finally:
            self.deadline = deadline
            if self.limit is Limit.TIME_LIMIT and share:
                self.limit, self._earlier_limit = Limit.NO_LIMIT, self.limit

    def run(self, kernel: Callable[..., int], *arguments: Any, until: float = math.inf) -> Outcome:
        """Call `kernel(*arguments, tally)` slice by slice. PAUSED means that the total work reached `until`."""
        while (work := self.work) < until:
            if self.expired():
                return Outcome.STOPPED
            self.tally[WORK_END] = min(work + SLICE, until + 1)
            outcome = Outcome(kernel(*arguments, self.tally))
            if outcome is Outcome.STOPPED:
                self.limit = Limit.PIVOT_LIMIT
            if outcome is not Outcome.PAUSED:
                return outcome
        return Outcome.PAUSED

    def note_repair(self, reason: str) -> None:
        if self.warm_start is WarmStart.USED:
            self.warm_start, self.warm_start_reason = WarmStart.REPAIRED, reason

    def note_discard(self, reason: str) -> None:
        if self.warm_start is not WarmStart.NONE:
            self.warm_start, self.warm_start_reason = WarmStart.DISCARDED, reason
