"""Rounds of neighbourhood search, on one thread or on several."""

import functools

from spanflow_solver.core.context import Context
from spanflow_solver.core.threads import Team, team_size
from spanflow_solver.integer.heuristics.improving import Improver
from spanflow_solver.integer.heuristics.portfolio import Portfolio
from spanflow_solver.integer.incumbent import FlowIncumbent
from spanflow_solver.integer.problem.ranking import Ranking

SHARED_ROUND = 150_000_000  # of work for each thread. Shorter ones leave threads waiting, longer ones plans unshared.


class Rounds:
    """Each round runs one method of a portfolio. Better plans go to `best`, which must have one."""

    def __init__(self, ranking: Ranking, best: FlowIncumbent, context: Context, number: int = 0) -> None:
        self.best = best
        self._context = context
        self._new_improver = functools.partial(Improver, ranking, best, context, number)
        self._improver: Improver | None = None

    def take_one(self) -> None:
        if self._improver is None or self._improver.is_behind:
            self._improver = self._new_improver()
            self._portfolio = Portfolio(self._improver.methods(), self._context)
        self._portfolio.run_next()

    def take_some(self, shared: FlowIncumbent) -> None:
        """Go on from the `shared` plan if that is better, for SHARED_ROUND."""
        if self.best.offer(shared.flow) and self._improver:
            self._improver.catch_up()
        until = self._context.work + SHARED_ROUND
        while self._context.work < until and not (self.best.is_settled or self._context.expired()):
            self.take_one()


class SharedRounds:
    """Each thread improves a copy of the plan. Changes in different places are then added up."""

    def __init__(self, ranking: Ranking, best: FlowIncumbent, context: Context) -> None:
        self._best = best
        self._team = Team(context, team_size(context))
        self._rounds = [
            Rounds(ranking.copy_for(member), best.copy_for(member), member, number)
            for number, member in enumerate(self._team.members)
        ]

    def take_one(self) -> None:
        best = self._best
        start = best.flow
        self._team.run([functools.partial(rounds.take_some, best) for rounds in self._rounds])
        for found in sorted((rounds.best for rounds in self._rounds), key=lambda each: each.objective):
            assert start is not None and best.flow is not None and found.flow is not None
            best.offer(best.flow + found.flow - start)
