"""Jobs side by side, on threads. Kernels release the GIL.

Jobs share nothing that they change, and end by counted work. Their results are read in order once all have ended, so
the answer does not depend on which thread is quicker.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import TypeVar

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import TOTALS
from spanflow_solver.core.limits import Cancellation

Result = TypeVar("Result")
POLL_SECONDS = 0.005


def team_size(context: Context) -> int:
    """Under a pivot limit there is one job at a time, so that each pivot counts towards one answer."""
    return context.threads if context.options.pivot_limit is None else 1


class Team:
    """Each of the `members` is the context of one job. The caller's hooks are only ever called on its own thread."""

    def __init__(self, context: Context, size: int) -> None:
        self._context = context
        self._stop = Cancellation()
        self.members = [
            replace(child, limits=replace(child.limits, cancellation=self._stop)) for child in context.fork(size)
        ]

    def run(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """Counts the members' pivots and work as the context's. Raises what any job raises."""
        context = self._context
        before = sum(member.counters[TOTALS] for member in self.members)
        with ThreadPoolExecutor(len(jobs), "spanflow") as pool:
            running = [pool.submit(job) for job in jobs]
            try:
                while wait(running, POLL_SECONDS, FIRST_EXCEPTION).not_done:
                    if context.expired() or any(job.done() and job.exception() for job in running):
                        self._stop.is_set = True
                        break
            except BaseException:
                self._stop.is_set = True
                raise
        context.counters[TOTALS] += sum(member.counters[TOTALS] for member in self.members) - before
        return [job.result() for job in running]
