"""Solving a small relaxation in whole numbers, and tightening it until its best plan keeps every limit."""

import functools
import math

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.integer.engine import solve_integer
from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.rail.model.stock.activities import NO_ACTIVITY, RUN, VISIT
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.model.stock.tracing import Walk, as_duties, trace_walks
from spanflow_solver.rail.model.stock.wear import Expansion, Labels
from spanflow_solver.rail.search.stock.best import BestPlan
from spanflow_solver.solution import Array, Status

FULL_ARCS = 12_000  # up to which all states of km and hours are spelt out at once
MOST_ARCS = 60_000
MOST_ROUNDS = 400


def solve_whole(model: StockModel, best: BestPlan, context: Context, linear: Answer | None = None) -> list[Walk] | None:
    """Offer a relaxation's best flow as a plan, and take its bound. Returns its walks if it is optimal."""
    try:
        answer = solve_integer(model.model, linear.partition if linear else None, context.unreported())
    except OutOfRangeError:
        if best.plan is None:
            raise
        return None
    if answer.status is Status.INFEASIBLE and best.plan is None:
        best.raise_bound(math.inf, answer.proof)
    if answer.status not in (Status.OPTIMAL, Status.FEASIBLE):
        return None
    walks = trace_walks(model.stock, model.network, answer.flow)
    best.offer(as_duties(model.stock, model.network, walks))
    cost = math.fsum(model.model.cost * answer.flow)
    is_closed = answer.status is Status.OPTIMAL and not context.options.relative_gap
    if is_closed or answer.bound is not None or model.model.is_plain:
        best.raise_bound(cost if is_closed or answer.bound is None else answer.bound, answer.proof)
    return walks if answer.status is Status.OPTIMAL else None


class Tightening:
    """Rounds of solving and tightening, by labels of km and hours and by cuts against rotations without a visit."""

    def __init__(self, relaxation: StockModel, best: BestPlan, context: Context) -> None:
        self._relaxation = relaxation
        self._best = best
        self._context = context
        self._labels = Labels(relaxation.stock, relaxation.network)
        self._full = self._labels.expand(FULL_ARCS, in_full=True)
        self._cuts: list[tuple[Array, Array]] = []  # the arcs of some runs, and those that lead from them to a visit

    def run(self) -> None:
        relaxation = self._relaxation
        for _ in range(MOST_ROUNDS):
            if self._best.is_over or not (expansion := self._full or self._labels.expand(MOST_ARCS)):
                return
            cuts = functools.partial(self._cut, expansion)
            model = StockModel(relaxation.stock, expansion.network, relaxation.scope, cuts)
            walks = solve_whole(model, self._best, self._context)
            if walks is None or self._best.is_over:
                return
            walks = [expansion.original[walk].tolist() for walk in walks]
            flow = np.bincount(np.concatenate([np.empty(0, np.int64), *walks]), minlength=len(relaxation.cost))
            # Without labels, more walks meet and can be joined.
            joined = trace_walks(relaxation.stock, relaxation.network, flow)
            self._best.offer(as_duties(relaxation.stock, relaxation.network, joined))
            learnt = [self._labels.learn(walk) for walk in walks if not self._full]
            if not any([*learnt, self._find_cuts(flow)]):
                return

    def _find_cuts(self, flow: Array) -> bool:
        """Units that run within a connected part of the flow that has no visit must leave that part, or visit in it."""
        stock = self._relaxation.stock
        arcs = self._relaxation.arcs
        if stock.schedule.is_dated:
            return False
        ends = arcs.tail[flow > 0].astype(np.uint32), arcs.head[flow > 0].astype(np.uint32)
        piece = connected_pieces(len(self._relaxation.network.time), *ends)
        kind = np.where(arcs.activity == NO_ACTIVITY, -1, stock.activities.kind[arcs.activity])
        is_running = (kind == RUN) & (flow > 0) & stock.is_limited[arcs.fleet]
        unserved = np.setdiff1d(piece[arcs.tail[is_running]], piece[arcs.tail[(kind == VISIT) & (flow > 0)]])
        for each in unserved:
            is_inside = piece[arcs.tail] == each
            self._cuts.append((is_inside & is_running, is_inside & ((piece[arcs.head] != each) | (kind == VISIT))))
        return len(unserved) > 0

    def _cut(self, expansion: Expansion, model: StockModel) -> None:
        original = self._relaxation.arcs
        for number, (is_running, is_way_out) in enumerate(self._cuts):
            runs = np.flatnonzero(is_running)
            out = np.flatnonzero(is_way_out[expansion.original])
            room = model.stock.activities.room[original.activity[runs], original.fleet[runs]]
            row, column = np.repeat(np.arange(len(runs)), len(out)), np.tile(out, len(runs))
            running = model.units(original.activity[runs], original.fleet[runs])._replace(weight=-1)
            ids = np.array([f"cut|{number}|{run}" for run in runs], object)
            model.add_rows(ids, 0, np.inf, Terms(row, column, room[row]), running)
