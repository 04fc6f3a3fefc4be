"""What a caller gets back. Fields mirror the messages in `spanflow/v1/flow.proto`, which explain them."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanflow_solver.problem import Basis

Array = NDArray[Any]


def no_numbers() -> Array:
    return np.empty(0)


def no_indices() -> Array:
    return np.empty(0, np.uint32)


class _Storable:
    """A pickle from an earlier release lacks the fields that have come since. They get their defaults."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(type(self)()) | state)


class Status(StrEnum):
    """What the solve found."""

    OPTIMAL = "OPTIMAL"
    FEASIBLE = "FEASIBLE"
    STOPPED = "STOPPED"
    INFEASIBLE = "INFEASIBLE"
    UNBOUNDED = "UNBOUNDED"


class Limit(StrEnum):
    """Why the solve ended early."""

    NO_LIMIT = "NO_LIMIT"
    TIME_LIMIT = "TIME_LIMIT"
    PIVOT_LIMIT = "PIVOT_LIMIT"
    CANCELLED = "CANCELLED"
    STALLED = "STALLED"


class Proof(StrEnum):
    """What stands behind the status and the bound. After NO_PROOF, the surest comes first."""

    NO_PROOF = "NO_PROOF"
    CERTIFICATE = "CERTIFICATE"
    BRANCH_AND_BOUND = "BRANCH_AND_BOUND"
    BRANCH_AND_CUT = "BRANCH_AND_CUT"


class WarmStart(StrEnum):
    """What became of the supplied basis."""

    NONE = "NONE"
    USED = "USED"
    REPAIRED = "REPAIRED"
    DISCARDED = "DISCARDED"


@dataclass
class Stats:
    pivots: int = 0
    degenerate_pivots: int = 0
    solve_seconds: float = 0.0
    threads: int = 0


@dataclass(eq=False)
class Infeasibility(_Storable):
    """Multipliers that prove a positive bound when all costs are 0, and the same in words."""

    message: str = ""
    potential: Array = field(default_factory=no_numbers)
    budget_price: Array = field(default_factory=no_numbers)
    nodes: Array = field(default_factory=no_indices)
    constraint_price: Array = field(default_factory=no_numbers)


@dataclass(eq=False)
class Ray:
    """A direction in which the flow stays valid and the cost falls for ever."""

    flow: Array = field(default_factory=no_numbers)
    hyperflow: Array = field(default_factory=no_numbers)


@dataclass(eq=False)
class ShippingProof(_Storable):
    """Multipliers that prove that no flow ships more."""

    potential: Array = field(default_factory=no_numbers)
    budget_price: Array = field(default_factory=no_numbers)
    price: float = 0.0
    constraint_price: Array = field(default_factory=no_numbers)


@dataclass(eq=False)
class Result(_Storable):
    """What every kind of answer has."""

    status: Status = Status.STOPPED
    limit: Limit = Limit.NO_LIMIT
    infeasibility: Infeasibility | None = None
    basis: Basis | None = None
    warm_start: WarmStart = WarmStart.NONE
    warm_start_reason: str = ""
    stats: Stats = field(default_factory=Stats)


@dataclass(eq=False)
class Solution(Result):
    """A flow with its proof."""

    objective: float | None = None
    objective_exact: str | None = None
    bound: float | None = None
    flow: Array = field(default_factory=no_numbers)
    hyperflow: Array = field(default_factory=no_numbers)
    potential: Array = field(default_factory=no_numbers)
    budget_price: Array = field(default_factory=no_numbers)
    budget_used: Array = field(default_factory=no_numbers)
    shipped: float | None = None
    shipping_proof: ShippingProof | None = None
    ray: Ray | None = None
    proof: Proof = Proof.NO_PROOF
    constraint_price: Array = field(default_factory=no_numbers)
    constraint_used: Array = field(default_factory=no_numbers)


@dataclass
class FrontierPoint:
    """The least `cost` within a budget of `fee`, and the `price` and `error` of the piece to the next point."""

    fee: float = 0.0
    cost: float = 0.0
    price: float = 0.0
    error: float = 0.0
    fee_exact: str | None = None
    cost_exact: str | None = None


@dataclass(eq=False)
class Frontier(Result):
    """The least cost as a function of the budget."""

    points: list[FrontierPoint] = field(default_factory=list)
    complete: bool = False
    error_bound: float = 0.0
    first_price: float | None = None


@dataclass
class Progress:
    """A report from a running solve. An integer search adds its best plan's objective, and the bound."""

    seconds: float = 0.0
    pivots: int = 0
    objective: float | None = None
    bound: float | None = None
