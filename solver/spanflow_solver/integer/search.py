"""The search for the best plan, from the linear optimum. Every choice goes by counts, so it is repeatable."""

import functools

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import NOISE
from spanflow_solver.core.model import Answer, Model, Point
from spanflow_solver.core.program import build_program
from spanflow_solver.core.threads import team_size
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.heuristics.first_plan import FirstPlan
from spanflow_solver.integer.heuristics.rounding import Rounder, complete, worth_keeping
from spanflow_solver.integer.heuristics.rounds import Rounds, SharedRounds
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.parts import Box
from spanflow_solver.integer.problem.ranking import Ranking, is_fractional
from spanflow_solver.integer.proofs.branch_and_bound import BranchAndBound
from spanflow_solver.integer.proofs.proving import is_small, prove
from spanflow_solver.solution import Array

SMALL_CORE = 1500  # free columns that branch-and-cut takes on at once
BOLD_ROUNDS = 2
BOLD_FRACTION = 0.1  # from which those rounds round a hyperflow up
CAUTIOUS_FRACTIONS = (0.4, 0.7)  # the same for the plain roundings after them
LEAST_WORK = 10_000_000  # that a linear solve counts as
# Improving ends when it has gained nothing for as long as it had run before, and for so many linear solves' work.
PATIENCE = 10
BOUND_SHARE = 0.1  # of the work on improving goes to the bound as well
BOUND_DELAY = 4  # linear solves' work before that starts: a better plan fixes more columns


class Search:
    """Finds a plan, improves it and the bound, and then proves. All plans and bounds go to `best`.

    `relaxed` is the optimum of the linear problem. Each step is skipped once `best` is good enough.
    """

    def __init__(self, model: Model, relaxed: Answer, best: FlowIncumbent, context: Context) -> None:
        self._model = model
        self._relaxed = relaxed
        self._best = best
        self._context = context
        self._program = build_program(model)[0]
        self._rounder = Rounder(model, self._program)
        # It completes a choice of hyperflows. With none to choose, its problem is the one that is solved already.
        has_basis = model.constraints and not model.hyperarcs
        self.arcs_alone = LinearSolver(model.without_hyperarcs(), relaxed.partition if has_basis else None)
        self._reduced = np.zeros(model.columns)
        self._dual_bound = best.dual_bound(model, relaxed, self._reduced)
        best.bound_by(model, relaxed)
        self._ranking = Ranking(model, Point(relaxed.flow, relaxed.potential, relaxed.price), self._reduced, context)
        self._linear_work = max(relaxed.partition.cold_work, LEAST_WORK)

    @property
    def _is_over(self) -> bool:
        return self._best.is_settled or self._context.expired()

    def run(self, previous: Array | None) -> None:
        """`previous` is an earlier plan. It need not be valid any more."""
        best = self._best
        linear = self._relaxed.flow
        best.offer(previous)
        if not is_fractional(linear).any():
            best.offer(np.rint(linear) + 0.0)
        if previous is not None and not self._is_over:
            kept = self._rounder.floor(previous)
            self._complete(self._rounder.round_up(kept, linear, 0.5))
            self._complete(kept)
        if not self._model.constraints or is_small(self._model):
            self._round(linear)
        if not is_small(self._model):
            if best.flow is None and not self._is_over:
                FirstPlan(self._ranking, self._program, best, self._context).find(self._linear_work)
            self._improve()
        if not self._is_over:
            prove(self._model, self._relaxed, best, self.box, self._context)

    def _complete(self, flow: Array) -> None:
        """Offer the best plan with these hyperflows."""
        if not self._is_over:
            self._best.offer(self._completed(flow))

    def _completed(self, flow: Array) -> Array | None:
        return complete(self._model, flow[self._model.arcs : self._model.columns], self.arcs_alone, self._context)

    def _round(self, flow: Array) -> None:
        """Offer several roundings of a flow's hyperflows, if the arcs can make up for rounding all down."""
        floor = self._rounder.floor(flow)
        modest = None if self._is_over else self._completed(floor)
        if self._model.hyperarcs and (modest is not None or is_small(self._model)):
            self._round_boldly(floor, flow)
            for least in CAUTIOUS_FRACTIONS:
                self._complete(self._rounder.round_up(floor, flow, least))
        self._best.offer(modest)

    def _round_boldly(self, floor: Array, flow: Array) -> None:
        """Round nearly all up, and give up those that cost more than they save. Others then get their room."""
        hyperarcs = slice(self._model.arcs, self._model.columns)
        kept = floor
        wanted = flow.copy()
        for _ in range(BOLD_ROUNDS):
            if self._is_over:
                return
            bold = self._rounder.round_up(kept, wanted, BOLD_FRACTION)
            kept = bold.copy()
            kept[hyperarcs] = worth_keeping(self._model, bold[hyperarcs], self._context)
            self._complete(kept)
            given_up = np.flatnonzero(kept < bold)
            if not len(given_up):
                return
            wanted[given_up] = kept[given_up]

    def box(self) -> Box:
        """Reduced-cost fixing: the bounds within which every plan lies that is at least as good as the best.

        Each unit that a column moves off its cheaper bound adds its reduced cost, and the gap is all there is to spend.
        """
        model = self._model
        plan = self._best.flow
        if plan is None:
            return model.lower, model.capacity
        objective = float(self._best.objective)
        gap = objective - self._dual_bound + NOISE * abs(objective)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.floor(gap * (1 + NOISE) / np.abs(self._reduced))
            lower = np.where(self._reduced < 0, np.fmax(model.lower, model.capacity - reach), model.lower)
            upper = np.where(self._reduced > 0, np.fmin(model.capacity, model.lower + reach), model.capacity)
        return np.minimum(lower, plan), np.maximum(upper, plan)

    def _has_small_core(self) -> bool:
        lower, upper = self.box()
        return bool(np.count_nonzero(lower < upper) <= SMALL_CORE)

    def _improve(self) -> None:
        """Search neighbourhoods, and branch for the bound meanwhile. Ends when that stops paying or a proof is near."""
        context = self._context
        best = self._best
        started = gained = context.work
        on_bound = 0
        threads = team_size(context)
        rounds = None
        is_new_plan = True
        while best.flow is not None and not self._is_over and not (is_new_plan and self._has_small_core()):
            if context.work - gained > max(gained - started, PATIENCE * self._linear_work):
                return
            rounds = rounds or (Rounds if threads == 1 else SharedRounds)(self._ranking, best, context)
            before = best.objective
            rounds.take_one()
            if is_new_plan := best.objective < before:
                gained = context.work
            owed = BOUND_SHARE * (context.work - started) / threads - on_bound
            if context.work - started > BOUND_DELAY * self._linear_work and owed > 0 and not self._is_over:
                on_bound -= context.work
                self._branching.run(context.work + owed, dives=False)
                on_bound += context.work

    @functools.cached_property
    def _branching(self) -> BranchAndBound:
        core = self._best.core(self.box(), self._relaxed.flow, self._relaxed.potential)
        return BranchAndBound(core, self._best, self._context, core.basis(self._relaxed))
