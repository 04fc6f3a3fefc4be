"""PDHG steps on several threads.

Each thread has a share of the columns, and a stretch of the rows. In the first half of a step it moves its columns'
flows, and adds up what they put into every row. In the second it sums all threads' parts of its rows, and moves their
duals. No thread starts a half before all have ended the one before, so timing changes nothing.
"""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import WORK, WORK_END, Outcome, has_work, new_counters
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.engines.hyper.steps import Incidence, Side, add_flows, advance, step_work, subtract_duals
from spanflow_solver.kernels.atomics import observe, publish
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.solution import Array

LEAST_SHARE = 40_000  # of the matrix's entries for a thread; below that, keeping in step costs what it saves
SPINS = 200_000  # looks at another thread's count, before a thread gives up its core for a moment
SPACING = 16  # of the counts, so that each has a cache line of its own


class _Share(NamedTuple):
    thread: int
    incidence: Incidence
    flow: Side
    dual: Side  # a view of its stretch of the rows
    first_row: int
    by_row: Array  # float32 scratch. Another core's memory is quick to copy in order, and slow to use out of order.


class _Board(NamedTuple):
    """What all threads read."""

    dual_change: Array
    inflow: Array  # float32, threads by rows: each share's part of the imbalances
    halves: Array  # int64, at every SPACING: the half steps that each thread has ended


def take_shared_steps(shares: list[tuple[Incidence, Side]], dual: Side, steps: int, context: Context) -> Outcome:
    """As `iterate`, for so many steps from the first of Halpern's rule on. The calling thread takes the first share."""
    rows = len(dual.change)
    board = _Board(dual.change, np.zeros((len(shares), rows), np.float32), np.zeros(SPACING * len(shares), np.int64))
    stretches = itertools.pairwise(rows * thread // len(shares) for thread in range(len(shares) + 1))
    own, *others = (
        _Share(thread, *share, Side(*(column[start:end] for column in dual)), start, np.empty(rows, np.float32))
        for thread, (share, (start, end)) in enumerate(zip(shares, stretches, strict=True))
    )
    is_stopped = threading.Event()

    def go_on(share: _Share, counters: Array) -> Outcome:
        outcome = _iterate_share(share, board, steps, counters)
        if outcome != Outcome.STALE:
            return outcome
        time.sleep(0)
        return Outcome.DONE if is_stopped.is_set() else Outcome.PAUSED

    def help_with(share: _Share) -> None:
        counters = new_counters(0)
        counters[WORK_END] = UNLIMITED
        try:
            while go_on(share, counters) != Outcome.DONE:
                pass
        except BaseException:
            is_stopped.set()
            raise

    with ThreadPoolExecutor(len(others), "spanflow") as pool:
        helpers = [pool.submit(help_with, share) for share in others]
        outcome = Outcome.STOPPED
        try:
            outcome = context.run(go_on, own)
        finally:
            if outcome is not Outcome.DONE:
                is_stopped.set()
    for helper in helpers:
        helper.result()
    return outcome


@step
def _all_have_ended(board: _Board, halves: int) -> bool:
    """Wait a little for every thread to end so many half steps. Returns whether they have."""
    spins = 0
    for thread in range(len(board.inflow)):
        while observe(board.halves, SPACING * thread) < halves:
            spins += 1
            if spins > SPINS:
                return False
    return True


@kernel
def _iterate_share(share: _Share, board: _Board, steps: int, counters: Array) -> Outcome:
    """Take this thread's half steps until it has `steps` whole ones, or the slice is spent. Counts all threads' work.

    Changes its own sides, its row of `board.inflow` and its count. STALE means that another thread keeps it waiting.
    """
    half = board.halves[SPACING * share.thread]
    own = share.by_row
    inflow = board.inflow[share.thread]
    while half < 2 * steps and has_work(counters):
        if not _all_have_ended(board, half):
            return Outcome.STALE
        keep = np.float32((half // 2 + 1) / (half // 2 + 2))
        if half % 2 == 0:
            for row in range(len(own)):
                own[row] = board.dual_change[row]
            subtract_duals(share.incidence, own, share.flow.gradient)
            advance(share.flow, keep)
            for row in range(len(own)):
                own[row] = 0
            add_flows(share.incidence, share.flow.reflected, own)
            for row in range(len(own)):
                inflow[row] = own[row]
            counters[WORK] += len(board.inflow) * step_work(share.incidence, share.flow)
        else:
            for thread in range(len(board.inflow)):
                part = board.inflow[thread][share.first_row :]
                for row in range(len(share.dual.gradient)):
                    share.dual.gradient[row] += part[row]
            advance(share.dual, keep)
        half += 1
        publish(board.halves, SPACING * share.thread, half)
    return Outcome.DONE if half == 2 * steps else Outcome.PAUSED
