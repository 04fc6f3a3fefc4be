"""The search for the best plan, from the linear optimum. Every choice goes by counts, so it is repeatable."""

import math
from typing import Any

import numpy as np

from spanflow_solver.control import Watch
from spanflow_solver.hyper.program import ReducedCosts, build_program
from spanflow_solver.integer.branching import PROVEN, branch
from spanflow_solver.integer.incumbent import Incumbent
from spanflow_solver.integer.neighbourhoods import Neighbourhoods
from spanflow_solver.integer.rounding import WHOLE, Rounder, complete, dive, worth_keeping
from spanflow_solver.model import Answer, Model
from spanflow_solver.scaling import typical
from spanflow_solver.solution import Array

SMALL_CORE = 1500  # free columns that branch-and-cut takes on at once
FIRST_NODES, GROWTH = 500, 1.6  # of a neighbourhood
NODE_LIMIT = 30  # of branch-and-cut within one
DEAREST = 8  # the most that a column which is freed may cost, against a typical share of the gap
BOLD_ROUNDS = 2
DIVE_WORK = 100_000_000


class Search:
    def __init__(self, model: Model, relaxed: Answer, best: Incumbent, watch: Watch) -> None:
        self.model, self._watch, self.best = model, watch, best
        self._answer = relaxed
        self.program, scale = build_program(model)
        self._rounder, self._reduced = Rounder(model, self.program), ReducedCosts(self.program, model.cost)
        self._reduced.move(np.r_[relaxed.potential, -relaxed.price / scale])
        self._relaxed = np.r_[
            relaxed.flow, np.zeros(model.nodes), np.maximum(self.program.residual(relaxed.flow)[model.nodes :], 0)
        ]
        self._linear_bound = float(model.cost @ relaxed.flow if relaxed.exact is None else relaxed.exact)
        self.best.raise_bound(self._linear_bound)
        self.is_proven = False

    @property
    def _is_over(self) -> bool:
        return self.is_proven or self.best.is_good_enough or self._watch.expired()

    def run(self, previous: Array | None) -> None:
        model, best = self.model, self.best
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
        if (
            model.hyperarcs
            and not self._is_over
            and (best.flow is None or self._answer.partition.cold_work < DIVE_WORK)
        ):
            self._round(
                dive(
                    model,
                    self._rounder,
                    self._answer,
                    self._watch,
                    self._watch.work + DIVE_WORK * (1 if best.flow is not None else 30),
                )
            )
        self._improve()
        if not self._is_over:
            self._prove()

    def _round(self, flow: Array) -> None:
        model, floor = self.model, self._rounder.floor(flow)
        kept, wanted, hyperarcs = floor, flow.copy(), slice(model.arcs, model.columns)
        for _ in range(BOLD_ROUNDS if model.hyperarcs else 0):
            if self._is_over:
                return
            bold = self._rounder.round_up(kept, wanted, 0.1)
            kept = bold.copy()
            kept[hyperarcs] = worth_keeping(model, bold[hyperarcs], self._watch)
            self._complete(kept)
            if not len(given_up := np.flatnonzero(kept < bold)):
                break
            wanted[given_up] = kept[given_up]  # so that others get their room
        for least in (0.4, 0.7, math.inf) if model.hyperarcs else (math.inf,):
            self._complete(self._rounder.round_up(floor, flow, least))

    def _complete(self, flow: Array) -> None:
        if not self._is_over:
            self.best.offer(
                complete(self.model, self.program, flow[self.model.arcs : self.model.columns], self.best, self._watch)
            )

    def box(self) -> tuple[Array, Array]:
        """Reduced-cost fixing: the bounds within which every plan lies that is at least as good as the best."""
        model, reduced = self.model, self._reduced.value[: self.model.columns]
        gap = (
            float(self.best.objective)
            - self._linear_bound
            + 1e-9 * (np.abs(model.cost) @ np.abs(self._relaxed[: model.columns]))
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.nan_to_num(np.floor(gap * (1 + 1e-9) / np.abs(reduced) + 1e-9), nan=np.inf, posinf=np.inf)
            relaxed = self._relaxed[: model.columns]
            lower = np.where(
                (reduced < 0) & (relaxed == model.capacity),
                np.maximum(model.lower, model.capacity - reach),
                model.lower,
            )
            upper = np.where(
                (reduced > 0) & (relaxed == model.lower),
                np.minimum(model.capacity, model.lower + reach),
                model.capacity,
            )
        plan = self.best.flow
        return (lower, upper) if plan is None else (np.minimum(lower, plan), np.maximum(upper, plan))

    def _has_small_core(self) -> bool:
        return bool(np.count_nonzero(np.less(*self.box())) <= SMALL_CORE)

    def _branch(self, box: tuple[Array, Array], is_whole_problem: bool, **options: Any) -> str:
        """Returns HiGHS's status, or "unchecked" if its last plan was good only within its tolerances."""
        best, status, is_valid = self.best, "", True
        scale = 1 / float(best.costs.grain or typical(self.model.cost) / 1e4)  # so that its tolerances are fine enough
        for kind, content in branch(self.program, self.model.cost * scale, box, best.flow, self._watch, **options):
            if kind == "plan":
                is_valid = best.offer(content) or best.is_valid(content)
            elif kind == "bound" and is_whole_problem:
                best.raise_bound(content / scale)
            elif kind == "end":
                status = content
            if best.is_good_enough:
                break
        return status if is_valid else "unchecked"

    def _improve(self) -> None:
        """Neighbourhood search. Once a sweep gains little, neighbourhoods grow, until one is the whole problem."""
        model, best, nodes = self.model, self.best, FIRST_NODES
        reduced = self._reduced.value[: model.columns]
        if self._is_over:
            return
        neighbourhoods = Neighbourhoods(self.program, model.columns, self._watch.options.seed)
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
                self._branch((lower, upper), False, mip_max_nodes=NODE_LIMIT, mip_rel_gap=0.0)
            self._complete(best.flow)
            if before - best.objective < 0.03 * best.gap:
                nodes = int(nodes * GROWTH)

    def _prove(self) -> None:
        best = self.best
        status = self._branch(self.box(), True, mip_rel_gap=0.0, mip_abs_gap=0.999 if best.costs.grain else 1e-6)
        self.is_proven = status == "kOptimal" or (status in PROVEN and best.flow is None)
        if self.is_proven:
            best.raise_bound(math.inf)
