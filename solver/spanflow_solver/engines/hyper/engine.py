"""Min-cost hyperflow, from a model to an answer."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.core.certificates import flow_fault
from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.lagrangian import best_bound, dual_value
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Answer, Guess, Model, Partition
from spanflow_solver.core.program import ReducedCosts, build_program, states_of
from spanflow_solver.core.reports import StartReport
from spanflow_solver.core.usage import usage
from spanflow_solver.engines.hyper.gradient import Approach
from spanflow_solver.engines.hyper.sifting import Sifting
from spanflow_solver.engines.network.engine import solve_network
from spanflow_solver.kernels.graphs import connected_pieces, cycle_closers
from spanflow_solver.problem import Start
from spanflow_solver.solution import Array, Status

LARGE = 400  # rows from which gradient steps pay
ACCURACY = 1.5
ATTEMPTS = 3
# Pivots may cost this many times the gradient steps before those are taken further.
PIVOT_SHARE = 4
WARM_SHARE = 0.45
LEAST_ALLOWANCE = 50_000_000


def solve_hyper(model: Model, start: Partition | None, context: Context, shipped: Fraction | None = None) -> Answer:
    """Solve any model, to 1e-9. At that precision, `shipped` says no more than the model's supplies do."""
    solve = HyperSolve(model, context)
    answer = solve.run(start)
    answer.start = solve.report
    return answer


class HyperSolve:
    def __init__(self, model: Model, context: Context) -> None:
        self._model = model
        self._context = context
        self._program, self._budget_scale = build_program(model)
        self._pieces = np.count_nonzero(connected_pieces(model.nodes, model.tail, model.head) == np.arange(model.nodes))
        self._flows: list[Array] = []  # valid ones, and duals, to answer with at a limit
        self._duals: list[Array] = []
        self.report = StartReport()

    def run(self, start: Partition | None) -> Answer:
        model = self._model
        context = self._context
        if start and start.guess and model.nodes >= LARGE:
            return self._from_guess(start, start.guess)
        if start is None or self._is_for_the_network(start):
            return self._cold(start)
        sifting = self._from_basis(start, self.report)
        # Under a pivot limit, giving up could undo all that earlier calls have done.
        may_give_up = start.cold_work and context.options.pivot_limit is None and model.nodes >= LARGE
        allowance = max(WARM_SHARE * start.cold_work, LEAST_ALLOWANCE) if may_give_up else math.inf
        if (outcome := self._finish(sifting, context.work + allowance)) is not Outcome.PAUSED:
            return self._answer(sifting, outcome, start.cold_work)
        self.report.note_discard("starting from it would have cost more than a cold solve")
        return self._cold(None)

    def _is_for_the_network(self, start: Partition) -> bool:
        """Whether a basis is best used for the plain network that a cold start solves first."""
        is_plain = not start.state[self._model.arcs :].any() and not len(start.extra) and not len(start.prices)
        is_unfinished = not start.is_finished and not start.cold_work
        return is_plain and (
            is_unfinished
            or (self._model.nodes >= LARGE and not self._from_basis(start, self.report).is_nearly_optimal())
        )

    def _from_basis(self, start: Partition, report: StartReport) -> Sifting:
        """Test a basis by Theorem 2.2, and repair it if it fails."""
        model = self._model
        program = self._program
        state = states_of(start, self._program)
        unlimited = (state == UPPER) & (program.upper == np.inf)
        state[unlimited] = LOWER
        unrooted = 0 if len(start.roots) else self._pieces
        if np.count_nonzero(state == BASIC) + unrooted < program.rows:
            state[model.columns + model.nodes + len(start.prices) :] = BASIC  # a budget that is new does not bind yet
        sifting = Sifting(program, model.cost, ReducedCosts(program, model.cost), state, self._context)
        simplex = sifting.load()
        sifting.update_duals()
        counts = {
            "basic arcs and hyperarcs that depend on others were dropped": simplex.dropped,
            "pieces that were cut off were rooted": max(0, simplex.added - unrooted),
            "full arcs that have no capacity now were emptied": np.count_nonzero(unlimited),
        }
        if repairs := [f"{what}: {count}" for what, count in counts.items() if count]:
            report.note_repair("; ".join(repairs))
        return sifting

    def _cold(self, start: Partition | None) -> Answer:
        """Solve the plain network, come close by gradient steps, and pivot from the columns that carry flow."""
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
            self._flows.append(flow.copy())
        if plain.status is Status.OPTIMAL:
            reduced.move(np.r_[plain.potential, np.zeros(model.budgets)])
        if model.nodes >= LARGE and context.options.start == Start.AUTO:
            return self._close_in(Approach(program, reduced, flow, context), partition, work_before)
        if context.expired():
            return self._unfinished(partition, reduced)
        sifting = Sifting(program, model.cost, reduced, states_of(partition, program), context)
        sifting.load()
        return self._answer(sifting, self._finish(sifting, math.inf), context.work - work_before)

    def _from_guess(self, start: Partition, guess: Guess) -> Answer:
        program = self._program
        context = self._context
        sifting = self._from_basis(start, StartReport())  # the guess is the start, so repairs are of no interest
        if sifting.is_feasible and sifting.is_nearly_optimal():
            outcome = self._finish(sifting, context.work + LEAST_ALLOWANCE)
            if outcome is not Outcome.PAUSED:
                return self._answer(sifting, outcome, start.cold_work)
        reduced = ReducedCosts(program, self._model.cost)
        reduced.move(guess.duals)
        approach = Approach(program, reduced, guess.flow.copy(), context, guess.weight)
        answer = self._close_in(approach, replace(start, guess=None), context.work)
        answer.partition.cold_work = max(answer.partition.cold_work, start.cold_work)
        return answer

    def _close_in(self, approach: Approach, partition: Partition, work_before: int) -> Answer:
        """Take gradient steps, and pivot from where they end. `partition` is the basis if a limit comes first."""
        context = self._context
        work_of_steps = 0
        for attempt in range(1, ATTEMPTS + 1):
            work_of_steps -= context.work
            approach.run(ACCURACY / 10 ** (attempt - 1))
            work_of_steps += context.work
            if context.expired():
                break
            self._duals.append(approach.reduced.duals(self._program.rows))
            sifting = self._crash(approach)
            allowance = max(PIVOT_SHARE * work_of_steps, LEAST_ALLOWANCE) if attempt < ATTEMPTS else math.inf
            if (outcome := self._finish(sifting, context.work + allowance)) is not Outcome.PAUSED:
                return self._answer(sifting, outcome, context.work - work_before)
        return self._unfinished(partition, approach.reduced)

    def _unfinished(self, partition: Partition, reduced: ReducedCosts) -> Answer:
        partition.resume = Start.BIG_M if partition.is_finished else partition.resume
        return self._at_limit(partition, reduced.duals(self._program.rows))

    def _solve_network(self, start: Partition | None) -> Answer:
        own = start and Partition(start.state[: self._model.arcs], start.roots, resume=start.resume)
        answer = solve_network(self._model.plain(), own, self._context)
        self.report.add(answer.start)
        return answer

    def _crash(self, approach: Approach) -> Sifting:
        """A basis of the columns that are well between their bounds, with artificial arcs for the rest."""
        program = self._program
        flow = approach.flow
        depth = np.minimum(flow - program.lower, program.upper - flow)
        is_deep = depth > 1e-3 * (np.median(depth[depth > 0]) if depth.any() else 1)
        state = np.where(is_deep, BASIC, np.where(program.upper - flow < flow - program.lower, UPPER, LOWER)).astype(
            np.int8
        )
        sifting = Sifting(program, self._model.cost, approach.reduced.copy(), state, self._context)
        sifting.load(merit=depth)
        return sifting

    def _finish(self, sifting: Sifting, until: float) -> Outcome:
        outcome = sifting.run(until)
        model = self._model
        if (
            outcome is Outcome.DONE
            and np.count_nonzero(sifting.state[model.columns :][: model.nodes] == BASIC) > self._pieces
        ):
            outcome = sifting.clear_artificial_arcs(math.inf)
        # Where most costs are penalties, the first tolerance is too coarse for the cents beside them.
        for _ in range(ATTEMPTS):
            if outcome is not Outcome.DONE or self._prices_out(sifting):
                break
            outcome = sifting.run_stricter()
        if sifting.best_flow is not None:
            self._flows.append(sifting.best_flow)
        return outcome

    def _prices_out(self, sifting: Sifting) -> bool:
        multipliers = self._multipliers(sifting.duals(self._model.anchor))
        flow = np.clip(sifting.flow[: self._model.columns], self._model.lower, self._model.capacity)
        return dual_value(self._model, *multipliers, flow).clear_gap == 0

    def _multipliers(self, duals: Array) -> tuple[Array, Array]:
        return duals[: self._model.nodes], np.maximum(0.0 - duals[self._model.nodes :] * self._budget_scale, 0)

    def _answer(self, sifting: Sifting, outcome: Outcome, cold_work: float) -> Answer:
        model = self._model
        duals = sifting.duals(self._model.anchor)
        state, logical = np.split(sifting.state, [model.columns])
        roots, slack = (np.flatnonzero(part == BASIC).astype(np.uint32) for part in np.split(logical, [model.nodes]))
        extra = cycle_closers(model.nodes, model.tail, model.head, state[: model.arcs] == BASIC)
        resume = Start.AUTO if outcome is Outcome.DONE else Start.TWO_PHASE
        partition = Partition(state, roots, extra, slack, self._multipliers(duals)[1], resume, cold_work)
        if outcome is Outcome.STOPPED:
            return self._at_limit(partition, duals)
        if outcome is Outcome.INFEASIBLE:
            return Answer(Status.INFEASIBLE, partition, np.empty(0), *self._multipliers(sifting.proof))
        flow = np.clip(sifting.flow[: model.columns], model.lower, model.capacity)
        if outcome is Outcome.UNBOUNDED:
            return Answer(Status.UNBOUNDED, partition, flow, ray=sifting.proof[: model.columns])
        return Answer(Status.OPTIMAL, partition, flow, *self._multipliers(duals))

    def _at_limit(self, partition: Partition, duals: Array) -> Answer:
        model = self._model
        flows = (np.clip(flow[: model.columns], model.lower, model.capacity) for flow in self._flows)
        if not (valid := [flow for flow in flows if not flow_fault(model, usage(model, flow))]):
            return Answer(Status.STOPPED, partition)
        bounds = (best_bound(model, *self._multipliers(each)) for each in (duals, *self._duals))
        bound, potential, price = max(bounds, key=lambda found: found[0])
        return Answer(
            Status.FEASIBLE, partition, min(valid, key=lambda flow: model.cost @ flow), potential, price, bound=bound
        )
