"""Models in which every node balances exactly, for problems whose supplies are only limits.

Each node with a supply or a demand gives it up for a *link*: an arc from or to a hub. The links come after the
caller's arcs, and the hubs after the caller's nodes.
"""

from dataclasses import dataclass, field

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.core.usage import usage
from spanflow_solver.solution import Array, no_indices


@dataclass(eq=False)
class Stage:
    """A model to solve, and how it extends the caller's."""

    model: Model
    linked: Array = field(default_factory=no_indices)  # the node of each link
    hubs: int = 0

    @property
    def nodes(self) -> int:
        return self.model.nodes - self.hubs

    @property
    def arcs(self) -> int:
        return self.model.arcs - len(self.linked)

    def split(self, by_column: Array) -> tuple[Array, Array, Array]:
        """The parts for the caller's arcs, for the links and for the hyperarcs."""
        return by_column[: self.arcs], by_column[self.arcs : self.model.arcs], by_column[self.model.arcs :]

    def with_links(self, flow: Array) -> Array:
        """The caller's flows, with what they leave for the links."""
        flow = np.insert(flow, self.arcs, np.zeros(len(self.linked)))
        self.split(flow)[1][:] = np.abs(usage(self.model, flow).net[self.linked])
        return flow

    def potential(self, potential: Array) -> Array:
        """The caller's potentials: the first hub's is 0."""
        return potential[: self.nodes] - potential[self.nodes] if self.hubs and len(potential) else potential


def surplus_stage(model: Model) -> Stage:
    """Sources ship at most their supply; sinks get all their demand."""
    return _with_links(model, np.zeros(1), sinks_filled=True)


def shipping_stage(model: Model) -> Stage:
    """Ship as much as possible, at any cost: each unit that reaches a sink earns 1."""
    stage = _with_links(model._replace(cost=np.zeros(model.columns)), np.zeros(1))
    stage.split(stage.model.cost)[1][model.supply[stage.linked] < 0] = -1
    return stage


def costing_stage(model: Model, shipped: float) -> Stage:
    """Ship exactly so much, from any sources to any sinks, at the least cost."""
    return _with_links(model, np.array([shipped, -shipped]))


def _with_links(model: Model, hub_supply: Array, sinks_filled: bool = False) -> Stage:
    linked = np.flatnonzero(model.supply).astype(np.uint32)
    amount = np.abs(model.supply[linked])
    is_source = model.supply[linked] > 0

    def extend(by_column: Array, by_link: Array) -> Array:
        return np.concatenate((by_column[..., : model.arcs], by_link, by_column[..., model.arcs :]), axis=-1)

    extended = model._replace(
        anchor=model.nodes,
        supply=np.r_[np.zeros(model.nodes), hub_supply],
        tail=np.r_[model.tail, np.where(is_source, np.uint32(model.nodes), linked)],
        head=np.r_[model.head, np.where(is_source, linked, np.uint32(model.nodes + len(hub_supply) - 1))],
        cost=extend(model.cost, np.zeros(len(linked))),
        lower=extend(model.lower, np.where(is_source | (not sinks_filled), 0, amount)),
        capacity=extend(model.capacity, amount),
        fees=extend(model.fees, np.zeros((model.budgets, len(linked)))),
        rows=model.rows.with_empty_columns(model.arcs, len(linked)),
    )
    return Stage(extended, linked, len(hub_supply))
