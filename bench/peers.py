"""Other solvers. Each runs so many times on one thread, and returns its times and its objective.

One that is not done within a limit is stopped, and has neither.
"""

import itertools
import json
import math
import multiprocessing
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import lap
import numpy as np
import ot
from pylmcf import pylmcf_cpp
from scipy.optimize import linear_sum_assignment

from testkit.oracle import highs

STOPPED = [math.inf], None
# On flow problems, HiGHS's search for dependent equations can take most of its time, so that is always off.
PRESOLVES = {"presolve_rule_off": 1 << 10}, {"presolve": "off"}


def _repeat(call, objective, repeats, pipe):
    pipe.send(None)
    for _ in range(repeats):
        started = time.perf_counter()
        result = call()
        pipe.send(time.perf_counter() - started)
    pipe.send(objective(result))


def _in_a_child(call, objective, repeats, limit):
    """Most peers have no time limit of their own."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=_repeat, args=(call, objective, repeats, theirs))
    child.start()
    ours.recv()
    heard = []
    while len(heard) <= repeats and ours.poll(limit):
        heard.append(ours.recv())
    has_failed = len(heard) <= repeats and not child.is_alive()
    child.kill()
    child.join()
    if has_failed:
        raise RuntimeError("a peer failed")
    return (heard[:-1], heard[-1]) if len(heard) > repeats else STOPPED


def lemon(function, columns, repeats, limit):
    solve = getattr(pylmcf_cpp, function)
    return _in_a_child(lambda: solve(*columns.values()), lambda flow: int(flow @ columns["cost"]), repeats, limit)


def or_tools(python, columns, repeats, limit):
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(file.name, **columns)
        command = [python, "-I", Path(__file__).with_name("ortools_peer.py"), file.name, str(repeats), str(limit)]
        done = subprocess.run(command, capture_output=True)
    if done.returncode == -signal.SIGALRM:
        return STOPPED
    done.check_returncode()
    return json.loads(done.stdout)


def run_highs(request, method, repeats, limit, basis=None, presolve=PRESOLVES[0]):
    """The times, and the last result; or STOPPED."""
    times = []
    for _ in range(repeats):
        result = highs(request, basis, solver=method, threads=1, time_limit=float(limit), **presolve)
        if result.status != "OPTIMAL":
            return STOPPED
        times.append(result.seconds)
    return times, result


def highs_simplex(columns, repeats, limit):
    times, result, _ = fastest_highs({"network": columns}, repeats, limit, ["simplex"])
    return times, result and result.objective


def fastest_highs(request, repeats, limit, methods=("simplex", "ipm")):
    """The times, last result and name of the method that is fastest in a first run, with or without presolve.

    A later method gets a little longer than the best so far took. The winner's repeats have no limit.
    """
    times, result, name, best_presolve = *STOPPED, "stopped", None
    for method, presolve in itertools.product(methods, PRESOLVES):
        tried = run_highs(request, method, 1, min(limit, 1.2 * times[0]), presolve=presolve)
        if tried[0] < times:
            times, result, name, best_presolve = *tried, method, presolve
    more = run_highs(request, name, repeats - 1, math.inf, presolve=best_presolve)[0] if result else []
    return times + more, result, name


def on_a_matrix(cost, supply, demand, repeats, limit):
    """By name: the peers that take a dense matrix. They get it as doubles."""
    cost, supply, demand = (np.asarray(each, float) for each in (cost, supply, demand))
    calls = {"POT": (lambda: ot.emd(supply, demand, cost, numItermax=10**9), lambda plan: float((plan * cost).sum()))}
    if (supply == 1).all() and (demand == 1).all():
        calls["SciPy"] = lambda: linear_sum_assignment(cost), lambda pairs: float(cost[pairs].sum())
        calls["lap"] = lambda: lap.lapjv(cost), lambda found: float(found[0])
    return {name: _in_a_child(*call, repeats, limit) for name, call in calls.items()}
