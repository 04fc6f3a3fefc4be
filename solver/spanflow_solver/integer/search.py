"""The search for the best plan, from the linear optimum. Every choice goes by counts, so it is repeatable."""

import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import NOISE
from spanflow_solver.core.model import Answer, Model
from spanflow_solver.core.program import build_program
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.integer.branch_and_cut import branch
from spanflow_solver.integer.core_problem import Box
from spanflow_solver.integer.incumbent import Incumbent
from spanflow_solver.integer.neighbourhoods import Neighbourhoods
from spanflow_solver.integer.proving import is_small, prove
from spanflow_solver.integer.rounding import WHOLE, Rounder, complete, dive, worth_keeping
from spanflow_solver.solution import Array

SMALL_CORE = 1500  # free columns that branch-and-cut takes on at once
FIRST_NODES = 500  # of a neighbourhood
GROWTH = 1.6  # of neighbourhoods, after a sweep that closed less than `LITTLE_GAIN` of the gap
LITTLE_GAIN = 0.03
NODE_LIMIT = 30  # of branch-and-cut within a neighbourhood
DEAREST = 8  # the most that a column which is freed may cost, against a typical share of the gap
BOLD_ROUNDS = 2
BOLD_FRACTION = 0.1  # from which those rounds round a hyperflow up
CAUTIOUS_FRACTIONS = (0.4, 0.7)  # the same for the plain roundings after them
DIVE_WORK = 100_000_000
FIRST_PLAN_WORK = 30 * DIVE_WORK  # for a dive that has no plan to fall back on


class Search:
    """Rounds, dives, improves and then proves. All plans and bounds go to `best`.

    `relaxed` is the optimum of the linear problem. Each step is skipped once `best` is good enough.
    """

    def __init__(self, model: Model, relaxed: Answer, best: Incumbent, context: Context) -> None:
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

    @property
    def _is_over(self) -> bool:
        return self._best.is_settled or self._context.expired()

    def run(self, previous: Array | None) -> None:
        """`previous` is an earlier plan. It need not be valid any more."""
        best = self._best
        linear = self._relaxed.flow
        best.offer(previous)
        if np.abs(np.rint(linear) - linear).max(initial=0) <= WHOLE:
            best.offer(np.rint(linear) + 0.0)
        if previous is not None and not self._is_over:
            kept = self._rounder.floor(previous)
            self._complete(self._rounder.round_up(kept, linear, 0.5))
            self._complete(kept)
        self._round(linear)
        if best.flow is None:
            self._complete(self._program.lower)
        if not is_small(self._model):
            self._dive()
            self._improve()
        if not self._is_over:
            prove(self._model, self._relaxed, best, self.box, self._context)

    def _complete(self, flow: Array) -> None:
        """Offer the best plan with these hyperflows."""
        if not self._is_over:
            hyperflow = flow[self._model.arcs : self._model.columns]
            self._best.offer(complete(self._model, hyperflow, self.arcs_alone, self._context))

    def _round(self, flow: Array) -> None:
        """Offer several roundings of a flow's hyperflows, from the boldest to rounding all down."""
        floor = self._rounder.floor(flow)
        if self._model.hyperarcs:
            self._round_boldly(floor, flow)
            for least in CAUTIOUS_FRACTIONS:
                self._complete(self._rounder.round_up(floor, flow, least))
        self._complete(floor)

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

    def _dive(self) -> None:
        """With a plan at hand, a dive is worth it only where linear solves are cheap."""
        has_plan = self._best.flow is not None
        is_worth_it = not has_plan or self._relaxed.partition.cold_work < DIVE_WORK
        if self._model.hyperarcs and is_worth_it and not self._is_over:
            until = self._context.work + (DIVE_WORK if has_plan else FIRST_PLAN_WORK)
            self._round(dive(self._model, self._rounder, self._relaxed, self._context, until))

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
        """Large neighbourhood search, in sweeps. It ends when the core is small, or a neighbourhood would be half."""
        if self._is_over:
            return
        model = self._model
        best = self._best
        neighbourhoods = Neighbourhoods(self._program, model.columns, self._context.options.seed)
        nodes = FIRST_NODES
        while best.flow is not None and nodes < model.nodes / 2 and not (self._is_over or self._has_small_core()):
            before = best.objective
            for _ in range(math.ceil(model.nodes / nodes)):
                if self._is_over:
                    return
                self._solve_neighbourhood(neighbourhoods, nodes, best.flow)
            self._complete(best.flow)
            if before - best.objective < LITTLE_GAIN * best.gap:
                nodes = int(nodes * GROWTH)

    def _solve_neighbourhood(self, neighbourhoods: Neighbourhoods, nodes: int, plan: Array) -> None:
        """Free the cheap and the used columns among so many nodes, and let branch-and-cut better the plan there."""
        best = self._best
        regret = np.abs(self._reduced * (plan - self._relaxed.flow))
        dearness = np.abs(self._reduced) / typical(regret)
        is_free = neighbourhoods.choose(plan, regret, dearness, nodes) & ((dearness < DEAREST) | (plan != 0))
        lower, upper = (np.where(is_free, side, plan) for side in self.box())
        core = best.core((lower, upper), plan, self._relaxed.potential)
        for found in branch(core, best.resolution(plan), plan, self._context, mip_max_nodes=NODE_LIMIT):
            if isinstance(found, np.ndarray) and best.offer(found) and best.is_good_enough:
                return
