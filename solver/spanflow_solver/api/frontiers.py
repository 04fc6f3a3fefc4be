"""The library call for the frontier of cost against budget."""

from collections.abc import Callable

from spanflow_solver.api import columns
from spanflow_solver.api.arguments import as_basis, as_problem, carried
from spanflow_solver.api.results import Record
from spanflow_solver.api.stages import as_solution, only_stage
from spanflow_solver.api.validation import Instance, validate, validate_options
from spanflow_solver.core.blas import single_threaded_blas
from spanflow_solver.core.context import Context
from spanflow_solver.engines.budget.frontier import trace_frontier
from spanflow_solver.engines.choice import certify
from spanflow_solver.errors import invalid
from spanflow_solver.problem import Balance, Basis, Options, Problem
from spanflow_solver.solution import Frontier, Progress

DEFAULT_POINTS = 100
MOST_POINTS = 10_000


@single_threaded_blas()
def frontier(
    problem: Problem,
    basis: Basis | None = None,
    options: Options | None = None,
    *,
    max_points: int | None = None,
    cancelled: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Frontier:
    """The least cost for every limit of a problem's one budget: all breakpoints, or `max_points` of them."""
    basis = as_basis(carried(problem, "basis", basis))
    options = carried(problem, "options", options)
    if max_points is None:
        max_points = carried(problem, "max_points", None) or None  # 0 in a request leaves it open
    context = Context.starting_now(validate_options(options), cancelled, progress)
    record = Record(context)
    instance = validate(as_problem(problem))
    max_points = DEFAULT_POINTS if max_points is None else max_points
    _check_frontier(instance, context.options, max_points)
    stage = only_stage(instance)
    result, first = trace_frontier(stage.model, record.read_start(instance, stage, basis), context, max_points)
    certify(stage.model, record.add(first))
    solution = as_solution(instance, stage, first)
    result.basis = solution.basis
    result.infeasibility = solution.infeasibility
    record.sign_off(result)
    return result


def _check_frontier(instance: Instance, options: Options, max_points: int) -> None:
    if instance.model.budgets != 1:
        raise invalid("budgets", f"has {instance.model.budgets} entries, but a frontier is for exactly one")
    if instance.model.constraints:
        raise invalid("constraints", "cannot be part of a frontier")
    if instance.model.hyperarcs:
        raise invalid("hyperarcs", "cannot be part of a frontier")
    if instance.balance is Balance.MAX_FLOW:
        raise invalid("network.balance", "cannot be MAX_FLOW in a frontier: each budget would ship another amount")
    if options.integer:
        raise invalid("options.integer", "cannot be set for a frontier, which is that of the linear problem")
    if not 2 <= columns.count(max_points, "maxPoints") <= MOST_POINTS:
        raise invalid("maxPoints", f"is {max_points}, but must be from 2 to {MOST_POINTS}")
