"""The first compilation, and the command line's start once the kernels are cached."""

import os
import subprocess
import tempfile
import time

from bench.measure import header, row, seconds
from testkit.documents import ROOT
from testkit.servers import COMMAND, Server

SOLVE = ["solve", ROOT / "examples" / "arcs.csv", "--nodes", ROOT / "examples" / "nodes.csv"]
REQUEST = {
    "network": {"supply": [4, 0, -4], "tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 1.5, 5], "capacity": [3, 9, 9]}
}


def timed(arguments, cache):
    started = time.perf_counter()
    subprocess.run(
        [*COMMAND, *arguments], env=os.environ | {"SPANFLOW_CACHE_DIR": cache}, capture_output=True, check=True
    )
    return time.perf_counter() - started


def _first_start(cache):
    """Seconds from a server's start to its first answer, and until it is ready."""
    started = time.perf_counter()
    with Server(wait=False, SPANFLOW_CACHE_DIR=cache) as server:
        assert server.rest(REQUEST, timeout=120)["status"] == "OPTIMAL"
        answered = time.perf_counter() - started
        server.wait_for("ready", 600)
        return answered, time.perf_counter() - started


def run(_arguments):
    header("step, with nothing compiled", "time")
    with tempfile.TemporaryDirectory() as cache:
        row("`spanflow solve` on a small file, which compiles what it needs", seconds(timed(SOLVE, cache)))
        cached = min(timed(SOLVE, cache) for _ in range(5))
        row("the same again, from the cache", seconds(cached))
    with tempfile.TemporaryDirectory() as cache:
        answered, ready = _first_start(cache)
        row("`spanflow serve`, until it answers a small network", seconds(answered))
        row("the same, until all kernels are compiled and it is ready", seconds(ready))
