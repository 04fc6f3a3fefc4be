"""Diving: round some columns up, re-solve from the last basis, and go on until the flow is whole."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.engines.interface import Reoptimiser, Snapshot
from spanflow_solver.integer.problem.parts import Box, Part
from spanflow_solver.integer.problem.ranking import WHOLE, Ranking, is_fractional, is_linking
from spanflow_solver.solution import Array

SURE = 0.5  # only fractions above this are rounded up together: no two of them can want the same unit
PATIENCE = 2  # a step may spend this much of what is left to the cutoff, times the root of its share of the fractions
DEAD_ENDS = 20
NOISE = 0.1  # added at random to the fractions, so that no two dives are alike


@dataclass(eq=False)
class _Choice:
    """A solved problem on the way down, and what has been tried there."""

    box: Box
    flow: Array
    objective: float
    snapshot: Snapshot
    order: Array  # the fractional columns that may be rounded, likeliest first
    count: int  # of those to round up next. With 0, the first is rounded down; with less, all has been tried.


class Dive:
    """A depth-first search of a part. Each step rounds up many columns; where that fails or is dear, it tries fewer.

    Linking columns are rounded first. All flows and costs that go in and out are those of the part's whole model.
    """

    def __init__(
        self, ranking: Ranking, part: Part, share: float, random: np.random.Generator, context: Context
    ) -> None:
        """A step rounds at most a `share` of the fractional columns."""
        self._part = part
        self._start = part.project_point(ranking.optimum)
        self._share = share
        self._context = context
        self._is_linking = is_linking(part.model)
        self._bonus = random.uniform(0, NOISE, part.model.columns)
        detour = ranking.detour[part.columns]
        # Rounding a column should cost no more: beyond this, the columns that were left out are missed.
        self._longest_detour = float(detour[detour < np.inf].max(initial=0)) or math.inf
        self._path: list[_Choice] = []
        self._last_count = math.inf  # of columns that the last step rounded
        self._fractions = self._fewest = math.inf  # at the start, and since
        self._nearest: Array | None = None
        self._until = math.inf
        self._search = self._plans()
        self.cutoff = math.inf  # only plans that cost no more are wanted
        self.dead_ends = DEAD_ENDS  # that may still be met
        self.is_over = False

    @property
    def nearest(self) -> Array | None:
        """Of the flows so far that were not whole, that with the fewest fractions."""
        return None if self._nearest is None else self._part.lift(self._nearest)

    @property
    def progress(self) -> float:
        """The share of the first fractions that are gone there."""
        return 0 if self._nearest is None else 1 - self._fewest / self._fractions

    @property
    def objective(self) -> float:
        """That of the last problem on the way down."""
        return self._path[-1].objective + self._part.fixed_cost if self._path else math.inf

    @property
    def _cutoff(self) -> float:
        return self.cutoff - self._part.fixed_cost

    def plans(self, until: float) -> Iterator[Array]:
        """Whole flows, unchecked, until the total work reaches `until`. A later call goes on from there."""
        self._until = until
        for flow in self._search:
            if flow is None:
                return
            yield self._part.lift(flow)
        self.is_over = True

    def _plans(self) -> Iterator[Array | None]:
        """The whole search. None is a pause."""
        model = self._part.model
        if not model.columns:
            yield model.lower
            return
        solver = Reoptimiser(model, self._start, self._context)
        path = self._path
        box = model.lower, model.capacity
        outcome = yield from self._solve(solver, box, self._cutoff, None)
        while outcome in (Outcome.DONE, Outcome.INFEASIBLE):
            is_deeper = outcome is Outcome.DONE and self._descend(solver, box)
            if outcome is Outcome.DONE and not is_deeper:
                yield np.rint(solver.flow) + 0.0
            while path and (path[-1].count < 0 or path[-1].objective > self._cutoff):
                self.dead_ends -= 1
                path.pop()
            if not path or self.dead_ends < 0:
                return
            box, outcome = yield from self._step(solver, path[-1], None if is_deeper else path[-1].snapshot)

    def _solve(
        self, solver: Reoptimiser, box: Box, cutoff: float, start: Snapshot | None
    ) -> Generator[None, None, Outcome]:
        while (outcome := solver.solve(box, min(cutoff, self._cutoff), self._until, start)) is Outcome.PAUSED:
            start = None
            yield None
        return outcome

    def _descend(self, solver: Reoptimiser, box: Box) -> bool:
        """Add the problem that was just solved to the path, unless its flow is whole."""
        flow = solver.flow
        columns = np.flatnonzero(is_fractional(flow))
        if not len(columns):
            return False
        if len(columns) < self._fewest:
            self._fewest = len(columns)
            self._fractions = self._fractions if self._path else len(columns)
            self._nearest = flow
        if self._is_linking[columns].any():
            columns = columns[self._is_linking[columns]]
        fraction = flow[columns] % 1
        is_sure = fraction > SURE + WHOLE
        order = columns[np.argsort(-(fraction + self._bonus[columns] + is_sure), kind="stable")]
        count = int(min(self._share * len(columns), is_sure.sum(), 2 * self._last_count))
        self._path.append(_Choice(box, flow, solver.objective, solver.snapshot(), order, max(count, 1)))
        return True

    def _step(
        self, solver: Reoptimiser, choice: _Choice, start: Snapshot | None
    ) -> Generator[None, None, tuple[Box, Outcome]]:
        """Solve the next child of a choice. One of many columns counts as infeasible if it is dear.

        If one of a single column is dear, the column is rounded down as well, and the cheaper way is taken.
        """
        count = choice.count
        self._last_count = max(count, 1)
        choice.count = count // 2 if count else -1
        share = PATIENCE * math.sqrt(self._last_count / len(choice.order))
        allowed = choice.objective + min(
            share * (self._cutoff - choice.objective), self._last_count * self._longest_detour
        )
        box = _rounded(choice, count)
        outcome = yield from self._solve(solver, box, allowed if count > 1 else math.inf, start)
        if count == 1 and outcome is Outcome.DONE and solver.objective > allowed:
            upward = solver.snapshot()
            down = _rounded(choice, 0)
            outcome = yield from self._solve(solver, down, solver.objective, choice.snapshot)
            if outcome is not Outcome.INFEASIBLE:
                choice.count = -1
                return down, outcome
            outcome = yield from self._solve(solver, box, math.inf, upward)
        return box, outcome


def _rounded(choice: _Choice, count: int) -> Box:
    """The box with so many columns rounded up. With none, the first is rounded down."""
    lower, upper = choice.box
    if count:
        lower = lower.copy()
        lower[choice.order[:count]] = np.ceil(choice.flow[choice.order[:count]]) + 0.0
    else:
        upper = upper.copy()
        upper[choice.order[0]] = np.floor(choice.flow[choice.order[0]])
    return lower, upper
