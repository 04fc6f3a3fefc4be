"""What the stages of a search share: the models, the best plan, and the way from a flow to a plan."""

import functools
from dataclasses import replace
from typing import cast

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.lagrangian import TOLERANCE
from spanflow_solver.core.model import Answer
from spanflow_solver.errors import InternalError
from spanflow_solver.integer.problem.ranking import is_fractional
from spanflow_solver.kernels.indexing import distinct
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.graph import Graph
from spanflow_solver.rail.graph.models import Models
from spanflow_solver.rail.graph.timelines import Timelines
from spanflow_solver.rail.instance.primitives import VEHICLES
from spanflow_solver.rail.parameters import Detail
from spanflow_solver.rail.plan.earlier import EarlierWays
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.tracing import plan_of_flow
from spanflow_solver.rail.search.alike_days import likely_pairs
from spanflow_solver.rail.search.annealing.cooling import Annealer
from spanflow_solver.rail.search.best import BestPlan
from spanflow_solver.rail.search.bounding import LinearBound, suits_simplex
from spanflow_solver.rail.search.hints import LINEAR, Hints
from spanflow_solver.rail.search.networks import Networks
from spanflow_solver.solution import Array, Status


class LimitReachedError(Exception):
    """A limit has come while a model was being built."""


class BindsError(Exception):
    """A plan has violated something that the models left out. They now have it, and the search starts again."""


class State:
    def __init__(self, hints: Hints, best: BestPlan, context: Context) -> None:
        """Raises LimitReachedError, as does all that builds a model."""
        self.instance = instance = best.instance
        self.hints = hints
        self.best = best
        self.context = context
        self.is_replan = instance.previous.is_given
        self.formations = Formations(instance, self.check)
        self.annealer = Annealer(best, self.formations, lambda: self.models.candidates.turns, context)
        self.latest: Evaluation | None = None  # the plan of the last flow, until it has been mended
        restricted = distinct(instance.forbidden_turns[:, 0])
        is_few = len(restricted) * instance.runs <= Detail.arcs_for_forbidden
        # With a choice of formations there are side rows anyway, so caps on vehicles are not worth putting off.
        caps = (index for index, capacity in enumerate(instance.capacities) if VEHICLES in capacity.activity)
        active = hints.binding_capacities() | set(caps if self.formations.has_choice.any() else ())
        self._remodel(active, restricted[: len(restricted) * is_few])

    def check(self) -> None:
        if self.context.expired():
            raise LimitReachedError

    def _remodel(self, active: frozenset[int], restricted: Array) -> None:
        self.models = Models(self.instance, self.formations, lambda: self.likely, active, restricted, self.check)
        self.on_timelines: dict[Timelines, Answer] = {}  # the optimum of each, without turns or choices
        self.known: Array | None = None  # the best flow of the tightest relaxation
        self.flows_fall_short = False  # whether the plan of some flow has had a violation

    @functools.cached_property
    def likely(self) -> Array:
        return likely_pairs(self.instance, self.context)

    @functools.cached_property
    def earlier(self) -> EarlierWays:
        return EarlierWays(self.instance)

    def offer(self, formulation: Formulation, flow: Array) -> Evaluation:
        """Make a plan of a whole flow, which need not keep to the side rows."""
        instance = self.instance
        models = self.models
        plan = plan_of_flow(instance, formulation.network, formulation.on_arcs(flow))
        evaluation = self.latest = self.best.offer(plan)
        if evaluation.violations:
            capacities = enumerate(instance.capacities)
            violated = {index for index, each in capacities if (evaluation.taken(each) > each.most).any()}
            restricted = np.union1d(models.restricted, evaluation.turns.start[evaluation.forbidden])
            if not violated <= models.active or len(restricted) > len(models.restricted):
                self._remodel(models.active | violated, restricted)
                raise BindsError
            self.flows_fall_short = True
        elif len(flow) == formulation.model.columns and (formulation.network.has_turns or not instance.turn_charges):
            modelled, size = formulation.model.cost @ flow, np.abs(formulation.model.cost) @ flow
            if evaluation.objective - modelled > TOLERANCE * size and not len(instance.instant_runs):
                raise InternalError(f"a plan costs {evaluation.objective!r}, but the search took it for {modelled!r}")
        return evaluation

    def mend(self, effort: float = 1) -> None:
        """Mend the last flow's plan: by the ways that the previous plan took, and by a short round of annealing."""
        evaluation, self.latest = self.latest, None
        if evaluation and self.is_replan and (self.instance.nights or self.models.has_visits):
            evaluation = self.best.offer(self.earlier.restore(evaluation.plan))
        if evaluation and evaluation.violations and evaluation.objective < self.best.objective:
            self.annealer.mend(evaluation, effort)

    def networks(self, formulation: Formulation) -> Networks:
        """One with direct turns and settled formations starts from the optimum of its timelines."""
        graph = cast(Graph, formulation.network)
        given = formulation.scope.given
        known = self.on_timelines.get(graph.timelines) if given is None else None
        if graph.has_copies or len(formulation.choices.column):
            known = None
        elif known is None:
            alone = self.models.formulate(graph.timelines, given=given)
            known, _ = Networks(alone, self.hints.prices(alone), self.context).bound()
        known = known if known and known.status is Status.OPTIMAL else None
        return Networks(formulation, self.hints.prices(formulation), self.context, known)

    def tightest(self, linear: LinearBound) -> LinearBound:
        """The tightest relaxation's linear problem, which may be the given one."""
        relaxation = self.models.tightest
        if linear.relaxation is relaxation:
            return linear
        return LinearBound(relaxation, self.networks(relaxation.formulation), self.best, self.context)

    def solve(self, linear: LinearBound) -> None:
        """Solve a relaxation's linear problem, or come near, and make a plan of its optimum if that is whole."""
        formulation = linear.formulation
        if linear.point is None and not self.best.is_over:
            linear.by_network(self.hints.potentials(formulation))
        if linear.point is None or self.best.is_over:
            return
        if not linear.optimum and suits_simplex(formulation):
            is_last = formulation.network.has_turns or not self.models.has_turns
            start = self.hints.start(LINEAR, formulation, formulation.model) if is_last else None
            if not start and (tree := linear.networks.tree) and not self.models.has_choices:
                start = replace(tree, state=np.pad(tree.state, (0, formulation.model.hyperarcs)))
            answer = linear.by_simplex(start)
            if is_last:
                self.hints.keep(LINEAR, formulation, answer)
        elif not linear.optimum:
            linear.by_pdhg()
        self.hints.note_duals(formulation, linear.point.potential, linear.point.price)
        if linear.optimum and not self.best.is_over and not is_fractional(linear.optimum.flow).any():
            self.offer(formulation, np.rint(linear.optimum.flow))
            self.mend()
