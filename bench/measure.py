"""Timing, memory and tables."""

import ctypes
import gc
import math
import multiprocessing
import time
from pathlib import Path

from testkit.instances import problem_of
from testkit.servers import resident


def race(*calls, rounds=5, seconds=6, most=50):
    """The best time and the last result of each call. They take turns, so that they share the machine's moods."""
    best, results, spent = [math.inf] * len(calls), [None] * len(calls), [0.0] * len(calls)
    for turn in range(most):
        for index, call in enumerate(calls):
            if spent[index] < (seconds if turn < rounds else 0.1):
                started = time.perf_counter()
                results[index] = call()
                took = time.perf_counter() - started
                best[index], spent[index] = min(best[index], took), spent[index] + took
    return best, results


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
