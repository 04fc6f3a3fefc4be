"""The context of a solve, and the driver loop.

Kernels do a counted slice of work and return. Between slices, the limits are checked here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from spanflow_solver.core.counters import (
    DEGENERATE,
    PIVOT_END,
    PIVOTS,
    RAN_OUT_OF_PIVOTS,
    TOTALS,
    WORK,
    WORK_END,
    Outcome,
    new_counters,
)
from spanflow_solver.core.limits import Limits
from spanflow_solver.core.progress import Reporter
from spanflow_solver.kernels.compiler import clock
from spanflow_solver.problem import Options
from spanflow_solver.solution import Array, Limit, Progress, Stats

SLICE = 4_000_000  # units of work: a few milliseconds


@dataclass(frozen=True, eq=False)
class Context:
    """What every part of a solve is handed. It is never altered: a part that needs another gets a child.

    A child that runs in turn shares its parent's counters. One from `fork` has its own, and can run on another thread.
    """

    options: Options
    limits: Limits
    counters: Array
    reporter: Reporter

    @classmethod
    def starting_now(
        cls,
        options: Options,
        cancelled: Callable[[], bool] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> "Context":
        reporter = Reporter(progress, clock())
        return cls(options, Limits.starting_now(options, cancelled), new_counters(options.seed), reporter)

    def preliminary(self) -> "Context":
        """For a stage whose objective is not the caller's: it is solved to the end, and its plans are not reported."""
        return replace(self, options=replace(self.options, relative_gap=0.0), reporter=self.reporter.without_plans())

    def unreported(self) -> "Context":
        """For a search whose plans and bounds are not yet the caller's. Reports go on with those noted so far."""
        return replace(self, reporter=self.reporter.unchanged())

    def reserving(self, share: float) -> "Context":
        """For a stage that must leave a share of the time limit to what follows."""
        deadline = self.limits.deadline - share * (self.options.time_limit or 0)
        return replace(self, limits=replace(self.limits, deadline=deadline))

    def sharing(self, share: float) -> "Context":
        """For a stage that may take only a share of the time that is left."""
        now = clock()
        return replace(self, limits=replace(self.limits, deadline=now + share * (self.limits.deadline - now)))

    def ended(self) -> "Context":
        """For a stage that is to build its model, and solve nothing."""
        return replace(self, limits=replace(self.limits, deadline=-math.inf), reporter=Reporter(None, 0))

    def fork(self, count: int) -> list["Context"]:
        """For solves side by side. They share out the pivots that are left, have their own seeds, and do not report."""
        limits = replace(self.limits, pivots=(self.limits.pivots - self.pivots) // count)
        first_seed = self.options.seed + self.work + 1
        seeds = range(first_seed, first_seed + count)
        options = replace(self.options, threads=1)
        return [
            Context(replace(options, seed=seed), limits, new_counters(seed), Reporter(None, self.reporter.started))
            for seed in seeds
        ]

    def join(self, children: list["Context"]) -> None:
        """Count what forked solves have done, once they have ended."""
        for child in children:
            self.counters[TOTALS] += child.counters[TOTALS]

    @property
    def threads(self) -> int:
        return self.options.threads or 1

    @property
    def work(self) -> int:
        return int(self.counters[WORK])

    @property
    def pivots(self) -> int:
        return int(self.counters[PIVOTS])

    def charge(self, work: float) -> None:
        """Count work that was done outside a kernel."""
        self.counters[WORK] += int(work)

    def stats(self) -> Stats:
        return Stats(self.pivots, int(self.counters[DEGENERATE]), clock() - self.reporter.started, self.threads)

    @property
    def limit(self) -> Limit:
        """The limit that has been reached, if any."""
        return Limit.PIVOT_LIMIT if self.counters[RAN_OUT_OF_PIVOTS] else self.limits.reached()

    def expired(self) -> bool:
        """Whether the solve must end now. This is also when the caller is asked, and told of progress."""
        if self.limit is not Limit.NO_LIMIT or self.limits.cancellation.poll():
            return True
        self.reporter.send_if_due(self.pivots)
        return False

    def run(self, kernel: Callable[..., int], *arguments: Any, until: float = math.inf) -> Outcome:
        """Call `kernel(*arguments, counters)` slice by slice. PAUSED means that the total work reached `until`."""
        self.counters[PIVOT_END] = self.limits.pivots
        while (work := self.work) < until:
            if self.expired():
                return Outcome.STOPPED
            self.counters[WORK_END] = min(work + SLICE, until + 1)
            outcome = Outcome(kernel(*arguments, self.counters))
            if outcome is Outcome.STOPPED:
                self.counters[RAN_OUT_OF_PIVOTS] = 1
            if outcome is not Outcome.PAUSED:
                return outcome
        return Outcome.PAUSED
