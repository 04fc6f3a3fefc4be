"""The best valid plan so far, the bound on all plans, and the nearest miss."""

import math
from collections.abc import Callable

from spanflow_solver.core.certificates import check_bound
from spanflow_solver.core.context import Context
from spanflow_solver.core.incidents import Incident, report
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.timetable import RotationPlan
from spanflow_solver.solution import Proof

Judge = Callable[[list[Duty]], tuple[RotationPlan, str | None]]  # gives the plan, and what it breaks
NOISE = 1e-12  # of a cost: what adding it up in another order may change


class BestPlan:
    """A bound of infinity says that there is no plan. Of equally cheap plans, that with fewer changes is kept."""

    def __init__(self, judge: Judge, context: Context) -> None:
        self.judge = judge
        self._context = context
        self.plan: RotationPlan | None = None
        self.duties: list[Duty] = []
        self.objective = math.inf
        self._bounds = {Proof.CERTIFICATE: 0.0}
        self.breach: str | None = None  # of the last plan that was not valid

    def offer(self, duties: list[Duty]) -> bool:
        """Returns whether the plan is valid."""
        plan, breach = self.judge(duties)
        if breach:
            self.breach = breach
            return False
        assert plan.objective is not None
        is_calmer = self.plan is not None and len(plan.changed_turns) < len(self.plan.changed_turns)
        if plan.objective * (1 + NOISE) < self.objective or (
            is_calmer and plan.objective <= self.objective * (1 + NOISE)
        ):
            self.plan = plan
            self.duties = duties
            self.objective = plan.objective
            self._report()
        return True

    def raise_bound(self, bound: float, proof: Proof = Proof.CERTIFICATE) -> None:
        if bound > self._bounds.get(proof, 0.0):
            self._bounds[proof] = bound
            self._report()

    @property
    def bound(self) -> float:
        return max(self._bounds.values())

    @property
    def proof(self) -> Proof:
        """The surest of those that give the bound."""
        return min((proof for proof, bound in self._bounds.items() if bound == self.bound), key=list(Proof).index)

    def _report(self) -> None:
        """A bound above a valid plan is a fault of ours, unless it was only the word of HiGHS."""
        if self._bounds.get(Proof.BRANCH_AND_CUT, 0.0) > self.objective * (1 + NOISE) + NOISE:
            del self._bounds[Proof.BRANCH_AND_CUT]
            report(Incident.HIGHS_REFUTED)
        check_bound(self.bound, self.objective, size=1)
        if self.bound < math.inf:
            self._context.reporter.note(self.objective if self.plan else None, min(self.bound, self.objective))
            self._context.reporter.send(self._context.pivots)

    @property
    def is_proven(self) -> bool:
        return self.plan is not None and self.objective - self.bound <= NOISE * self.objective

    @property
    def is_good_enough(self) -> bool:
        return self.plan is not None and self.objective <= self.target

    @property
    def target(self) -> float:
        """The cost at which a plan is good enough."""
        share = max(self._context.options.relative_gap, NOISE)
        return self.bound / (1 - share) if share < 1 else math.inf

    @property
    def is_over(self) -> bool:
        return self.is_good_enough or self.bound == math.inf or self._context.expired()
