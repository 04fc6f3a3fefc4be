"""Picks the engine for a model's linear problem, and lets no answer through that fails its proof."""

from fractions import Fraction

from spanflow_solver.budget.engine import solve_budget
from spanflow_solver.certificates import find_fault
from spanflow_solver.control import Watch
from spanflow_solver.errors import InternalError, OutOfRangeError, SpanflowError
from spanflow_solver.hyper.engine import solve_hyper
from spanflow_solver.model import Answer, Model, Partition
from spanflow_solver.network.engine import solve_network
from spanflow_solver.solution import Status


def solve_linear(model: Model, start: Partition | None, watch: Watch, shipped: Fraction | None = None) -> Answer:
    answer = _run_engine(model, start, watch, shipped)
    certify(model, answer)
    return answer


def _run_engine(model: Model, start: Partition | None, watch: Watch, shipped: Fraction | None) -> Answer:
    if model.hyperarcs or model.budgets > 1:
        return solve_hyper(model, start, watch)
    if not model.budgets:
        return solve_network(model, start, watch, shipped)
    answer = solve_budget(model, start, watch, shipped)
    if answer.exact is None and (answer.status is Status.OPTIMAL or find_fault(model, answer)):
        # The budget engine had to round the data, so its basis is finished off with the true numbers.
        with watch.aside():
            finished = solve_hyper(model, answer.partition, watch)
        if find_fault(model, answer) or (finished.status is Status.OPTIMAL and not find_fault(model, finished)):
            return finished
    return answer


def certify(model: Model, answer: Answer) -> None:
    if fault := find_fault(model, answer):
        raise failure(fault, answer)


def failure(fault: str, answer: Answer) -> SpanflowError:
    """An exact answer that fails its proof is our fault. An inexact one has met the limits of its precision."""
    if answer.exact is not None:
        return InternalError(f"the answer failed its own proof: {fault}")
    reason = f"network has numbers too many orders of magnitude apart to be solved to 1e-9 ({fault})"
    return OutOfRangeError(reason, "network")
