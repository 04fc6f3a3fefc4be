"""The library call: validate, pick the engine, solve, check the proof, and answer."""

from collections.abc import Callable

import numpy as np

from spanflow_solver.api.arguments import as_basis, as_plan, as_problem, carried
from spanflow_solver.api.bases import read_plan
from spanflow_solver.api.matrices import held_by
from spanflow_solver.api.matrix_solving import leaves_the_choice, solve_bipartite, solve_if_complete
from spanflow_solver.api.max_flow import solve_max_flow
from spanflow_solver.api.results import Record
from spanflow_solver.api.stages import as_solution, only_stage, solve_stage
from spanflow_solver.api.validation import Instance, validate, validate_options
from spanflow_solver.core.blas import single_threaded_blas
from spanflow_solver.core.context import Context
from spanflow_solver.errors import invalid
from spanflow_solver.problem import Balance, Basis, Options, Plan, Problem
from spanflow_solver.solution import Progress, Solution


@single_threaded_blas()
def solve(
    problem: Problem,
    basis: Basis | None = None,
    options: Options | None = None,
    *,
    previous: Plan | None = None,
    cancelled: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """Solve a problem, from the basis of an earlier answer if one is given.

    With `options.integer`, the flows of a `previous` plan seed the search, and are kept where change gains nothing.
    `cancelled` is asked every few milliseconds; once it says yes, the best result so far is returned.
    `progress` is called a few times a second. Bad input raises InvalidArgumentError.
    """
    basis = as_basis(carried(problem, "basis", basis))
    options = carried(problem, "options", options)
    previous = as_plan(carried(problem, "previous", previous))
    context = Context.starting_now(validate_options(options), cancelled, progress)
    record = Record(context)
    solution = None
    matrix = held_by(problem)
    if matrix and previous is None and leaves_the_choice(context.options, np.asarray(matrix.nodes.supply)):
        solution = solve_bipartite(matrix, basis, context, record)
    solution = solution or _solve_arcs(validate(as_problem(problem)), basis, previous, context, record)
    record.sign_off(solution)
    return solution


def _solve_arcs(
    instance: Instance, basis: Basis | None, previous: Plan | None, context: Context, record: Record
) -> Solution:
    if previous is not None and not context.options.integer:
        raise invalid("previous", "needs options.integer; a linear solve stays close through its basis")
    flow = None if previous is None else read_plan(instance, previous)
    if instance.balance is Balance.MAX_FLOW:
        return solve_max_flow(instance, basis, context, record, flow)
    is_cold = basis is None and flow is None and leaves_the_choice(context.options, instance.model.supply)
    if is_cold and (solution := solve_if_complete(instance, context, record)):
        return solution
    stage = only_stage(instance)
    start = record.read_start(instance, stage, basis)
    return as_solution(instance, stage, record.add(solve_stage(stage, start, context, flow)))
