"""What a search comes to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from spanflow_solver.api.results import Record
from spanflow_solver.problem import Basis
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.solution import Proof, Status


@dataclass(eq=False)
class SearchResult:
    status: Status
    evaluation: Evaluation | None  # of the best plan
    bound: float
    proof: Proof
    least_fleet: int
    basis: Basis
    record: Record
    restrictions: Sequence[str] = ()  # of the bound
    message: str = ""  # why there is no plan

    @property
    def objective(self) -> float:
        return self.evaluation.objective if self.evaluation else math.inf
