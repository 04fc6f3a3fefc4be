"""The last resort for a small problem that doubles cannot settle, such as one whose fees differ in the tenth digit."""

import math
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.counters import Outcome
from spanflow_solver.core.model import Answer, Model, Partition
from spanflow_solver.core.rational import RationalTableau, incidence
from spanflow_solver.core.scaling import as_typed, decimal_scale
from spanflow_solver.solution import Array, Status

MOST_ENTRIES = 20_000  # of the tableau
FAR = 2**200  # stands for no capacity; only a flow along a ray gets there


def fits(model: Model) -> bool:
    """Whether it is small, and its constraints are decimals. Others forgive rounding, and exact arithmetic cannot."""
    if (model.columns + model.nodes + model.side_rows) * model.columns > MOST_ENTRIES:
        return False
    numbers = model.supply, model.lower, model.capacity, model.fees.ravel(), model.rows.weight, *model.sides()
    return all(map(decimal_scale, numbers))


def solve_rational(model: Model, partition: Partition, context: Context) -> Answer:
    """Solve from scratch. The answer hands on `partition`, a basis that another engine has reached."""
    program = _Program(model)
    tableau = program.tableau(program.cost)
    outcome = context.run(tableau.optimise)
    if outcome is Outcome.INFEASIBLE:
        potential, price = program.multipliers(tableau, tableau.contradiction())
        scale = max(np.abs(potential).max(initial=0), np.abs(price).max(initial=0)) or 1
        return Answer(Status.INFEASIBLE, partition, np.empty(0), potential / scale, price / scale, exact=Fraction(0))
    if outcome is not Outcome.DONE:
        return Answer(Status.STOPPED, partition)
    flow = program.flow(tableau)
    if np.abs(flow).max(initial=0) < math.isqrt(FAR):
        potential, price = program.multipliers(tableau, tableau.multipliers(-2), program.cost_unit)
        exact = program.cost_unit * (program.cost @ flow) if decimal_scale(model.cost) else None
        return Answer(Status.OPTIMAL, partition, flow.astype(float), potential, price, exact=exact)
    least = program.tableau(np.zeros(model.columns, object))
    if context.run(least.optimise) is not Outcome.DONE:
        return Answer(Status.STOPPED, partition)
    ray = (flow * (flow > math.isqrt(FAR)) / flow.max()).astype(float)
    return Answer(Status.UNBOUNDED, partition, program.flow(least).astype(float), ray=ray)


class _Program:
    """The model in integers. Rows are the columns themselves, the nodes, the side rows, the cost and the goal."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.cost, self.cost_unit = _in_units(model.cost)
        weights = np.zeros((model.constraints, model.columns))
        weights[model.rows.row, model.rows.column_of_terms()] = model.rows.weight
        fees = [_in_units(row) for row in (*model.fees, *weights)]
        self._fee_units = np.array([unit for _, unit in fees], object)
        self._rows = np.vstack([np.eye(model.columns, dtype=object), incidence(model), *(row for row, _ in fees)])
        least, most = (
            [
                None if math.isinf(side) else as_typed(side) / unit
                for side, (_, unit) in zip(sides.tolist(), fees, strict=True)
            ]
            for sides in model.sides()
        )
        lower = [*_fractions(model.lower), *_fractions(model.supply), *least]
        upper = [*_fractions(np.minimum(model.capacity, float(FAR))), *_fractions(model.supply), *most]
        self._parts = math.lcm(*(side.denominator for side in lower + upper if side))  # of one unit of flow
        self._lower = [None if side is None else int(side * self._parts) for side in lower]
        self._upper = [None if side is None else int(side * self._parts) for side in upper]

    def tableau(self, cost: Array) -> RationalTableau:
        """The goal is the cost, and among equal costs the total flow, so that free cycles stay empty."""
        rows = np.vstack([self._rows, cost, cost * FAR**4 + 1])
        tableau = RationalTableau(rows, [*self._lower, None, None], [*self._upper, None, None])
        tableau.aim(len(rows) - 1)
        return tableau

    def flow(self, tableau: RationalTableau) -> Array:
        return np.asarray(tableau.values[: self._model.columns] * Fraction(1, tableau.denominator * self._parts))

    def multipliers(self, tableau: RationalTableau, by_row: Array, unit: Fraction = Fraction(1)) -> tuple[Array, Array]:
        """The potentials and prices among the tableau's multipliers."""
        model = self._model
        rows = by_row[model.columns : len(self._rows)] * (unit / tableau.denominator)
        potential = rows[: model.nodes] - (rows[model.anchor] if model.anchor >= 0 else 0)
        return potential.astype(float), (-rows[model.nodes :] / self._fee_units).astype(float)


def _fractions(values: Array) -> Array:
    return np.array([as_typed(value) for value in values.tolist()], object)


def _in_units(values: Array) -> tuple[Array, Fraction]:
    fractions = _fractions(values)
    parts = math.lcm(*(value.denominator for value in fractions))
    return np.array([int(value * parts) for value in fractions], object), Fraction(1, parts)
