"""Other min-cost flow solvers. Each takes whole-numbered columns, and returns its best time and its objective."""

import json
import math
import multiprocessing
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from pylmcf import pylmcf_cpp

from bench.measure import race
from testkit.oracle import highs

GIVEN_UP = math.inf, None


def _lemon(function, columns, pipe):
    pipe.send(None)
    (took,), (flow,) = race(lambda: getattr(pylmcf_cpp, function)(*columns.values()), seconds=1.5)
    pipe.send((took, int(flow @ columns["cost"])))


def lemon(function, columns, limit):
    """In a child process, because LEMON has no time limit."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=_lemon, args=(function, columns, theirs))
    child.start()
    ours.recv()
    result = ours.recv() if ours.poll(limit) else GIVEN_UP
    child.kill()
    child.join()
    return result


def or_tools(python, columns, limit):
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(file.name, **columns)
        command = [python, "-I", Path(__file__).with_name("ortools_peer.py"), file.name]
        try:
            return json.loads(subprocess.check_output(command, timeout=limit + 1))
        except subprocess.TimeoutExpired:
            return GIVEN_UP


def highs_simplex(columns, limit):
    result = highs({"network": columns}, solver="simplex", time_limit=limit)
    return (result.seconds, result.objective) if result.status == "OPTIMAL" else GIVEN_UP
