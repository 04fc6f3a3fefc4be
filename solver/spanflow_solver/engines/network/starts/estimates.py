"""From a basis to rough potentials, and back, for a method that chooses the arcs of its own networks."""

import contextlib

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Model, Partition, anchored
from spanflow_solver.engines.network.cost_scaling.crossover import cross_over
from spanflow_solver.engines.network.cost_scaling.push_relabel import nearly_cheapest_flow
from spanflow_solver.engines.network.numbers.costs import count_costs
from spanflow_solver.engines.network.numbers.units import FlowOverflowError, candidate_units
from spanflow_solver.engines.network.simplex import Simplex
from spanflow_solver.solution import Array


def potentials_of(model: Model, basis: Partition, context: Context) -> Array:
    """Those of the basis's tree, whether or not its flow is valid."""
    costs = count_costs(model.cost, model.nodes)
    for units in candidate_units(model):
        with contextlib.suppress(FlowOverflowError):
            simplex = Simplex(units.graph, basis, context, make_feasible=False)
            simplex.set_costs(costs, penalised=False)
            return np.asarray(anchored(simplex.potential_units(), model.anchor) / costs.factor)
    return np.zeros(model.nodes)


def basis_near(model: Model, potential: Array, context: Context) -> Partition | None:
    """A basis by cost scaling, which has little left to do from potentials that are nearly optimal."""
    units = next(candidate_units(model), None)
    if units is None or units.graph.supply.sum() or not model.arcs:
        return None
    reduced = model.cost - potential[model.tail] + potential[model.head]
    # The tails' potentials give way, so that no arc without a capacity is negative.
    least = np.zeros(model.nodes)
    np.minimum.at(least, model.tail, np.where(model.capacity < np.inf, 0, reduced))
    reduced += least[model.head] - least[model.tail]
    rounded = (reduced * (2.0**52 / (np.abs(reduced).max() or 1))).astype(np.int64)
    residual = nearly_cheapest_flow(units.graph, rounded, context)
    basis = residual and cross_over(residual, context)
    if basis:
        basis.primal_only = True
    return basis
