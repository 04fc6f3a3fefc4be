"""Solving a relaxation in whole numbers, and tightening it until its best plan is valid."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.integer.engine import make_whole, solve_integer
from spanflow_solver.integer.heuristics.first_plan import first_plan
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.proofs.branch_and_bound import BranchAndBound
from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.labels import NO_KIND, Expansion, Labels
from spanflow_solver.rail.graph.names import Names
from spanflow_solver.rail.graph.rows import Draft, Terms
from spanflow_solver.rail.instance.instance import reachable
from spanflow_solver.rail.instance.primitives import NO_ACTIVITY, RUN, VISIT
from spanflow_solver.rail.parameters import Most, Small
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.tracing import plan_of_flow, trace_walks
from spanflow_solver.rail.search.best import BestPlan
from spanflow_solver.rail.search.bounding import LinearBound
from spanflow_solver.solution import Array, Status

MOST_ROUNDS = 400
SIZE_WORK = 400_000_000  # of branching on the sizes of the fleets

Offer = Callable[[Formulation, Array], Evaluation]  # makes a plan of a flow


def watcher(linear: LinearBound, formulation: Formulation, offer: Offer) -> Callable[[FlowIncumbent], None]:
    """It passes on each new flow and bound of a search on a formulation that is at least as tight as the relaxation."""
    offered: Array | None = None

    def watch(flows: FlowIncumbent) -> None:
        nonlocal offered
        if flows.flow is not None and flows.flow is not offered:
            offer(formulation, offered := flows.flow)
        linear.raise_bound(float(flows.objective if flows.is_closed_by(flows.bound) else flows.bound), flows.proof)

    return watch


def solve_whole(
    linear: LinearBound, formulation: Formulation, offer: Offer, context: Context, known: Array | None = None
) -> Array | None:
    """Returns the best flow if it is optimal. `known` is one to start from, and may use arcs that are closed."""
    model = formulation.with_limits()
    if known is not None:
        model = model._replace(capacity=np.maximum(model.capacity, known))
    watch = watcher(linear, formulation, offer)
    flows = FlowIncumbent(model, context.unreported(), watch)
    flows.offer(known)
    optimum = linear.optimum if formulation is linear.formulation else None
    previous = formulation.with_groups(formulation.previous_flow) if len(formulation.kept_arcs) and optimum else None
    try:
        answer = (
            make_whole(model, optimum, context.unreported(), previous, flows)
            if optimum
            else solve_integer(model, None, context.unreported(), best=flows)
        )
    except OutOfRangeError:
        if linear.has_plan:
            return None
        raise
    if answer.status is Status.INFEASIBLE:
        linear.raise_bound(math.inf, answer.proof)
    if answer.status is Status.OPTIMAL and model.is_plain:
        flows.offer(answer.flow)
        flows.bound_by(model, answer)
    watch(flows)
    return answer.flow if answer.status is Status.OPTIMAL else None


def branch_on_sizes(linear: LinearBound, offer: Offer, context: Context) -> None:
    """Dives get the size of each fleet wrong, as a fraction of a vehicle is spread over many arcs.

    So branch until the sizes are whole, best first, and dive with those.
    """
    relaxation = linear.formulation
    sizes = []

    def add_sizes(draft: Draft) -> None:
        names: Names = lambda namer: namer.join("size", namer.fleet)  # noqa: E731
        sizes.append(draft.add_variables(names, np.zeros(draft.instance.fleets), Most.legs))
        fleets = np.arange(draft.instance.fleets)
        draft.add_rows(names, 0.0 * fleets, 0, draft.vehicles(), Terms(fleets, sizes[0], -1))

    scope = relaxation.scope._replace(add_cuts=add_sizes)
    sized = Formulation(relaxation.instance, relaxation.formations, relaxation.network, scope)
    flows = FlowIncumbent(sized.model, context.unreported(), watcher(linear, sized, offer))
    core = flows.core((sized.model.lower, sized.model.capacity), sized.model.lower)
    is_size = np.isin(core.columns, sizes[0])
    branching = BranchAndBound(core, flows, context.unreported(), only=is_size)
    branching.run(context.work + SIZE_WORK, dives=False)
    for model, optimum in branching.leaves:
        whole = np.rint(optimum.flow)
        lower, capacity = (np.where(is_size, whole, side) for side in (model.lower, model.capacity))
        fixed = model._replace(lower=lower, capacity=capacity)
        if (step := first_plan(fixed, optimum, context.unreported())) is not None:
            flows.offer(core.plan(step))


class _Cut(NamedTuple):
    """The units of a run must leave some part of the network. One that leaves may stand for so many of them."""

    run: int  # an arc
    is_way_out: Array  # by arc
    weight: float


class Tightening:
    """Rounds of solving and tightening: by labels for the resources, and by cuts against cycles that cannot be run."""

    def __init__(self, linear: LinearBound, offer: Offer, best: BestPlan, context: Context) -> None:
        self._linear = linear
        self._relaxation = relaxation = linear.formulation
        self._instance = relaxation.instance
        self._offer = offer
        self._best = best
        self._context = context
        self._labels = Labels(relaxation.instance, relaxation.network)
        self._full: Expansion | None = Expansion(relaxation.network, np.arange(relaxation.arc_count))
        if relaxation.instance.resources:
            self._full = self._labels.expand(Small.for_all_labels, in_full=True)
        self._cuts: list[_Cut] = []

    def run(self) -> None:
        relaxation = self._relaxation
        instance = self._instance
        for _ in range(MOST_ROUNDS):
            if self._best.is_over or not (expansion := self._full or self._labels.expand(Small.for_proof)):
                return
            scope = relaxation.scope._replace(add_cuts=functools.partial(self._cut, expansion))
            formulation = Formulation(instance, relaxation.formations, expansion.network, scope)
            whole = solve_whole(self._linear, formulation, self._offer, self._context)
            if whole is None or self._best.is_over:
                return
            labelled = formulation.on_arcs(whole)[: formulation.arc_count]
            flow = np.bincount(expansion.original, labelled, relaxation.arc_count)
            # Without labels, more walks can be joined.
            self._best.offer(plan_of_flow(instance, relaxation.network, flow))
            walks = [] if self._full else trace_walks(instance, expansion.network, labelled).as_lists()
            learnt = [self._labels.learn(expansion.original[walk].tolist()) for walk in walks]
            new_cuts = [*self._unvisited(flow), *self._unserved(flow)]
            self._cuts += new_cuts
            if not (any(learnt) or new_cuts):
                return

    def _unvisited(self, flow: Array) -> Iterator[_Cut]:
        """Units that run within a connected part of the flow that has no visit must leave that part, or visit in it."""
        instance = self._instance
        arcs = self._relaxation.arcs
        if instance.schedule.is_dated:
            return
        ends = arcs.tail[flow > 0].astype(np.uint32), arcs.head[flow > 0].astype(np.uint32)
        piece = connected_pieces(len(self._relaxation.network.time), *ends)
        kind = np.where(arcs.activity == NO_ACTIVITY, NO_KIND, instance.activities.kind[arcs.activity])
        is_running = (kind == RUN) & (flow > 0) & instance.is_limited[arcs.fleet]
        for each in np.setdiff1d(piece[arcs.tail[is_running]], piece[arcs.tail[(kind == VISIT) & (flow > 0)]]):
            is_inside = piece[arcs.tail] == each
            is_way_out = is_inside & ((piece[arcs.head] != each) | (kind == VISIT))
            for run in np.flatnonzero(is_inside & is_running).tolist():
                yield _Cut(run, is_way_out, self._relaxation.formations.room[arcs.activity[run], arcs.fleet[run]])

    def _unserved(self, flow: Array) -> Iterator[_Cut]:
        """A run on instant cycles has no more units than leave those cycles."""
        network = self._relaxation.network
        arcs = network.arcs
        is_instant = (arcs.seconds == 0) & (np.minimum(arcs.tail, arcs.head) >= network.terminals)
        tail, head = arcs.tail[is_instant & (flow > 0)], arcs.head[is_instant & (flow > 0)]
        for arc in np.flatnonzero(np.isin(arcs.activity, self._instance.instant_runs) & (flow > 0)).tolist():
            nodes = np.intersect1d(reachable(tail, head, arcs.head[arc]), reachable(head, tail, arcs.tail[arc]))
            is_way_out = np.isin(arcs.tail, nodes) & ~(is_instant & np.isin(arcs.head, nodes))
            if len(nodes) and flow[is_way_out].sum() < flow[arc]:
                yield _Cut(arc, is_way_out, 1)

    def _cut(self, expansion: Expansion, draft: Draft) -> None:
        for run, is_way_out, weight in self._cuts:
            running = np.flatnonzero(expansion.original == run)
            out = np.flatnonzero(is_way_out[expansion.original])
            terms = Terms(0 * out, out, weight), Terms(0 * running, running, -1)
            draft.add_rows(lambda namer: namer.join("cut"), np.zeros(1), np.inf, *terms)
