"""The best valid plan so far, the bound on all plans, and the nearest miss."""

import math
from collections.abc import Sequence
from fractions import Fraction

from spanflow_solver.core.certificates import check_bound
from spanflow_solver.core.context import Context
from spanflow_solver.errors import InternalError
from spanflow_solver.integer.incumbent import Incumbent
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.plan import Plan
from spanflow_solver.solution import Proof

NOISE = 1e-12  # of a cost: what adding it up in another order may change


class BestPlan(Incumbent):
    """Of equally cheap plans, that with fewer changes is kept.

    The bound covers the plans that meet the `restrictions`.
    """

    def __init__(self, instance: Instance, context: Context) -> None:
        super().__init__(context, least=0.0)
        self.instance = instance
        self.evaluation: Evaluation | None = None
        self.nearest_miss: Evaluation | None = None
        self.restrictions: Sequence[str] = ()
        self._bound_on_all = 0.0

    def offer(self, plan: Plan) -> Evaluation:
        evaluation = Evaluation(self.instance, plan)
        if not evaluation.can_be_run:
            raise InternalError("a unit's steps do not follow each other in place and time")
        if evaluation.violations:
            self.nearest_miss = min(self.nearest_miss or evaluation, evaluation, key=_distance)
            return evaluation
        objective = evaluation.objective
        is_as_cheap = self.evaluation is not None and objective <= self.objective * (1 + NOISE)
        if objective * (1 + NOISE) < self.objective or (
            is_as_cheap and self.evaluation and evaluation.changes < self.evaluation.changes
        ):
            self.evaluation = evaluation
            self.objective = objective
            self._tolerance = NOISE * objective
            self._report()
        return evaluation

    def raise_bound(
        self, bound: Fraction | float, proof: Proof = Proof.CERTIFICATE, restrictions: Sequence[str] = ()
    ) -> None:
        """Restrictions only leave out discounts, so they never hide that there is a plan."""
        self.restrictions = restrictions or self.restrictions
        if not restrictions and proof is not Proof.BRANCH_AND_CUT:
            self._bound_on_all = max(self._bound_on_all, float(bound))
        if bound > self._bounds.get(proof, 0.0):
            self._bounds[proof] = float(bound)
            self._report()

    def _report(self) -> None:
        """A bound on all plans that lies above a valid one is a fault of ours, unless it was only the word of HiGHS."""
        if not self.restrictions:
            self._refute(self.objective + self._tolerance + NOISE)
        check_bound(self._bound_on_all, float(self.objective), size=1)
        if self.bound < math.inf:
            self._note_standing()
            self._context.reporter.send(self._context.pivots)

    @property
    def is_proven(self) -> bool:
        return self.is_closed_by(self.bound)

    @property
    def target(self) -> float:
        """The cost at which a plan is good enough."""
        share = max(self._context.options.relative_gap, NOISE)
        return float(self.bound) / (1 - share) if share < 1 else math.inf

    @property
    def is_over(self) -> bool:
        return self.is_settled or self._context.expired()


def _distance(evaluation: Evaluation) -> tuple[float, float]:
    return sum(each.amount for each in evaluation.violations), evaluation.objective
