"""What may end a solve early. Limits only go down: a part of a solve gets the same, or tighter ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from spanflow_solver.kernels.compiler import clock
from spanflow_solver.problem import Options
from spanflow_solver.solution import Limit

NO_PIVOT_LIMIT = 2**62


class Cancellation:
    """Asks the caller whether to stop. One yes counts for good, and for all parts of the solve."""

    def __init__(self, ask: Callable[[], bool] | None = None) -> None:
        self._ask = ask
        self.is_set = False

    def poll(self) -> bool:
        if not self.is_set and self._ask and self._ask():
            self.is_set = True
        return self.is_set


@dataclass(frozen=True)
class Limits:
    deadline: float = math.inf  # by `clock`
    pivots: int = NO_PIVOT_LIMIT
    cancellation: Cancellation = field(default_factory=Cancellation)

    @classmethod
    def starting_now(cls, options: Options, cancelled: Callable[[], bool] | None) -> "Limits":
        deadline = math.inf if options.time_limit is None else clock() + options.time_limit
        pivots = NO_PIVOT_LIMIT if options.pivot_limit is None else min(options.pivot_limit, NO_PIVOT_LIMIT)
        return cls(deadline, pivots, Cancellation(cancelled))

    def reached(self) -> Limit:
        """Whether the caller has cancelled, as far as is known, or else whether time is up."""
        if self.cancellation.is_set:
            return Limit.CANCELLED
        return Limit.TIME_LIMIT if clock() >= self.deadline else Limit.NO_LIMIT
