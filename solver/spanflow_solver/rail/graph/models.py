"""The models that a search asks for: relaxations that bound all plans, and narrower ones that make some."""

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from spanflow_solver.core.lagrangian import TOLERANCE
from spanflow_solver.core.model import LOWER, Answer, Model
from spanflow_solver.kernels.indexing import distinct
from spanflow_solver.rail.graph.arcs import plain_model
from spanflow_solver.rail.graph.candidates import Candidates, candidate_turns
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.graph.formulation import Formulation, Scope, is_total
from spanflow_solver.rail.graph.graph import EVERY_TURN, Graph, arcs_for_copies
from spanflow_solver.rail.graph.late_arrivals import LateArrivals, late_arrivals
from spanflow_solver.rail.graph.rows import supplies
from spanflow_solver.rail.graph.timelines import Timelines
from spanflow_solver.rail.graph.visits import least_visit_cost
from spanflow_solver.rail.instance.fields import check_size
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import FINISH, RUN, STAND, START, VEHICLES, VISIT
from spanflow_solver.rail.instance.schedule import MAX_UNITS_WITH_SPARE
from spanflow_solver.rail.parameters import Detail, Most
from spanflow_solver.solution import Array


class Relaxation(NamedTuple):
    """Every plan that meets the restrictions is a flow in it, and costs at least `omitted` more than that flow."""

    formulation: Formulation
    restrictions: Sequence[str] = ()
    omitted: float = 0.0


class Models:
    """Capacities and forbidden turns are left out until a plan violates them, so those that never bind are free.

    `active` has the places of the capacities that are modelled, and `restricted` the runs whose forbidden turns are.
    """

    def __init__(
        self,
        instance: Instance,
        formations: Formations,
        likely: Callable[[], Array],
        active: frozenset[int],
        restricted: Array,
        check: Callable[[], None],
    ) -> None:
        """`likely` gives pairs of trains for more candidates. `check` is called between steps, and may raise."""
        self.instance = instance
        self.formations = formations
        self.active = active
        self.restricted = restricted
        self._likely = likely
        self._check = check
        self.capacities = [instance.capacities[index] for index in sorted(active)]
        activities = instance.activities
        counted = np.concatenate([restricted[:0], *(each.activity for each in self.capacities)])
        self.has_nights = bool((activities.kind[counted[counted != VEHICLES]] == STAND).any())
        # A station with no room only closes arcs. Other limits take rows, which annealing keeps better than prices do.
        self.has_plain_nights = self.has_nights and bool(np.isin(instance.night_room, (0, np.inf)).all())
        is_visit = activities.kind == VISIT
        is_visited = bool(instance.resources) or self.has_nights or activities.least[is_visit].any()
        self.has_visits = bool(is_visit.any() and is_visited)
        self.has_choices = bool(formations.has_choice.any())
        self.has_fixed_turns = bool(len(instance.forced_turns) or len(restricted))
        self.has_turns = self.has_fixed_turns or bool(instance.turn_charges)
        self._timelines: dict[tuple[bytes, bool], Timelines] = {}

    @functools.cached_property
    def _late(self) -> LateArrivals:
        return late_arrivals(self.instance)

    def timelines(self, room: Array, nights: bool, visits: bool) -> Timelines:
        """Equal ones are the same object."""
        room = room * ((self.instance.activities.kind != VISIT) | (visits and self.has_visits))[:, None]
        key = room.tobytes(), nights and self.has_nights
        if key not in self._timelines:
            self._check()
            if len(self._timelines) > 2:
                del self._timelines[list(self._timelines)[-1]]
            self._timelines[key] = Timelines(self.instance, room, self._late if key[1] else None)
        return self._timelines[key]

    def formulate(
        self, timelines: Timelines, turns: Array | None = None, given: Array | None = None, counts: bool = False
    ) -> Formulation:
        """With `turns`, the fixed ones get direct arcs too. One that `counts` vehicles has no groups or slow links."""
        instance = self.instance
        off = np.empty(0, np.int64)
        if turns is not None and turns is not EVERY_TURN and self.has_fixed_turns:
            onward = np.flatnonzero(instance.activities.kind <= FINISH)
            onward = onward[instance.activities.kind[onward] != START]
            check_size(len(self.restricted) * len(onward), Most.arcs // 4, "arcs for turns", "Forbid fewer turns")
            others = np.reshape(np.meshgrid(self.restricted, onward), (2, -1))
            turns = instance.distinct_turns(*np.c_[turns, instance.forced_turns.T[:2], others])
            off = np.r_[self.restricted, instance.forced_turns[is_total(instance, self.formations), 0]]
        self._check()
        graph = Graph(instance, timelines, turns, off, is_fastest=counts)
        self._check()
        has_visits = bool((timelines.kind == VISIT).any())
        scope = Scope(() if counts else self.capacities, has_visits, given, has_groups=not counts)
        formulation = Formulation(instance, self.formations, graph, scope)
        self._check()
        return formulation

    @functools.cached_property
    def _complete_timelines(self) -> Timelines:
        """They have nights only if they hold every way to pass them."""
        return self.timelines(self.formations.room, self.has_nights and self._late.is_complete, visits=True)

    @functools.cached_property
    def without_turns(self) -> Relaxation:
        return Relaxation(self.formulate(self._complete_timelines))

    @functools.cached_property
    def tightest(self) -> Relaxation:
        """It has all that is modelled if that is not too large. Otherwise it has the turns, but no nights or visits."""
        if not self.has_turns:
            return self.without_turns
        has_stops = self.has_nights or self.has_visits
        if has_stops and arcs_for_copies(self.instance, self._complete_timelines) <= Detail.arcs_for_copies:
            return Relaxation(self.formulate(self._complete_timelines, EVERY_TURN))
        timelines = self.timelines(self.formations.room, nights=False, visits=False)
        formulation = self.formulate(timelines, self._with_previous(self.candidates))
        return Relaxation(formulation, self.candidates.restrictions, least_visit_cost(self.instance, self.formations))

    @functools.cached_property
    def with_nights(self) -> Formulation:
        """The tightest relaxation, or if that lacks the nights, a model with only the usual ways to pass them."""
        if not self.has_nights or self.tightest.formulation.network.has_nights:
            return self.tightest.formulation
        turns = self._with_previous(self.candidates) if self.has_turns else None
        return self.formulate(self.timelines(self.formations.room, nights=True, visits=False), turns)

    @functools.cached_property
    def candidates(self) -> Candidates:
        return candidate_turns(self.instance, self.formations.room, self._likely(), self._check)

    def _with_previous(self, candidates: Candidates) -> Array:
        return self.instance.distinct_turns(*np.c_[candidates.turns, self.instance.previous.kept[:2]])

    def on_cheapest_moves(self, optimum: Answer) -> tuple[Formulation, Answer]:
        """Direct arcs for the previous turns, and of the timelines' moves only those that some cheapest flow can take.

        `optimum` is that of the timelines alone, with no side rows. It is also returned as one on the moves left.
        """
        formulation = self.without_turns.formulation
        model = formulation.model
        reduced = model.cost - optimum.potential[model.tail] + optimum.potential[model.head]
        graph = cast(Graph, formulation.network)
        first = graph.timeline_arcs - sum(len(part.tail) for part in graph.timelines.moves)
        is_kept = reduced <= TOLERANCE * np.abs(optimum.potential).max()
        is_kept[:first] = is_kept[graph.timeline_arcs :] = True
        is_kept |= (optimum.partition.state != LOWER) | (optimum.flow != 0)
        timelines = copy.copy(graph.timelines)
        timelines.moves = [graph.arcs.select(first + np.flatnonzero(is_kept[first : graph.timeline_arcs]))]
        tree = replace(optimum.partition, state=optimum.partition.state[is_kept])
        turns = self.instance.distinct_turns(*self.instance.previous.kept[:2])
        return self.formulate(timelines, turns), replace(optimum, flow=optimum.flow[is_kept], partition=tree)

    def _room_for(self, given: Array | None) -> Array:
        room = self.formations.room.copy()
        if given is not None:
            room[: self.instance.runs][self.formations.has_choice] = given[self.formations.has_choice]
        return np.asarray(room)

    def with_turns(self, given: Array | None, likely: Array) -> Formulation:
        """With direct arcs for the turns that are fixed, were made before, or can earn something.

        For `given` formations, the candidates are chosen anew, beside some `likely` pairs of trains.
        """
        timelines = self.timelines(self._room_for(given), self.has_plain_nights, visits=False)
        if self.has_turns and not self.has_choices:
            graph = self.tightest.formulation.network
            if isinstance(graph, Graph) and graph.timelines is timelines and not graph.has_copies:
                return self.tightest.formulation
        if given is None:
            return self.formulate(timelines, self._with_previous(self.candidates))
        candidates = candidate_turns(self.instance, timelines.room, likely, self._check)
        return self.formulate(timelines, self._with_previous(candidates), given)

    def side_by_side(self, turns: Array) -> Formulation:
        """Fleets that can take each other's place have the same arcs, in the same order.

        It knows some turns and the forced ones, and has neither nights nor visits.
        """
        instance = self.instance
        group = self.formations.group
        turns = instance.distinct_turns(*np.c_[turns, instance.forced_turns.T[:2]])
        timelines = self.timelines(
            self.formations.room @ (group[:, None] == group),
            nights=False,
            visits=False,
        )
        graph = Graph(instance, timelines, turns if turns.size else None, self._total)
        self._check()
        return Formulation(instance, self.formations, graph, Scope(self.capacities, has_groups=False))

    @property
    def _total(self) -> Array:
        return np.asarray(self.instance.forced_turns[is_total(self.instance, self.formations), 0])

    def elastic(self) -> Formulation:
        relaxation = self.tightest.formulation
        network = relaxation.network
        assert isinstance(network, Graph)
        if not network.has_copies and len(self._total):  # a forced turn can be violated only if there is another way
            network = Graph(self.instance, network.timelines, self.instance.forced_turns.T[:2])
        return Formulation(self.instance, self.formations, network, relaxation.scope._replace(is_elastic=True))

    def counting(self) -> tuple[Graph, Formulation | None, Model]:
        """A plain network whose cost is its vehicles. Each group of fleets is one, and capacities are left out."""
        instance = self.instance
        formations = self.formations
        room = formations.room
        if self.has_choices:
            room = room @ (formations.group[:, None] == np.arange(instance.fleets))
        timelines = self.timelines(room, nights=False, visits=False)
        formulation = None
        if self.has_choices:
            graph = Graph(instance, timelines)
            arcs = graph.arcs
            free = np.zeros(len(arcs.tail)), np.full(len(arcs.tail), np.inf)
            model = plain_model(supplies(instance, len(graph.time)), arcs.tail, arcs.head, arcs.vehicles, *free)
        else:
            is_built = not (self.has_fixed_turns or self.capacities) and timelines is self._complete_timelines
            turns = np.empty((2, 0), np.int64) if self.has_fixed_turns else None
            formulation = self.without_turns.formulation if is_built else self.formulate(timelines, turns, counts=True)
            graph = cast(Graph, formulation.network)
            model = formulation.model.plain()
        arcs = graph.arcs
        lower, capacity = model.lower.copy(), model.capacity.copy()
        runs = np.flatnonzero(timelines.kind == RUN)
        lower[runs] = (formations.least[: instance.runs] * np.isinf(instance.cancel_cost))[arcs.activity[runs]]
        most = formations.most[arcs.activity[runs]]
        capacity[runs] = np.where(most < MAX_UNITS_WITH_SPARE, most, np.inf)  # that limit may be the planner's own
        cost = np.pad(arcs.vehicles, (0, model.arcs - len(arcs.tail))).astype(float)
        return graph, formulation, model._replace(cost=cost, lower=lower, capacity=capacity)


def unlimited_models(instance: Instance, likely: Array, is_whole: bool) -> Models:
    """Those that are built whatever the limits, with every capacity and forbidden turn or with none."""
    active = frozenset(range(len(instance.capacities) * is_whole))
    restricted = distinct(instance.forbidden_turns[: len(instance.forbidden_turns) * is_whole, 0])
    return Models(instance, Formations(instance, lambda: None), lambda: likely, active, restricted, lambda: None)
