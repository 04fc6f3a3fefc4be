"""Large neighbourhood search: free a part of the plan, and look for a better one there."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.program import build_program
from spanflow_solver.core.scaling import typical
from spanflow_solver.integer.heuristics.diving import Dive
from spanflow_solver.integer.heuristics.neighbourhoods import Neighbourhoods
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.amounts import Amounts, whole_rows
from spanflow_solver.integer.problem.core_problem import Core
from spanflow_solver.integer.problem.parts import Box
from spanflow_solver.integer.problem.propagation import Propagator
from spanflow_solver.integer.problem.ranking import WHOLE, Ranking, is_linking, rounded_floor
from spanflow_solver.integer.proofs.branch_and_cut import branch
from spanflow_solver.solution import Array

POOL_WIDTH = 16  # of the core that all neighbourhoods are taken from
CORE_WIDTH = 5  # of a dive on the whole problem
KEPT_FROM = (0.65, 0.8, 1, None)  # the fractions for `rounded_floor` that such dives take in turn
REGION_ROWS = (400, 900, 1800)  # a method for each; which size pays depends on the problem
DEAREST = 16  # the longest detour that a region frees, against a typical share of the gap
CORE_SHARE = 0.3  # of the fractional columns, in a step of such a dive. Few steps are best where pivots are dear.
REGION_SHARE = 0.1
REGION_DEAD_ENDS = 2  # a new region is likelier to pay than more backtracking
REGION_WORK = 100_000  # the most for a dive, for each row of its region
SLICE = 60_000_000  # of work on a dive that is not confined to a region, before the next method has its turn
LEAST_WORK = 20_000_000
CHOICE_WORK = 60  # for each column of the pool, in choosing a neighbourhood
NODE_LIMIT = 30  # of branch-and-cut within a region
BRANCH_AND_CUT_WORK = 40_000  # what that takes for each free column, about


class Improver:
    """Its methods share a current plan. That is as cheap as the best, but drifts among ties to leave a plateau."""

    def __init__(self, ranking: Ranking, best: FlowIncumbent, context: Context, number: int = 0) -> None:
        """There must be a plan. Improvers that work side by side have a `number` each, and start differently."""
        assert best.flow is not None
        self._best = best
        self._context = context
        self._kept_from = itertools.islice(itertools.cycle(KEPT_FROM), number, None)
        self._number = number
        self._dives: dict[Callable[[], Box], Dive] = {}  # those under way, by what makes their box
        self._pool = ranking.core((ranking.model.lower, ranking.model.capacity), POOL_WIDTH, best.flow)
        self._ranking = ranking.within(self._pool)
        self._model = self._pool.model
        self._plan = self._pool.project(best.flow)
        self._objective = best.objective
        self._resolution = best.resolution(best.flow)
        program = build_program(self._model)[0]
        self._neighbourhoods = Neighbourhoods(program, self._model.columns, context.options.seed)
        self._propagator = Propagator(program, context)
        self._is_linking = is_linking(self._model)
        self._random = np.random.default_rng(context.options.seed)

    @property
    def is_behind(self) -> bool:
        """Whether the best plan came from elsewhere. It may lie outside the pool."""
        return self._best.objective < self._objective

    def catch_up(self) -> None:
        """Go on from the best plan, if it lies within the pool."""
        assert self._best.flow is not None
        plan = self._pool.project(self._best.flow)
        if np.array_equal(self._pool.lift(np.clip(plan, self._model.lower, self._model.capacity)), self._best.flow):
            self._plan = plan
            self._objective = self._best.objective

    def methods(self) -> list[Callable[[], float]]:
        sizes = [rows for rows in REGION_ROWS if rows < self._model.nodes]
        in_regions = [functools.partial(self._dive_in_region, rows) for rows in sizes]
        in_core, where_they_differ = (
            functools.partial(self._go_on, box) for box in (self._near_optimum, self._difference)
        )
        methods: list[Callable[[], float]] = [*in_regions, in_core, self._branch_in_region, where_they_differ]
        return methods[::-1] if self._number % 2 else methods

    def _near_optimum(self) -> Box:
        """Keep much of the linear optimum's flow at first, then less, and then none."""
        if (fraction := next(self._kept_from)) is None:
            return self._model.lower, self._model.capacity
        return rounded_floor(self._model, self._ranking.optimum.flow, fraction)

    def _difference(self) -> Box:
        """Keep the flow on which the plan and the linear optimum agree, after Danna, Rothberg and Le Pape (2005)."""
        common = np.minimum(self._plan, np.floor(self._ranking.optimum.flow + WHOLE))
        return np.maximum(common, self._model.lower), self._model.capacity

    def _go_on(self, box: Callable[[], Box]) -> float:
        """A slice of a long dive. It is credited in advance, as it makes progress, with what it may save."""
        dive = self._dives.pop(box, None) or self._new_dive(box(), CORE_WIDTH, CORE_SHARE)
        if dive is None:
            return 0
        before = dive.progress
        gain = self._dive(dive, SLICE)
        if not dive.is_over:
            self._dives[box] = dive
        return gain or (dive.progress - before) * max(dive.cutoff - dive.objective, 0)

    def _dive_in_region(self, rows: int) -> float:
        """Outside, plain arcs that the plan or the optimum uses stay free, so that flow can make way."""
        in_use = (self._plan != 0) | (self._ranking.optimum.flow != 0)
        dive = self._new_dive(self._freeing(self._region(rows) | (in_use & ~self._is_linking)), np.inf, REGION_SHARE)
        if dive is None:
            return 0
        dive.dead_ends = REGION_DEAD_ENDS
        return self._dive(dive, REGION_WORK * rows)

    def _branch_in_region(self) -> float:
        """Branch-and-cut is slower, but its cuts succeed where rounding does not."""
        box = self._propagator.tighten(self._freeing(self._region(REGION_ROWS[0])))
        if box is None:
            return 0
        part = self._ranking.part(box)
        model = part.model
        start = part.project(self._plan)
        self._context.charge(LEAST_WORK + BRANCH_AND_CUT_WORK * model.columns)
        if not model.columns:
            return 0
        costs = Amounts(model.cost)
        potential = part.project_point(self._ranking.optimum).potential
        core = Core(model, costs, whole_rows(model), (model.lower, model.capacity), start, potential)
        found = branch(core, self._resolution, start, self._context, mip_max_nodes=NODE_LIMIT)
        return sum(self._take(part.lift(plan)) for plan in found if isinstance(plan, np.ndarray))

    def _region(self, rows: int) -> Array:
        """Mark the cheap and the used columns among so many rows."""
        ranking = self._ranking
        regret = np.abs(ranking.reduced * (self._plan - ranking.optimum.flow))
        dearness = ranking.detour / typical(regret)
        self._context.charge(CHOICE_WORK * self._model.columns)
        inside = self._neighbourhoods.choose(self._plan, regret, dearness, rows)
        return np.asarray(inside & ((dearness < DEAREST) | (self._plan != 0)))

    def _freeing(self, is_free: Array) -> Box:
        return np.where(is_free, self._model.lower, self._plan), np.where(is_free, self._model.capacity, self._plan)

    def _new_dive(self, box: Box, width: float, share: float) -> Dive | None:
        tight = self._propagator.tighten(box)
        if tight is None:
            return None
        return Dive(self._ranking, self._ranking.core(tight, width, self._plan), share, self._random, self._context)

    def _dive(self, dive: Dive, work: float) -> float:
        """A dive's first plan may be as dear as the current one. Any later one must be cheaper."""
        margin = float(self._resolution) / 2
        dive.cutoff = min(dive.cutoff, float(self._model.cost @ self._plan) + margin)
        gain = 0.0
        for plan in dive.plans(self._context.work + work):
            gain += self._take(plan)
            dive.cutoff = float(self._model.cost @ self._plan) - margin
            if self._best.is_good_enough:
                break
        return gain

    def _take(self, plan: Array) -> float:
        """Go on from a plan if it is no dearer. One that is cheaper must pass the exact check. Returns its saving."""
        saving = float(self._model.cost @ (self._plan - plan))
        if saving == 0:
            self._plan = plan
        elif saving > 0 and self._best.offer(self._pool.lift(plan)):
            self._plan = plan
            self._objective = self._best.objective
            return saving
        return 0
