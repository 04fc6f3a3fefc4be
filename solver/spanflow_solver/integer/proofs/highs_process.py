"""The process in which HiGHS's branch-and-cut runs. It is run as a script, and needs nothing of the package.

It reads pickled problems from standard input, and writes ("plan", x), ("bound", value) and ("end", status).
"""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

import highspy
import numpy as np


def _solve(problem: dict[str, Any], send: Any) -> None:
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.silent()
    for name, value in problem["options"].items():
        solver.setOptionValue(name, value)
    sizes = len(problem["cost"]), len(problem["row_lower"]), int(problem["first"][-1])
    by_column = problem["cost"], problem["lower"], problem["upper"]
    by_row = problem["row_lower"], problem["row_upper"]
    matrix = problem["first"].astype(np.int32), problem["index"].astype(np.int32), problem["value"]
    by_columns = 1
    minimise = 1
    offset = 0.0
    is_whole = np.ones(sizes[0], np.int32)
    solver.passModel(*sizes, by_columns, minimise, offset, *by_column, *by_row, *matrix, is_whole)
    if problem["start"] is not None:
        solver.setSolution(sizes[0], np.arange(sizes[0], dtype=np.int32), problem["start"])
    proven = -np.inf

    def on_bound(event: Any) -> None:
        nonlocal proven
        if event.data_out.mip_dual_bound > proven:
            send("bound", proven := event.data_out.mip_dual_bound)

    solver.cbMipImprovingSolution.subscribe(lambda event: send("plan", np.array(event.data_out.mip_solution)))
    solver.cbMipInterrupt.subscribe(on_bound)
    solver.run()
    if solver.getSolution().value_valid:
        send("plan", np.array(solver.getSolution().col_value))
    if solver.getModelStatus().name == "kOptimal":
        send("bound", solver.getInfo().mip_dual_bound)
    send("end", solver.getModelStatus().name)


def _read(problems: queue.Queue[dict[str, Any]]) -> None:
    """Also during a solve, so that this process ends as soon as its parent does."""
    try:
        while True:
            problems.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints must not get among the messages

    def send(*message: object) -> None:
        pickle.dump(message, output)
        output.flush()

    problems: queue.Queue[dict[str, Any]] = queue.Queue()
    threading.Thread(target=_read, args=(problems,), daemon=True).start()
    while True:
        _solve(problems.get(), send)


if __name__ == "__main__":
    main()
