"""Solving a small relaxation in whole numbers, and tightening it until its best plan keeps every limit."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.integer.engine import solve_integer
from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.rail.model.stock.activities import NO_ACTIVITY, RUN, VISIT
from spanflow_solver.rail.model.stock.arcs import Walk
from spanflow_solver.rail.model.stock.instant_cycles import unserved_cycles
from spanflow_solver.rail.model.stock.model import StockModel, Terms
from spanflow_solver.rail.model.stock.tracing import as_duties, trace_walks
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
    if answer.status is Status.INFEASIBLE:
        best.raise_bound(math.inf, answer.proof)
    if answer.status not in (Status.OPTIMAL, Status.FEASIBLE):
        return None
    walks = trace_walks(model.stock, model.network, answer.flow)
    best.offer(as_duties(model.stock, model.network, walks))
    cost = math.fsum(model.model.cost * answer.flow) if answer.exact is None else float(answer.exact)
    is_closed = answer.status is Status.OPTIMAL and not context.options.relative_gap
    if is_closed or answer.bound is not None or model.model.is_plain:
        best.raise_bound(cost if is_closed or answer.bound is None else answer.bound, answer.proof)
    return walks if answer.status is Status.OPTIMAL else None


class _Cut(NamedTuple):
    """The units of a run must leave some part of the network. One that leaves may stand for so many of them."""

    run: int  # an arc
    is_way_out: Array  # by arc
    weight: float


class Tightening:
    """Rounds of solving and tightening: by labels of km and hours, and by cuts against cycles that cannot be run."""

    def __init__(self, relaxation: StockModel, best: BestPlan, context: Context) -> None:
        self._relaxation = relaxation
        self._best = best
        self._context = context
        self._labels = Labels(relaxation.stock, relaxation.network)
        self._full: Expansion | None = Expansion(relaxation.network, np.arange(len(relaxation.cost)))
        if relaxation.stock.is_limited.any():
            self._full = self._labels.expand(FULL_ARCS, in_full=True)
        self._cuts: list[_Cut] = []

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
            unserved = unserved_cycles(relaxation.stock, relaxation.network, flow)
            new_cuts = [*self._unvisited(flow), *(_Cut(run, is_way_out, 1) for run, is_way_out in unserved)]
            self._cuts += new_cuts
            if not (any(learnt) or new_cuts):
                return

    def _unvisited(self, flow: Array) -> Iterator[_Cut]:
        """Units that run within a connected part of the flow that has no visit must leave that part, or visit in it."""
        stock = self._relaxation.stock
        arcs = self._relaxation.arcs
        if stock.schedule.is_dated:
            return
        ends = arcs.tail[flow > 0].astype(np.uint32), arcs.head[flow > 0].astype(np.uint32)
        piece = connected_pieces(len(self._relaxation.network.time), *ends)
        kind = np.where(arcs.activity == NO_ACTIVITY, -1, stock.activities.kind[arcs.activity])
        is_running = (kind == RUN) & (flow > 0) & stock.is_limited[arcs.fleet]
        unserved = np.setdiff1d(piece[arcs.tail[is_running]], piece[arcs.tail[(kind == VISIT) & (flow > 0)]])
        for each in unserved:
            is_inside = piece[arcs.tail] == each
            is_way_out = is_inside & ((piece[arcs.head] != each) | (kind == VISIT))
            for run in np.flatnonzero(is_inside & is_running).tolist():
                yield _Cut(run, is_way_out, stock.activities.room[arcs.activity[run], arcs.fleet[run]])

    def _cut(self, expansion: Expansion, model: StockModel) -> None:
        for number, (run, is_way_out, weight) in enumerate(self._cuts):
            running = np.flatnonzero(expansion.original == run)
            out = np.flatnonzero(is_way_out[expansion.original])
            terms = Terms(0 * out, out, weight), Terms(0 * running, running, -1)
            model.add_rows(np.array([f"cut|{number}"], object), 0, np.inf, *terms)
