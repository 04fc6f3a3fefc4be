"""The search for the best plan, from the linear optimum. Every choice goes by counts, so it is repeatable."""

import math

import numpy as np

from spanflow_solver.core.certificates import NOISE
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.core.program import build_program
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.branch_and_cut import branch
from spanflow_solver.integer.core import Box
from spanflow_solver.integer.incumbent import Incumbent
from spanflow_solver.integer.neighbourhoods import Neighbourhoods
from spanflow_solver.integer.proving import is_small, prove
from spanflow_solver.integer.rounding import WHOLE, Rounder, complete, dive, worth_keeping
from spanflow_solver.solution import Array

SMALL_CORE = 1500  # free columns that branch-and-cut takes on at once
FIRST_NODES, GROWTH = 500, 1.6  # of a neighbourhood
NODE_LIMIT = 30  # of branch-and-cut within one
DEAREST = 8  # the most that a column which is freed may cost, against a typical share of the gap
BOLD_ROUNDS = 2
DIVE_WORK = 100_000_000


class Search:
    def __init__(self, model: Model, relaxed: Answer, best: Incumbent, context: Context) -> None:
        self.model = model
        self._context = context
        self.best = best
        self._answer = relaxed
        self.program = build_program(model)[0]
        self.arcs_alone = LinearSolver(model.without_hyperarcs())  # completes a choice of hyperflows
        self._rounder = Rounder(model, self.program)
        self._relaxed = np.r_[
            relaxed.flow, np.zeros(model.nodes), np.maximum(self.program.residual(relaxed.flow)[model.nodes :], 0)
        ]
        self._reduced = np.zeros(model.columns)
        self._dual_bound = best.dual_bound(model, relaxed, self._reduced)
        best.bound_by(model, relaxed)

    @property
    def _is_over(self) -> bool:
        return self.best.is_settled or self._context.expired()

    def run(self, previous: Array | None) -> None:
        model = self.model
        best = self.best
        best.offer(previous)
        if np.abs(np.rint(relaxed := self._relaxed[: model.columns]) - relaxed).max(initial=0) <= WHOLE:
            best.offer(np.rint(relaxed) + 0.0)
        if previous is not None and not self._is_over:
            kept = self._rounder.floor(previous)
            self._complete(self._rounder.round_up(kept, self._relaxed, 0.5))
            self._complete(kept)
        self._round(self._relaxed)
        if best.flow is None:
            self._complete(self.program.lower)
        if not is_small(model):
            self._dive()
            self._improve()
        if not self._is_over:
            prove(model, self._answer, best, self.box, self._context)

    def _dive(self) -> None:
        has_plan = self.best.flow is not None
        is_worth_it = not has_plan or self._answer.partition.cold_work < DIVE_WORK
        if self.model.hyperarcs and is_worth_it and not self._is_over:
            until = self._context.work + DIVE_WORK * (1 if has_plan else 30)
            self._round(dive(self.model, self._rounder, self._answer, self._context, until))

    def _round(self, flow: Array) -> None:
        model = self.model
        floor = self._rounder.floor(flow)
        kept = floor
        wanted = flow.copy()
        hyperarcs = slice(model.arcs, model.columns)
        for _ in range(BOLD_ROUNDS if model.hyperarcs else 0):
            if self._is_over:
                return
            bold = self._rounder.round_up(kept, wanted, 0.1)
            kept = bold.copy()
            kept[hyperarcs] = worth_keeping(model, bold[hyperarcs], self._context)
            self._complete(kept)
            if not len(given_up := np.flatnonzero(kept < bold)):
                break
            wanted[given_up] = kept[given_up]  # so that others get their room
        for least in (0.4, 0.7, math.inf) if model.hyperarcs else (math.inf,):
            self._complete(self._rounder.round_up(floor, flow, least))

    def _complete(self, flow: Array) -> None:
        if not self._is_over:
            self.best.offer(
                complete(
                    self.model, self.program, flow[self.model.arcs : self.model.columns], self.arcs_alone, self._context
                )
            )

    def box(self) -> Box:
        """Reduced-cost fixing: the bounds within which every plan lies that is at least as good as the best."""
        model = self.model
        reduced = self._reduced
        plan = self.best.flow
        if plan is None:
            return model.lower, model.capacity
        objective = float(self.best.objective)
        gap = objective - self._dual_bound + NOISE * abs(objective)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.floor(gap * (1 + NOISE) / np.abs(reduced))
            lower = np.where(reduced < 0, np.fmax(model.lower, model.capacity - reach), model.lower)
            upper = np.where(reduced > 0, np.fmin(model.capacity, model.lower + reach), model.capacity)
        return np.minimum(lower, plan), np.maximum(upper, plan)

    def _has_small_core(self) -> bool:
        return bool(np.count_nonzero(np.less(*self.box())) <= SMALL_CORE)

    def _solve_part(self, box: Box, plan: Array) -> None:
        best = self.best
        core = best.core(box, plan, self._answer.potential)
        for found in branch(core, best.resolution(plan), plan, self._context, mip_max_nodes=NODE_LIMIT):
            if isinstance(found, np.ndarray) and best.offer(found) and best.is_good_enough:
                return

    def _improve(self) -> None:
        """Neighbourhood search. Once a sweep gains little, neighbourhoods grow, until one is the whole problem."""
        model = self.model
        best = self.best
        nodes = FIRST_NODES
        reduced = self._reduced
        if self._is_over:
            return
        neighbourhoods = Neighbourhoods(self.program, model.columns, self._context.options.seed)
        while best.flow is not None and nodes < model.nodes / 2 and not (self._is_over or self._has_small_core()):
            before = best.objective
            for _ in range(math.ceil(model.nodes / nodes)):
                if self._is_over:
                    return
                regret = np.abs(reduced * (best.flow - self._relaxed[: model.columns]))
                dearness = np.abs(reduced) / typical(regret)
                free = neighbourhoods.choose(best.flow, regret, dearness, nodes) & (
                    (dearness < DEAREST) | (best.flow != 0)
                )
                lower, upper = (np.where(free, side, best.flow) for side in self.box())
                self._solve_part((lower, upper), best.flow)
            self._complete(best.flow)
            if before - best.objective < 0.03 * best.gap:
                nodes = int(nodes * GROWTH)
