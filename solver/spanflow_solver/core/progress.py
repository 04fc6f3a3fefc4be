"""Telling the caller how a solve is getting on."""

from collections.abc import Callable

from spanflow_solver.kernels.compiler import clock
from spanflow_solver.solution import Progress

PROGRESS_SECONDS = 0.25


class Reporter:
    """Sends progress to the caller a few times a second, and at once when there is a better plan."""

    def __init__(self, send: Callable[[Progress], None] | None, started: float) -> None:
        self._send = send
        self.started = started
        self._last_sent = clock()
        self._objective: float | None = None
        self._bound: float | None = None

    def without_plans(self) -> "Reporter":
        """For a stage whose objective is not the caller's: it reports only time and pivots."""
        if (send := self._send) is None:
            return Reporter(None, self.started)
        return Reporter(lambda report: send(Progress(report.seconds, report.pivots)), self.started)

    def unchanged(self) -> "Reporter":
        """One that sends this one's plan and bound, whatever it is told itself."""
        return Reporter(self._send and (lambda report: self.send(report.pivots)), self.started)

    def note(self, objective: float | None, bound: float) -> None:
        """Keep the best plan's objective, and the bound, for the reports from now on."""
        self._objective = objective
        self._bound = bound

    def send(self, pivots: int) -> None:
        self._last_sent = clock()
        if self._send:
            self._send(Progress(self._last_sent - self.started, pivots, self._objective, self._bound))

    def send_if_due(self, pivots: int) -> None:
        if self._send and clock() - self._last_sent >= PROGRESS_SECONDS:
            self.send(pivots)
