"""The parts that every kind of answer has: why the solve ended, what became of the basis, and what it took."""

from spanflow_solver.api.balances import Stage
from spanflow_solver.api.bases import read_basis
from spanflow_solver.api.validation import Instance
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Partition, StartReport
from spanflow_solver.problem import Basis
from spanflow_solver.solution import Limit, Result, Status, WarmStart


class Record:
    """Gathers those parts over the stages of one call, and writes them into its result."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._start: StartReport | None = None  # None until a basis has been read
        self._limit = Limit.NO_LIMIT  # of a stage that had less time than the call

    def read_start(
        self, instance: Instance, stage: Stage, basis: Basis | None, field: str = "basis"
    ) -> Partition | None:
        """Read a caller's basis, and note that there is one."""
        start, gone = read_basis(instance, stage, basis, field) if basis else (None, 0)
        if start:
            self._start = self._start or StartReport()
        if gone and self._start:
            self._start.note_repair(f"entries that the problem no longer has were ignored: {gone}")
        return start

    def note_hints(self, found: int, gone: int) -> None:
        """For a basis that is only read for hints: how many of them the problem still has, and no longer has."""
        self._start = StartReport()
        if not found:
            self._start.note_discard("it holds nothing that this problem has")
        elif gone:
            self._start.note_repair(f"entries that the problem no longer has were ignored: {gone}")

    def add(self, answer: Answer) -> Answer:
        """Note how a stage went that started from the caller's basis, or cold. Returns its answer."""
        if self._start:
            self._start.add(answer.start)
        self.note_limit(answer.limit)
        return answer

    def note_limit(self, limit: Limit) -> None:
        if limit is not Limit.NO_LIMIT:
            self._limit = limit

    def sign_off(self, result: Result) -> None:
        start = self._start
        if start and start.discarded:
            result.warm_start = WarmStart.DISCARDED
            result.warm_start_reason = start.discarded
        elif start and start.repaired:
            result.warm_start = WarmStart.REPAIRED
            result.warm_start_reason = start.repaired
        elif start:
            result.warm_start = WarmStart.USED
        if result.status in (Status.FEASIBLE, Status.STOPPED):
            reached = (limit for limit in (self._context.limit, self._limit) if limit is not Limit.NO_LIMIT)
            result.limit = next(reached, Limit.STALLED)
        result.stats = self._context.stats()
