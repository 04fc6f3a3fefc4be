"""The library call for rotations."""

import contextlib
import functools
import gc
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from spanflow_solver.api.arguments import as_basis, carried
from spanflow_solver.api.results import Record
from spanflow_solver.api.validation import validate_options
from spanflow_solver.core.blas import single_threaded_blas
from spanflow_solver.core.context import Context
from spanflow_solver.problem import Basis, Options
from spanflow_solver.rail.graph.export import export_problem
from spanflow_solver.rail.graph.models import unlimited_models
from spanflow_solver.rail.instance.arguments import as_rotations, as_timetable
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import Note, OwnLimit
from spanflow_solver.rail.penalties import plan_with_penalties
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.report.infeasibility import too_few_vehicles
from spanflow_solver.rail.report.legs import describe
from spanflow_solver.rail.rules import read_instance
from spanflow_solver.rail.search.alike_days import likely_pairs
from spanflow_solver.rail.search.best import BestPlan
from spanflow_solver.rail.search.hints import Hints
from spanflow_solver.rail.search.pipeline import Search
from spanflow_solver.rail.search.result import SearchResult
from spanflow_solver.rail.timetable import Rotation, RotationPlan, Timetable
from spanflow_solver.solution import Infeasibility, Progress, Proof, Status

SECONDS_PER_LEG = 4e-6  # that the last plan takes to check and to read out
MOST_RESERVE = 0.5  # of the time limit, for that


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """A city has tens of thousands of trips and legs.

    Each time that more are made, the collector would go through all.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@single_threaded_blas()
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
    timetable = as_timetable(timetable)
    basis = as_basis(carried(timetable, "basis", basis))
    options = carried(timetable, "options", options)
    previous = as_rotations(timetable, previous)
    export_model = export_model or getattr(timetable, "export_model", False)
    context = Context.starting_now(replace(validate_options(options), integer=True), cancelled, progress)
    with _without_collecting():
        instance = read_instance(timetable, previous)
    result = plan_with_penalties(instance, functools.partial(_search, basis), context)
    with _without_collecting():
        answer = _answer(instance, result)
    answer.notes = [note.text for note in instance.all_of(Note)]
    if export_model:
        models = unlimited_models(instance, likely_pairs(instance, context), is_whole=True)
        answer.model = export_problem(models.tightest.formulation)
    result.record.sign_off(answer)
    answer.stats = context.stats()
    return answer


def _search(basis: Basis | None, instance: Instance, context: Context, explains: bool) -> SearchResult:
    """Unless it `explains`, an impossible timetable gets no nearest attempt."""
    record = Record(context)
    hints = Hints(instance, basis, record)
    best = BestPlan(instance, context)
    reserve = SECONDS_PER_LEG * instance.activities.least.sum() / (context.options.time_limit or math.inf)
    searching = context.reserving(min(reserve, MOST_RESERVE))
    search = Search(hints, best, searching)
    search.run()
    record.note_limit(searching.limit)

    evaluation = best.evaluation
    vehicles = max(search.least_fleet, evaluation.plan.vehicles.sum() if evaluation else 0)
    own_limits = [limit for limit in instance.all_of(OwnLimit) if vehicles >= limit.vehicles]
    models = search.state and search.state.models
    renewed = hints.basis(evaluation, models.formations.has_choice, models.active) if models else basis or Basis()
    result = SearchResult(
        Status.STOPPED, evaluation, float(best.bound), best.proof, search.least_fleet, renewed, record
    )
    if evaluation:
        result.status = Status.OPTIMAL if best.is_good_enough else Status.FEASIBLE
        result.bound = evaluation.objective if best.is_proven else result.bound
        result.restrictions = [*best.restrictions, *(limit.restriction for limit in own_limits)]
    elif search.fault or best.bound == math.inf:
        if own_limits and explains and not too_few_vehicles(instance, search.least_fleet):
            raise own_limits[0].error
        result.status = Status.INFEASIBLE
        result.message = search.fault or _sentence("No plan keeps all the rules", search.nearest_violation(explains))
    elif violation := search.nearest_violation(is_proven=False):
        result.message = _sentence("No valid plan was found", violation)
    return result


def _sentence(verdict: str, violation: str | None) -> str:
    return f"{verdict}. In the nearest attempt, {violation}." if violation else f"{verdict}."


def _answer(instance: Instance, result: SearchResult) -> RotationPlan:
    answer = RotationPlan()
    if evaluation := result.evaluation:
        answer = describe(evaluation if evaluation.instance is instance else Evaluation(instance, evaluation.plan))
        answer.bound = result.bound
        restrictions = ", and in which ".join(result.restrictions)
        answer.bound_covers = (
            f"plans in which {restrictions}; vehicleBound covers all plans" if restrictions else "all plans"
        )
    answer.status = result.status
    answer.proof = Proof.NO_PROOF if result.status is Status.STOPPED else result.proof
    answer.infeasibility = Infeasibility(result.message) if result.message else None
    answer.vehicle_bound = result.least_fleet
    answer.basis = result.basis
    return answer
