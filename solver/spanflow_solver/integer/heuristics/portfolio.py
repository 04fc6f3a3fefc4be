"""Sharing counted work among several methods, by what each has gained for it so far."""

from collections.abc import Callable, Sequence

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.solution import Array

EVEN_SHARE = 0.2  # of the work goes to all methods alike, so that one which has stopped paying can start again
MEMORY = 0.8  # what is left of a method's record after each of its runs


class Portfolio:
    """A method does one piece of work, and returns what it gained."""

    def __init__(self, methods: Sequence[Callable[[], float]], context: Context) -> None:
        self._methods = methods
        self._context = context
        # By method. Its turn comes when it has had the least work for its share.
        self._gain, self._work, self._served = np.zeros((3, len(methods)))

    def shares(self) -> Array:
        rate = self._gain / np.maximum(self._work, 1)
        earned = rate / rate.sum() if rate.any() else np.full(len(rate), 1 / len(rate))
        return np.asarray(EVEN_SHARE / len(rate) + (1 - EVEN_SHARE) * earned)

    def run_next(self) -> float:
        """Run the method whose turn it is. Returns its gain."""
        method = int(np.argmin(self._served))
        before = self._context.work
        gain = self._methods[method]()
        work = max(self._context.work - before, 1)
        self._gain[method] = MEMORY * self._gain[method] + gain
        self._work[method] = MEMORY * self._work[method] + work
        self._served[method] += work / self.shares()[method]
        return gain
