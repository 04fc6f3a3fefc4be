"""Timing, memory and tables."""

import ctypes
import gc
import math
import multiprocessing
import statistics
import time
from pathlib import Path

from testkit.instances import problem_of
from testkit.servers import resident

REPEATS = 5
SLOW_REPEATS = 3  # where the first call takes over a second


def race(*calls):
    """The times and the last result of each call. They take turns, so that they share the machine's moods."""
    runs, results = [[] for _ in calls], [None] * len(calls)
    while len(runs[0]) < (SLOW_REPEATS if runs[0] and runs[0][0] > 1 else REPEATS):
        for index, call in enumerate(calls):
            started = time.perf_counter()
            results[index] = call()
            runs[index].append(time.perf_counter() - started)
    return runs, results


def cell(runs, limit=math.inf):
    """The median, and half the range as a share of it. A peer that was stopped at `limit` has infinite times."""
    middle = statistics.median(runs)
    if middle == math.inf:
        return f"> {seconds(limit)}"
    return f"{seconds(middle)} ±{(max(runs) - min(runs)) / 2 / middle:.0%}"


def speed_up(ours, theirs, limit):
    """The ratio of the medians, and its cell. Against a peer that was stopped at `limit`, it is a lower bound."""
    is_stopped = statistics.median(theirs) == math.inf
    ratio = (limit if is_stopped else statistics.median(theirs)) / statistics.median(ours)
    return ratio, f"> {times(ratio)}, not cross-checked" if is_stopped else times(ratio)


def same(*objectives):
    if not all(math.isclose(value, objectives[0], rel_tol=1e-8, abs_tol=1e-8) for value in objectives):
        raise AssertionError(f"the objectives differ: {objectives}")


def geometric_mean(values):
    return math.exp(sum(map(math.log, values)) / len(values))


def _peak_growth(request):
    from spanflow_solver import solve
    from spanflow_solver.warmup import warm_up

    warm_up()
    problem = problem_of(request)
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident()
    solve(problem)
    return resident("VmHWM") - before


def working_memory(request):
    """By how many bytes a fresh process's peak grows during a solve. Linux only."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak_growth, (request,))


def seconds(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s" if value < 999 else f"{value:.0f} s"


def times(ratio):
    return f"{ratio:.2f}×" if ratio < 10 else f"{ratio:,.0f}×"


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells) + " |", flush=True)
