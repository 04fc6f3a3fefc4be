"""The library call for rotations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spanflow_solver.balances import Stage
from spanflow_solver.bases import write_basis
from spanflow_solver.control import Watch
from spanflow_solver.errors import InternalError
from spanflow_solver.integer.engine import make_whole
from spanflow_solver.integer.staying import undo_pieces
from spanflow_solver.linear import solve_linear
from spanflow_solver.model import Answer, Partition
from spanflow_solver.problem import Basis, Estimate, Options, Start
from spanflow_solver.rail import obstacles
from spanflow_solver.rail.hypergraph import Hypergraph, trusted
from spanflow_solver.rail.relaxation import Relaxation
from spanflow_solver.rail.replanning import Replanning, write_estimate
from spanflow_solver.rail.rotations import changed_turns, describe, trace_moves, turns_of
from spanflow_solver.rail.rules import Rules
from spanflow_solver.rail.schedule import Schedule
from spanflow_solver.rail.timetable import Rotation, RotationPlan, Timetable
from spanflow_solver.solution import Array, Infeasibility, Progress, Status
from spanflow_solver.solving import start_from
from spanflow_solver.validation import validate_options


def plan_rotations(
    timetable: Timetable,
    basis: Basis | None = None,
    options: Options | None = None,
    *,
    previous: Sequence[Rotation] = (),
    export_model: bool = False,
    cancelled: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> RotationPlan:
    """Plan rotations in whole vehicles. The `basis` and the rotations of a `previous` plan warm-start it."""
    watch = Watch(replace(validate_options(options), integer=True), cancelled, progress)
    schedule, turns = Schedule(timetable), turns_of(previous)
    rules, number = (
        Rules(schedule, timetable),
        dict(zip(schedule.run_names, range(len(schedule.run_names)), strict=True)),
    )
    runs = np.array([number.get(run, -1) for turn in turns for run in turn], np.int64).reshape(-1, 2)
    planning = _Planning(Hypergraph(schedule, rules, runs[(runs >= 0).all(axis=1)]), watch)
    plan = planning.run(basis or Basis())
    if plan.status is Status.INFEASIBLE and not plan.infeasibility:
        plan.infeasibility = Infeasibility(obstacles.explain(schedule, rules))
    plan.changed_turns = changed_turns(turns, turns_of(plan.rotations)) if turns else []
    plan.model = planning.problem if export_model else None
    watch.sign_off(plan)
    return plan


class _Planning:
    def __init__(self, graph: Hypergraph, watch: Watch) -> None:
        self._graph, self._watch, self.problem = graph, watch, graph.problem()
        self._instance = trusted(self.problem)
        self._model, self._stage = self._instance.model, Stage(self._instance.model)
        self._network = self._model.without_hyperarcs().without_budgets()
        self._replanning: Replanning | None = None

    def run(self, basis: Basis) -> RotationPlan:
        start, most = start_from(self._instance, self._stage, basis, self._watch), self._graph.schedule.max_vehicles
        start, fleet = self._begin(basis, start)
        plan = RotationPlan(vehicle_bound=round(fleet.exact or 0) if fleet.status is Status.OPTIMAL else 0)
        if fleet.status is Status.INFEASIBLE:
            plan.status, plan.basis = Status.INFEASIBLE, replace(basis)
        elif most is not None and plan.vehicle_bound > most:
            message = f"The timetable needs at least {plan.vehicle_bound} vehicles, but maxVehicles is {most}."
            plan.status, plan.basis, plan.infeasibility = Status.INFEASIBLE, replace(basis), Infeasibility(message)
        else:
            answer = self._search(start)
            plan.basis = write_basis(self._instance, self._stage, self._widened(answer.partition))
            plan.basis.estimate = self._estimate(answer) or basis.estimate
            self._fill_in(plan, answer, fleet)
        plan.basis.shipping = write_basis(self._instance, Stage(self._network), fleet.partition)
        return plan

    def _begin(self, basis: Basis, start: Partition | None) -> tuple[Partition | None, Answer]:
        """Where the search starts, and the least fleet: a plain network, which bounds any plan's and is one itself.

        Its costs are nearly all 0, so it is far quicker from the optimal tree of a network with the true costs.
        """
        watch = self._watch
        tree: Partition | None
        # Under a pivot limit, every pivot must go towards a basis that the next call can resume.
        if start and basis.estimate and self._model.hyperarcs and watch.options.pivot_limit is None:
            self._replanning = Replanning(self._graph, self._instance, basis.estimate, start, watch)
            tree = replace(self._replanning.network.partition, resume=Start.BIG_M)
        elif start is None and basis.shipping is None:
            tree = solve_linear(self._network, None, watch).partition
            start, tree = self._widened(tree), replace(tree, resume=Start.BIG_M)
        else:
            tree = start_from(self._instance, Stage(self._network), basis.shipping, watch, "basis.shipping")
        with watch.aside():
            return start, solve_linear(self._network._replace(cost=self._graph.arcs.wraps * 1.0), tree, watch)

    def _widened(self, tree: Partition) -> Partition:
        """A network's partition as one of all columns."""
        return replace(tree, state=np.pad(tree.state, (0, self._model.columns - len(tree.state))))

    def _search(self, start: Partition | None) -> Answer:
        model, watch, quick, previous = self._model, self._watch, self._replanning, self._graph.previous_plan()
        if quick is None or start is None or quick.network.status is not Status.OPTIMAL:
            return self._search_in_full(start, previous, None)
        quick.run(previous)
        best = quick.relaxation.best
        # Without a gap to stop at, the search goes on even from a proven plan, to stay closest to the earlier one.
        if best.flow is not None and (watch.expired() or (best.is_good_enough and watch.options.relative_gap)):
            if previous is not None:
                undo_pieces(model, best, best.flow, previous, watch)
            return best.answer(quick.network, best.is_good_enough)
        return self._search_in_full(replace(start, guess=quick.guess), previous, quick.relaxation)

    def _search_in_full(self, start: Partition | None, previous: Array | None, known: Relaxation | None) -> Answer:
        model, watch, best = self._model, self._watch, None
        relaxed = solve_linear(model, start, watch)
        if model.hyperarcs:
            relaxation = known or Relaxation(self._graph, model, watch)
            best = relaxation.best
            if relaxed.status is Status.OPTIMAL:
                best.raise_bound(float(model.cost @ relaxed.flow))
                best.offer(previous)
                relaxation.start_from(relaxed.partition, relaxed.flow[model.arcs :])
                if not best.is_good_enough:
                    relaxation.round(relaxed.flow[model.arcs :])
            if best.flow is not None:
                model = model._replace(capacity=np.where(best.flow > model.capacity, np.inf, model.capacity))
        with watch.aside():
            return make_whole(model, relaxed, watch, previous, best)

    def _estimate(self, answer: Answer) -> Estimate | None:
        """From the last solve that got to its end, if any did."""
        quick, has_ended = self._replanning, answer.partition.resume is Start.AUTO
        source = answer if has_ended or not quick else quick.network
        if self._model.hyperarcs and len(answer.flow) and source.partition.resume is Start.AUTO:
            return write_estimate(self._graph, self._instance, source.potential, answer.flow)
        return None

    def _fill_in(self, plan: RotationPlan, answer: Answer, fleet: Answer) -> None:
        graph, schedule, plan.status, flow = self._graph, self._graph.schedule, answer.status, answer.flow
        if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            raise InternalError(f"a timetable that has a plan was found {answer.status}")
        if answer.status is Status.STOPPED:
            most = math.inf if schedule.max_vehicles is None else schedule.max_vehicles
            if fleet.exact is None or fleet.exact > most:
                return
            plan.status, flow = Status.FEASIBLE, np.pad(fleet.flow, (0, self._model.hyperarcs))
        describe(schedule, trace_moves(graph, graph.unbundled(flow)), plan)
        assert plan.objective is not None
        objective = float(self._model.cost @ flow if answer.exact is None else answer.exact)
        is_proven = plan.status is Status.OPTIMAL and (answer.bound is None or answer.bound >= objective)
        # Turns without a hyperarc can be regular or coupled by luck. What that saves is no reason to show a smaller gap.
        luck = max(0.0, objective - plan.objective) if graph.provisos else 0
        bound = max((answer.bound or 0) - luck, schedule.vehicle_cost * plan.vehicle_bound)
        plan.bound, plan.bound_covers = plan.objective if is_proven else min(bound, plan.objective), "all plans"
        if graph.provisos:
            plan.bound_covers = (
                f"plans in which {', and in which '.join(graph.provisos)}; vehicleBound covers all plans"
            )
