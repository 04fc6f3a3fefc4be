"""Min-cost hyperflow, from a model to an answer.

A cold solve starts from the optimum of the plain network. On a large model, PDHG steps come near the optimum
first, and a crash basis is built from their flow. A warm solve repairs the given basis and pivots from it. If that
takes long, and only bounds or sides have changed, PDHG steps go on from where the pivots are.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.lagrangian import dual_value
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Answer, Guess, Model, Partition, StartReport
from spanflow_solver.core.program import ReducedCosts, build_program, states_of
from spanflow_solver.core.scaling import typical
from spanflow_solver.engines.hyper.answers import AnswerReader
from spanflow_solver.engines.hyper.gradient import PrimalDualGradient
from spanflow_solver.engines.hyper.sifting import Sifting
from spanflow_solver.engines.network.engine import solve_network
from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.problem import Start
from spanflow_solver.solution import Status

LARGE = 400  # rows from which PDHG steps pay
# PDHG steps end when all rows together are off by so many typical flows. Each further attempt divides that.
ACCURACY = 1.5
ACCURACY_DIVISOR = 10
ATTEMPTS = 3  # of PDHG steps, whose last is pivoted to the end; and of stricter tolerances
# Pivots may cost this many times the PDHG steps before those are taken further.
PIVOT_SHARE = 4
TRIAL_SHARE = 1  # the same, before a crash basis gives up its artificial arcs
WARM_SHARE = 0.45  # of a cold solve's work; a warm start that needs more is given up, which bounds the loss
LEAST_ALLOWANCE = 50_000_000  # work so small that giving up sooner gains little
DENSE_PIVOTS_DIVISOR = 5  # of both, under constraints: pivots are dense there, and PDHG steps can take over
# A flow nearer to a bound than this share of the median distance is taken as the PDHG steps' error.
CRASH_SHARE = 1e-3


def solve_hyper(model: Model, start: Partition | None, context: Context, shipped: Fraction | None = None) -> Answer:
    """Solve any model, to 1e-9. At that precision, `shipped` says no more than the model's supplies do."""
    solve = HyperSolve(model, context)
    answer = solve.run(start)
    answer.start = solve.report
    return answer


class HyperSolve:
    """One solve of a model: the choice of start, and the work that each start is allowed."""

    def __init__(self, model: Model, context: Context) -> None:
        self._model = model
        self._context = context
        self._program, row_scale = build_program(model)
        self._constraint_scale = row_scale[model.budgets :]
        self._pieces = np.count_nonzero(connected_pieces(model.nodes, model.tail, model.head) == np.arange(model.nodes))
        self._reader = AnswerReader(model, row_scale)
        self.report = StartReport()

    def run(self, start: Partition | None) -> Answer:
        """Solve from a guess, from a basis, or from cold if there is neither or the basis takes too long."""
        model = self._model
        context = self._context
        if start and start.guess and model.nodes >= LARGE:
            return self._from_guess(start, start.guess)
        if start is None or self._is_for_the_network(start):
            return self._cold(start)
        sifting = self._from_basis(start, self.report)
        # Under a pivot limit, giving up could undo all that earlier calls have done.
        may_give_up = start.cold_work and context.options.pivot_limit is None and model.nodes >= LARGE
        has_good_duals = sifting.is_nearly_optimal()
        allowance = max(WARM_SHARE * start.cold_work, LEAST_ALLOWANCE) if may_give_up else math.inf
        if has_good_duals and model.constraints:
            allowance /= DENSE_PIVOTS_DIVISOR
        outcome = self._finish(sifting, context.work + allowance)
        if outcome is not Outcome.PAUSED:
            return self._reader.read(sifting, outcome, start.cold_work)
        if has_good_duals:
            flow = np.clip(sifting.flow, self._program.lower, self._program.upper)
            return self._from_point(start, PrimalDualGradient(self._program, sifting.reduced, flow, context))
        self.report.note_discard("starting from it would have cost more than a cold solve")
        return self._cold(None)

    def _is_for_the_network(self, start: Partition) -> bool:
        """Whether a basis is best used for the plain network that a cold start solves first."""
        is_plain = not start.state[self._model.arcs :].any() and not len(start.extra) and not len(start.prices)
        if not is_plain or (start.row_state != BASIC).any():
            return False
        if not start.is_finished and not start.cold_work:
            return True
        return self._model.nodes >= LARGE and not self._from_basis(start, self.report).is_nearly_optimal()

    def _from_basis(self, start: Partition, report: StartReport) -> Sifting:
        """Test a basis by Theorem 2.2, and repair it if it fails."""
        model = self._model
        program = self._program
        state = states_of(start, program, self._constraint_scale)
        unlimited = (state == UPPER) & (program.upper == np.inf)
        state[unlimited] = LOWER
        state[model.columns :][unlimited[model.columns :]] = BASIC  # a row has lost the side that held it
        unrooted = 0 if len(start.roots) else self._pieces
        if np.count_nonzero(state == BASIC) + unrooted < program.rows:
            of_budgets = state[model.columns + model.nodes :][: model.budgets]
            of_budgets[len(start.prices) :] = BASIC  # a budget that is new does not bind yet
        sifting = Sifting(program, model.cost, ReducedCosts(program, model.cost), state, self._context)
        simplex = sifting.load()
        sifting.update_duals()
        counts = {
            "basic arcs and hyperarcs that depend on others were dropped": simplex.dropped,
            "pieces that were cut off were rooted": max(0, simplex.added - unrooted),
            "full arcs that have no capacity now were emptied": np.count_nonzero(unlimited[: model.columns]),
            "constraints that have lost their side were let go": np.count_nonzero(unlimited[model.columns :]),
        }
        repairs = [f"{what}: {count}" for what, count in counts.items() if count]
        if repairs:
            report.note_repair("; ".join(repairs))
        return sifting

    def _cold(self, start: Partition | None) -> Answer:
        """Solve the plain network, come close by PDHG steps, and pivot from the columns that carry flow."""
        model = self._model
        program = self._program
        context = self._context
        work_before = self._context.work
        plain = self._solve_network(start)
        flow = program.lower.copy()
        reduced = ReducedCosts(program, model.cost)
        partition = plain.partition
        partition.state = np.r_[partition.state, np.zeros(model.hyperarcs, np.int8)]
        partition.slack_budgets = np.arange(model.budgets, dtype=np.uint32)
        partition.cold_work = 0
        if len(plain.flow):
            flow[: model.arcs] = plain.flow
            self._reader.flows.append(flow.copy())
        if plain.status is Status.OPTIMAL:
            reduced.move(np.r_[plain.potential, np.zeros(model.side_rows)])
        if model.nodes >= LARGE and context.options.start == Start.AUTO:
            return self._from_gradient_steps(
                PrimalDualGradient(program, reduced, flow, context), partition, work_before
            )
        if context.expired():
            return self._unfinished(partition, reduced)
        sifting = Sifting(program, model.cost, reduced, states_of(partition, program, self._constraint_scale), context)
        sifting.load()
        return self._reader.read(sifting, self._finish(sifting, math.inf), context.work - work_before)

    def _from_guess(self, start: Partition, guess: Guess) -> Answer:
        """Pivot from the basis if it is feasible and nearly optimal. Else take PDHG steps from the guess."""
        program = self._program
        context = self._context
        sifting = self._from_basis(start, StartReport())  # the guess is the start, so repairs are of no interest
        if sifting.is_feasible and sifting.is_nearly_optimal():
            outcome = self._finish(sifting, context.work + LEAST_ALLOWANCE)
            if outcome is not Outcome.PAUSED:
                return self._reader.read(sifting, outcome, start.cold_work)
        reduced = ReducedCosts(program, self._model.cost)
        reduced.move(guess.duals)
        return self._from_point(start, PrimalDualGradient(program, reduced, guess.flow.copy(), context, guess.weight))

    def _from_point(self, start: Partition, gradient: PrimalDualGradient) -> Answer:
        """Take PDHG steps from near the optimum. The answer keeps what a cold solve costs."""
        answer = self._from_gradient_steps(gradient, replace(start, guess=None), self._context.work)
        answer.partition.cold_work = max(answer.partition.cold_work, start.cold_work)
        return answer

    def _from_gradient_steps(self, gradient: PrimalDualGradient, partition: Partition, work_before: int) -> Answer:
        """Take PDHG steps, and pivot from where they end. `partition` is the basis if a limit comes first."""
        context = self._context
        work_of_steps = 0
        for attempt in range(1, ATTEMPTS + 1):
            work_before_steps = context.work
            gradient.run(ACCURACY / ACCURACY_DIVISOR ** (attempt - 1), typical(self._model.cost))
            work_of_steps += context.work - work_before_steps
            if context.expired():
                break
            self._reader.duals.append(gradient.reduced.duals(self._program.rows))
            allowance = max(PIVOT_SHARE * work_of_steps, LEAST_ALLOWANCE) if attempt < ATTEMPTS else math.inf
            trial = max(TRIAL_SHARE * work_of_steps, LEAST_ALLOWANCE)
            sifting, outcome = self._cross_over(gradient, trial, allowance)
            if outcome is not Outcome.PAUSED:
                return self._reader.read(sifting, outcome, context.work - work_before)
        return self._unfinished(partition, gradient.reduced)

    def _cross_over(self, gradient: PrimalDualGradient, trial: float, allowance: float) -> tuple[Sifting, Outcome]:
        """Pivot from a crash basis, for a work of `allowance`.

        Artificial arcs keep idle nodes out of every pivot, which is best if few pivots are left. That gets a `trial`.
        Where many columns tie, they only let degenerate pivots go on, and are replaced first.
        """
        sifting = self._crash_basis(gradient)
        if sifting.is_nearly_optimal():
            outcome = self._finish(sifting, self._context.work + trial)
            if outcome is not Outcome.PAUSED:
                return sifting, outcome
            sifting = self._crash_basis(gradient)
        sifting.complete_basis()
        return sifting, self._finish(sifting, self._context.work + allowance)

    def _unfinished(self, partition: Partition, reduced: ReducedCosts) -> Answer:
        """The answer when a limit comes before the pivots have a basis of their own."""
        partition.resume = Start.BIG_M if partition.is_finished else partition.resume
        return self._reader.at_limit(partition, reduced.duals(self._program.rows))

    def _solve_network(self, start: Partition | None) -> Answer:
        """Solve without hyperarcs and side rows, from the arcs of `start` if there is one."""
        own = start and Partition(start.state[: self._model.arcs], start.roots, resume=start.resume)
        answer = solve_network(self._model.plain(), own, self._context)
        self.report.add(answer.start)
        return answer

    def _crash_basis(self, gradient: PrimalDualGradient) -> Sifting:
        """A basis of the columns that are well between their bounds, with artificial arcs for the rest."""
        program = self._program
        flow = gradient.flow
        depth = np.minimum(flow - program.lower, program.upper - flow)
        typical_depth = np.median(depth[depth > 0]) if depth.any() else 1
        state = np.full(program.columns, LOWER, np.int8)
        state[program.upper - flow < flow - program.lower] = UPPER
        state[depth > CRASH_SHARE * typical_depth] = BASIC
        sifting = Sifting(program, self._model.cost, gradient.reduced.copy(), state, self._context)
        sifting.load_near(flow, priority=depth)
        return sifting

    def _finish(self, sifting: Sifting, until: float) -> Outcome:
        """Pivot to a verdict or a total work of `until`. An optimum then loses its spare artificial arcs."""
        outcome = sifting.run(until)
        artificial = sifting.state[self._model.columns :][self._program.is_equation]
        if outcome is Outcome.DONE and np.count_nonzero(artificial == BASIC) > self._pieces:
            outcome = sifting.clear_artificial_arcs(math.inf)
        # Where most costs are penalties, the first tolerance is too coarse for the cents beside them.
        for _ in range(ATTEMPTS):
            if outcome is not Outcome.DONE or self._prices_out(sifting):
                break
            outcome = sifting.run_stricter()
        if sifting.best_flow is not None:
            self._reader.flows.append(sifting.best_flow)
        return outcome

    def _prices_out(self, sifting: Sifting) -> bool:
        """Whether the flow and the multipliers leave no clear gap, in the model's own numbers."""
        multipliers = self._reader.multipliers(sifting.duals(self._model.anchor))
        flow = np.clip(sifting.flow[: self._model.columns], self._model.lower, self._model.capacity)
        return dual_value(self._model, *multipliers, flow).clear_gap == 0
