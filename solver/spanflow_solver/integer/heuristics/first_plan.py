"""A first plan for any problem, by dives that go from bold and quick to careful and wide."""

import math
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model, Point
from spanflow_solver.core.program import Program, build_program
from spanflow_solver.integer.heuristics.diving import Dive
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.propagation import Propagator
from spanflow_solver.integer.problem.ranking import Ranking, rounded_floor
from spanflow_solver.solution import Array


class _Attempt(NamedTuple):
    kept_from: float | None  # the fraction for `rounded_floor`, which gives the lower bounds; or None for the model's
    width: float  # of the core
    share: float  # of the fractional columns, in a step of the dive
    effort: float  # as a multiple of the linear solve's work


BOLD = _Attempt(0.5, 12, 0.5, 1)
ATTEMPTS = (
    BOLD,
    BOLD._replace(kept_from=0.65),
    BOLD._replace(kept_from=0.8, width=6),
    _Attempt(None, 4, 0.25, 4),
    _Attempt(None, math.inf, 0.1, 8),
)
LEAST_WORK = 50_000_000  # that a linear solve counts as


class FirstPlan:
    """A dive that gets stuck has often done most of the job. A bold one then goes on from there, on other columns."""

    def __init__(self, ranking: Ranking, program: Program, best: FlowIncumbent, context: Context) -> None:
        self._ranking = ranking
        self._propagator = Propagator(program, context)
        self._best = best
        self._context = context
        self._random = np.random.default_rng(context.options.seed)

    def find(self, linear_work: float) -> None:
        """Offer a plan, if any attempt gets to one."""
        for attempt in ATTEMPTS:
            work = max(linear_work, LEAST_WORK)
            stuck = self._try(attempt, self._ranking.optimum.flow, work)
            if stuck is not None:
                self._try(BOLD._replace(width=math.inf), stuck, work)

    def _try(self, attempt: _Attempt, flow: Array, work: float) -> Array | None:
        """Dive from a flow, unless there is a plan. Returns the most nearly whole flow of a dive that got stuck."""
        model = self._ranking.model
        if self._best.flow is not None or self._context.expired():
            return None
        is_bold = attempt.kept_from is not None
        box = self._propagator.tighten(
            rounded_floor(model, flow, attempt.kept_from or 1) if is_bold else (model.lower, model.capacity)
        )
        if box is None:
            return None
        core = self._ranking.core(box, attempt.width)
        dive = Dive(self._ranking, core, attempt.share, self._random, self._context)
        for plan in dive.plans(self._context.work + attempt.effort * work):
            if self._best.offer(plan):
                return None
        return dive.nearest


def first_plan(model: Model, optimum: Answer, context: Context) -> Array | None:
    """Any whole flow that a dive from the linear optimum comes to."""
    found = FlowIncumbent(model, context)
    reduced = np.zeros(model.columns)
    found.dual_bound(model, optimum, reduced)
    ranking = Ranking(model, Point(optimum.flow, optimum.potential, optimum.price), reduced, context)
    FirstPlan(ranking, build_program(model)[0], found, context).find(optimum.partition.cold_work)
    return found.flow
