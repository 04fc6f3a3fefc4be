"""What a plan leaves in its basis for the next: the prices of the side rows and the runs' formations, by id."""

import numpy as np

from spanflow_solver.problem import Estimate
from spanflow_solver.rail.model.stock.activities import Stock
from spanflow_solver.rail.model.stock.duties import Duty
from spanflow_solver.rail.model.stock.model import StockModel
from spanflow_solver.rail.search.replanning import values_by_id
from spanflow_solver.solution import Array


def formations_of(stock: Stock, duties: list[Duty]) -> Array:
    """Runs by fleets."""
    units = np.zeros((stock.runs, stock.fleets), np.int64)
    done = [(step.activity, duty.fleet) for duty in duties for step in duty.steps if 0 <= step.activity < stock.runs]
    np.add.at(units, tuple(np.array(done, np.int64).reshape(-1, 2).T), 1)
    return units


def _position_ids(stock: Stock) -> Array:
    return np.asarray(stock.ids[: stock.runs, None] + "|" + stock.fleet_ids)


class Hints:
    """Prices that were last known, and the formations of the plan that a basis came with."""

    def __init__(self, stock: Stock, estimate: Estimate | None) -> None:
        self._stock = stock
        estimate = estimate or Estimate()
        self._prices = values_by_id(estimate.potential, "potential", estimate.node_ids, "nodeIds")
        units = values_by_id(estimate.hyperflow, "hyperflow", estimate.hyperarc_ids, "hyperarcIds")
        self.listed = len(units)
        self.formations = np.zeros((stock.runs, stock.fleets), np.int64)
        if units:
            found = [[units.get(name, 0) for name in row] for row in _position_ids(stock).tolist()]
            self.formations[:] = np.clip(found, 0, 2**31)

    def prices(self, model: StockModel) -> Array:
        """By side row. One that was not there has none, and nor has a side without a limit."""
        price = np.array([self._prices.get(name, 0.0) for name in model.row_ids.tolist()])
        lower, upper = model.model.sides()
        return np.asarray(price * np.isfinite(np.where(price > 0, upper, lower)))

    def note(self, model: StockModel, price: Array) -> None:
        self._prices = dict(zip(model.row_ids.tolist(), price.tolist(), strict=True))

    def estimate(self, duties: list[Duty]) -> Estimate:
        units = formations_of(self._stock, duties) if duties else self.formations
        prices = {name: round(price, 6) for name, price in self._prices.items() if 1e-6 < abs(price) < 2**52}
        ids = _position_ids(self._stock)[units > 0].tolist()
        return Estimate(list(prices), np.array(list(prices.values())), ids, 1.0 * units[units > 0])
