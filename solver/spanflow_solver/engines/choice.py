"""Picks the engine for a model's linear problem, and lets no answer through that fails its proof."""

from dataclasses import replace
from fractions import Fraction
from typing import Protocol

import numpy as np

from spanflow_solver.core.certificates import find_fault
from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.core.scaling import extremes
from spanflow_solver.engines import rational
from spanflow_solver.engines.budget.engine import solve_budget
from spanflow_solver.engines.hyper.engine import solve_hyper
from spanflow_solver.engines.network.engine import solve_network
from spanflow_solver.errors import InternalError, OutOfRangeError, SpanflowError
from spanflow_solver.problem import Start
from spanflow_solver.solution import Status

# Beyond this ratio, the greater of two numbers leaves a double too few digits for the lesser.
WIDEST_RANGE = 1e9
SMALLEST = 1e-100  # products of smaller numbers underflow


class FailedProofError(InternalError):
    """An answer did not pass its check."""


class Engine(Protocol):
    """Solves a model's linear problem, from `start` if there is one. That need not be a true basis.

    It changes neither, ends at the context's limits, and says in the answer what became of the start.
    """

    def __call__(self, model: Model, start: Partition | None, context: Context, shipped: Fraction | None) -> Answer: ...


def choose_engine(model: Model) -> Engine:
    if model.hyperarcs or model.constraints or model.budgets > 1:
        return solve_hyper
    return _solve_one_budget if model.budgets else solve_network


def solve_checked(model: Model, start: Partition | None, context: Context, shipped: Fraction | None) -> Answer:
    """Run the model's engine and check its answer. A small problem that defeats doubles is solved in fractions."""
    answer = None
    try:
        answer = choose_engine(model)(model, start, context, shipped)
        certify(model, answer)
    except (OutOfRangeError, FailedProofError):
        if model.is_plain or (shipped or 0) % 1 or not rational.fits(model):
            raise
        reached = answer.partition if answer else Partition(np.zeros(model.columns, np.int8), resume=Start.BIG_M)
        answer = rational.solve_rational(model, reached, context)
        answer.start.note_discard("the problem had to be solved in fractions")
        certify(model, answer)
    return answer


def _solve_one_budget(model: Model, start: Partition | None, context: Context, shipped: Fraction | None) -> Answer:
    answer = solve_budget(model, start, context, shipped)
    if answer.exact is None and (answer.status is Status.OPTIMAL or find_fault(model, answer)):
        # The budget engine had to round the data, so its basis is finished off with the true numbers.
        finished = solve_hyper(model, answer.partition, context)
        if find_fault(model, answer) or (finished.status is Status.OPTIMAL and not find_fault(model, finished)):
            return replace(finished, start=answer.start)
    return answer


def certify(model: Model, answer: Answer) -> None:
    if fault := find_fault(model, answer):
        raise failure(fault, model, answer)


def failure(fault: str, model: Model, answer: Answer) -> SpanflowError:
    """A failed proof is our fault, unless the answer is inexact and doubles cannot hold its numbers side by side."""
    amounts = np.r_[model.supply, model.lower, model.capacity]
    kinds = {"costs": model.cost, "supplies and bounds": amounts}
    for budget, (fees, limit) in enumerate(zip(model.fees, model.limits, strict=True)):
        kinds[f"fees in budgets[{budget}]"] = fees
        kinds[f"fees and a limit in budgets[{budget}]"] = np.r_[fees * extremes(amounts)[1], limit]
    if model.constraints:
        kinds["weights in constraints"] = model.rows.weight
        kinds["weights and sides in constraints"] = np.r_[model.rows.weight * extremes(amounts)[1], *model.sides()]
    for name, values in kinds.items() if answer.exact is None else ():
        least, greatest = extremes(values)
        if greatest > WIDEST_RANGE * least or 0 < least < SMALLEST:
            found = f"network has {name} from {least:.3g} to {greatest:.3g}"
            return OutOfRangeError(f"{found}: too many orders of magnitude apart to be solved to 1e-9", "network")
    return FailedProofError(f"the answer failed its own proof: {fault}")
