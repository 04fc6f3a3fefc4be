"""The first compilation, and the command line's start once the kernels are cached."""

import os
import subprocess
import tempfile
import time

from bench.measure import header, row, seconds
from testkit.documents import ROOT
from testkit.servers import COMMAND

SOLVE = ["solve", ROOT / "examples" / "arcs.csv", "--nodes", ROOT / "examples" / "nodes.csv"]


def timed(arguments, cache):
    started = time.perf_counter()
    subprocess.run(
        [*COMMAND, *arguments], env=os.environ | {"SPANFLOW_CACHE_DIR": cache}, capture_output=True, check=True
    )
    return time.perf_counter() - started


def run(_arguments):
    header("step", "time")
    with tempfile.TemporaryDirectory() as cache:
        first = timed(SOLVE, cache)
        row("first `spanflow solve`, which compiles what it needs", seconds(first))
        row("that and `spanflow compile`: all kernels", seconds(first + timed(["compile"], cache)))
        row("`spanflow solve` on a small file, cached", seconds(min(timed(SOLVE, cache) for _ in range(5))))
