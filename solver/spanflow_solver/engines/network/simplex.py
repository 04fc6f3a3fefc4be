"""A network simplex in progress: one tree, and the phases that the engines run on it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Partition, anchored
from spanflow_solver.engines.network.numbers.costs import Costs, headroom
from spanflow_solver.engines.network.numbers.refinement import Refinement
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, Graph
from spanflow_solver.engines.network.primal.candidates import gather_core
from spanflow_solver.engines.network.primal.pivots import run_primal
from spanflow_solver.engines.network.primal.pricing import POSITION_BITS, new_pricing
from spanflow_solver.engines.network.tree.building import build_tree
from spanflow_solver.engines.network.tree.readout import (
    carries_artificial_flow,
    compute_potentials,
    cycle_apex,
    load_costs,
    read_cycle,
    read_flows,
    read_potentials,
    read_states,
    read_used_arcs,
)
from spanflow_solver.engines.network.tree.renumbering import renumber
from spanflow_solver.engines.network.tree.structure import ROOT
from spanflow_solver.errors import OutOfRangeError
from spanflow_solver.kernels.forests import ARTIFICIAL
from spanflow_solver.problem import Start
from spanflow_solver.solution import Array

MAX_REFINEMENTS = 100  # a guard against rounds that gain no precision
PASS_WORK = 4  # for each arc, in a pass that reads or writes them out of order
CORE_WORK = 2  # for each arc, of gathering a core


class Simplex:
    """The network simplex method on one tree, with the big-M and two-phase starts of Kanold (2018).

    It builds the tree of `start` in about O(n + m), and repairs it as far as it must. With `make_feasible` the tree
    is strongly feasible, if need be by flow on artificial arcs, and the methods keep it so.

    - `arcs` and `tree` are the basis. `priced` is all of `arcs`, or a view of their core; see `focus`.
    - `repairs` says what was wrong with `start`, and `new_roots` which nodes needed an artificial arc.
    - `phase` is the method with which a stopped solve goes on.
    - `ray` is the negative cycle after UNBOUNDED, as ±1 by the model's arcs.
    """

    def __init__(self, graph: Graph, start: Partition, context: Context, make_feasible: bool = True) -> None:
        self.graph = graph
        self.context = context
        self.phase = Start.BIG_M
        self.cold_work = start.cold_work
        self.ray = np.empty(0)
        self._refinement: Refinement | None = None
        self._build(start, make_feasible)

    def _build(self, start: Partition, make_feasible: bool) -> None:
        """Replace the arcs, the tree and the pricing by those of `start`. No costs are loaded."""
        graph = self.graph
        self.arcs, self.tree, repairs = build_tree(graph, start, make_feasible)
        self.new_roots = repairs.new_roots
        self.priced = self.arcs
        self._is_embedded = False
        self.pricing = new_pricing(self.context.options.pivot_rule, len(graph.supply), len(self.arcs.cost))
        self.context.charge(PASS_WORK * len(graph.tail))
        counts = {
            "basic arcs that close a cycle were dropped": repairs.cyclic,
            "full arcs that have no capacity now were emptied": repairs.unlimited,
            "roots that share a piece were dropped": repairs.dropped,
        }
        self.repairs = [f"{what}: {count}" for what, count in counts.items() if count]

    def embed(self, graph: Graph, positions: Array) -> None:
        """Answer for a larger network, in which these arcs have those positions and all others are empty."""
        self.graph = graph
        self._is_embedded = True
        self.arcs = self.arcs._replace(origin=positions[self.arcs.origin], capacity=graph.capacity)
        self.priced = self.arcs

    def take_all_arcs(self, costs: Costs) -> None:
        """Store the arcs that `embed` left out too, if it was called, and then load these costs."""
        if self._is_embedded:
            start = self.partition()
            del self.arcs, self.priced, self.tree  # or both layouts would be in memory at once
            self._build(start, make_feasible=True)
            self.set_costs(costs)

    @property
    def is_feasible(self) -> bool:
        """Whether the flow is valid, given that every real arc is within its bounds."""
        return not carries_artificial_flow(self.tree)

    @property
    def stranded_share(self) -> float:
        """How much of all supplies and demands is left on artificial arcs."""
        stranded = np.minimum(self.tree.up, self.tree.down)[self.tree.arc == ARTIFICIAL]
        total = np.abs(self.graph.supply).sum(dtype=float)
        return float(stranded.sum(dtype=float) / (total or 1))

    def set_costs(self, costs: Costs, penalised: bool = True) -> None:
        """Load costs and compute potentials. Artificial arcs from the root cost big-M if `penalised`."""
        load_costs(self.priced, costs.units)
        self.context.charge(PASS_WORK * len(self.priced.cost))
        self._set_potentials(costs.path, penalised)

    def _set_potentials(self, path: int, penalised: bool = True) -> None:
        """Compute the potentials for the loaded costs. No path costs as much as `path`, so that is the big M."""
        compute_potentials(self.arcs, self.tree, path if penalised else 0)
        self.pricing = self.pricing._replace(headroom=min(headroom(path), POSITION_BITS))
        self._refinement = None

    @property
    def is_focused(self) -> bool:
        """Whether only a core of the arcs is priced."""
        return self.priced is not self.arcs

    def focus(self, wanted: int | None) -> None:
        """Price and load costs for a core of so many arcs only, or again for all. Costs must not be wide."""
        self.priced = self.arcs if wanted is None else gather_core(self.arcs, self.tree, wanted)
        fresh = new_pricing(self.context.options.pivot_rule, len(self.graph.supply), len(self.priced.cost))
        self.pricing = fresh._replace(headroom=self.pricing.headroom)
        self.context.charge(0 if wanted is None else CORE_WORK * len(self.arcs.cost))

    def optimise(self, costs: Costs, start: Start = Start.BIG_M, until: float = math.inf) -> Outcome:
        """Run the primal simplex from a strongly feasible tree to a verdict, or until a limit is reached.

        While artificial arcs carry flow, big-M prices them above any path. Phase one instead gives the real arcs a
        cost of 0. It runs if `start` asks for two phases, or if big-M meets a negative cycle without a limit. Phase
        two has the true costs. PAUSED means that the context's work has reached `until`.
        """
        needs_phase_one = not self.is_feasible
        if needs_phase_one and start is not Start.TWO_PHASE:
            outcome = self._big_m(costs, until)
            if outcome not in (Outcome.DONE, Outcome.UNBOUNDED):
                return outcome
            if outcome is Outcome.DONE and self.is_feasible and costs.wide is None:
                return outcome
            # A negative cycle can turn up before it is known whether there is a valid flow at all.
            needs_phase_one = outcome is Outcome.UNBOUNDED and not self.is_feasible
        if needs_phase_one:
            outcome = self._phase_one(until)
            if outcome not in (Outcome.DONE, Outcome.UNBOUNDED):
                return outcome
        if not self.is_feasible:
            return Outcome.INFEASIBLE
        return self._phase_two(costs, until)

    def _big_m(self, costs: Costs, until: float) -> Outcome:
        """Minimise the true cost plus M for each unit on an artificial arc from the root."""
        self.set_costs(costs)
        return self._run_primal(until)

    def _phase_one(self, until: float) -> Outcome:
        """Minimise the flow on the artificial arcs. Overwrites the loaded costs."""
        self.phase = Start.TWO_PHASE
        self.arcs.cost[:] = 0
        self._set_potentials(1)
        return self._run_primal(until)

    def _phase_two(self, costs: Costs, until: float) -> Outcome:
        """Minimise the true cost, from a valid flow."""
        if costs.wide is not None:
            return self._refine(costs, until)
        self.set_costs(costs)
        return self._run_primal(until)

    def _refine(self, costs: Costs, until: float) -> Outcome:
        """Phase two for wide costs: solve window after window on the true reduced costs, until none is negative."""
        for _ in range(MAX_REFINEMENTS):
            self._refinement = Refinement(costs, self.arcs, self.tree)
            if self._refinement.is_optimal:
                return Outcome.DONE
            self._set_potentials(self._refinement.load_window())
            outcome = self._run_primal(until)
            if outcome is not Outcome.DONE:
                return outcome
        raise OutOfRangeError(
            "network.cost spans too many orders of magnitude for a network this large", "network.cost"
        )

    def _run_primal(self, until: float) -> Outcome:
        """Run primal pivots on the loaded costs. After UNBOUNDED, `ray` is set."""
        outcome = self.run(run_primal, self.pricing, until=until)
        if outcome is Outcome.UNBOUNDED:
            members, direction = self.cycle(self.pricing.cursor[0])
            self.ray = np.zeros(len(self.graph.tail))
            self.ray[members] = direction
        return outcome

    def run(
        self,
        kernel: Callable[..., int],
        *arguments: Any,
        until: float = math.inf,
        renumbered: Callable[[], None] | None = None,
    ) -> Outcome:
        """Drive a kernel that pivots on this tree. Raises FlowOverflowError if it reports OVERFLOW.

        It is called with the priced arcs, the tree, `arguments` and the counters. Whenever it returns STALE, the
        nodes are renumbered, `renumbered` is called, and it goes on.
        """
        while True:
            outcome = self.context.run(kernel, self.priced, self.tree, *arguments, until=until)
            if outcome is not Outcome.STALE:
                break
            renumber(self.arcs, self.tree)
            if renumbered:
                renumbered()
        if outcome is Outcome.OVERFLOW:
            raise FlowOverflowError
        return outcome

    def cycle(self, arc: int) -> tuple[Array, Array]:
        """The cycle that a stored arc closes: the model's arcs, and ±1 for the direction of each."""
        members, direction = np.empty((2, len(self.tree.arc)), np.int64)
        length = read_cycle(self.arcs, self.tree, int(arc), members, direction)
        return members[:length], direction[:length]

    def crosses_root(self, arc: int) -> bool:
        """Whether a stored arc joins two pieces."""
        return bool(cycle_apex(self.arcs, self.tree, int(arc)) == ROOT)

    def flow(self, out: Array | None = None) -> Array:
        """The flow above the lower bounds, in units."""
        flow = np.empty(len(self.graph.tail), np.int64) if out is None else out
        flow.fill(0)
        read_flows(self.arcs, self.tree, flow)
        return flow

    def used_arcs(self) -> tuple[Array, Array]:
        """The same for the few arcs that carry any: their positions in the model, and their flows as doubles."""
        flipped = np.flatnonzero(self.arcs.flipped)
        used = np.empty(len(flipped) + len(self.tree.arc), np.int64)
        flow = np.empty(len(flipped) + len(self.tree.arc))
        count = read_used_arcs(self.arcs, self.tree, flipped, used, flow)
        return used[:count], flow[:count]

    def by_model_node(self, values: Array) -> Array:
        """Values by the tree's nodes, put in the model's order and without the root's."""
        ordered = np.empty_like(values)
        ordered[self.tree.label] = values
        return ordered[:-1]

    def potential_units(self) -> Array:
        """The potentials for the loaded costs, by the model's nodes."""
        potential = np.empty(len(self.graph.supply), np.int64)
        read_potentials(self.tree, potential)
        return potential

    def potential(self, costs: Costs, anchor: int) -> Array:
        """The potentials in the caller's numbers, once the tree is feasible and has these costs."""
        if costs.wide is None:
            return np.asarray(anchored(self.potential_units(), anchor) / costs.factor)
        refinement = self._refinement or Refinement(costs, self.arcs, self.tree)
        high = anchored(self.by_model_node(refinement.potential), anchor)
        low = anchored(self.by_model_node(refinement.low), anchor)
        return np.asarray((high + low) / (costs.scale.factor if costs.scale else 1.0))

    def partition(self, finished: bool = True) -> Partition:
        """The basis (T, L, U) in the model's positions. One that is not `finished` remembers its phase."""
        state = np.zeros(len(self.graph.tail), np.int8)
        read_states(self.arcs, self.tree, state)
        roots = np.sort(self.tree.label[1:][self.tree.arc[1:] == ARTIFICIAL])
        resume = Start.AUTO if finished else self.phase
        return Partition(state, roots, resume=resume, cold_work=self.cold_work)
