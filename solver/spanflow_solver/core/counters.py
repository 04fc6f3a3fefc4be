"""The array through which kernels count, and what they report when they return.

A unit of *work* is about one arc priced. Choices go by work and never by the clock, so a solve is repeatable.
"""

from enum import IntEnum

import numpy as np

from spanflow_solver.kernels.compiler import step
from spanflow_solver.solution import Array

# The entries. A kernel pauses when WORK reaches WORK_END, and stops when it needs a pivot beyond PIVOT_END.
PIVOTS, DEGENERATE, WORK, PIVOT_END, WORK_END, RANDOM_STATE, RAN_OUT_OF_PIVOTS = range(7)
TOTALS = [PIVOTS, DEGENERATE, WORK, RAN_OUT_OF_PIVOTS]  # those that add up over solves side by side


class Outcome(IntEnum):
    """Why a kernel, or the driver, returned."""

    DONE = 0
    PAUSED = 1  # the slice, or the work allowed, is spent
    STOPPED = 2  # a limit was reached
    UNBOUNDED = 3
    INFEASIBLE = 4
    OVERFLOW = 5
    STALE = 6  # the kernel needs its driver to rebuild something


def new_counters(seed: int) -> Array:
    counters = np.zeros(RAN_OUT_OF_PIVOTS + 1, np.int64)
    counters[RANDOM_STATE] = seed % 2**63
    return counters


@step
def has_work(counters: Array) -> bool:
    """Whether the kernel may go on within this slice."""
    return bool(counters[WORK] < counters[WORK_END])


@step
def out_of_pivots(counters: Array) -> bool:
    """Whether one more pivot would be beyond the limit."""
    return bool(counters[PIVOTS] >= counters[PIVOT_END])


@step
def count_pivot(counters: Array, degenerate: bool) -> None:
    """A degenerate pivot is one that leaves the objective as it was."""
    counters[PIVOTS] += 1
    counters[DEGENERATE] += degenerate


@step
def random_below(counters: Array, bound: int) -> int:
    """The next number of the solve's seeded stream (Knuth's linear congruential generator)."""
    state = np.uint64(counters[RANDOM_STATE]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    counters[RANDOM_STATE] = np.int64(state)
    return int(np.int64(state >> np.uint64(33)) % bound)
