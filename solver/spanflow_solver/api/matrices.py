"""Problems that are a matrix of costs. They are solved as that, and spelt out as arcs only for whoever asks."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spanflow_solver.core.matrix import CostMatrix
from spanflow_solver.problem import Network, Problem
from spanflow_solver.solution import Array

ARROW = "->"


@dataclass(eq=False)
class Bipartite:
    """A matrix with its nodes. Its arcs are the finite entries, row by row, and have ids if the nodes do."""

    matrix: CostMatrix
    nodes: Network  # without arcs
    has_gaps: bool = False  # whether any entry is infinite

    @functools.cached_property
    def _gaps(self) -> Array:
        return np.flatnonzero(self.matrix.cost == np.inf) if self.has_gaps else np.empty(0, np.int64)

    @property
    def arcs(self) -> int:
        return int(self.matrix.cost.size) - len(self._gaps)

    def positions(self, entries: Array) -> Array:
        """Among the arcs."""
        return entries - np.searchsorted(self._gaps, entries)

    def entries(self, positions: Array) -> Array:
        return positions + np.searchsorted(self._gaps - np.arange(len(self._gaps)), positions, "right")

    def ids(self, entries: Array) -> list[str]:
        return arc_ids(self.nodes.node_ids, *np.sort(self.matrix.ends(entries), axis=0)) if self.nodes.node_ids else []

    def named(self, ids: Sequence[str]) -> Array:
        """The entries that have these ids, as far as there are any."""
        cost = self.matrix.cost
        names = list(map(_quoted_if_arrow, self.nodes.node_ids))
        rows = {name: row for row, name in enumerate(names[: len(cost)])}
        columns = {name: column for column, name in enumerate(names[len(cost) :])}
        cells = [
            (rows[name[:place]], columns[name[place + len(ARROW) :]])
            for name in ids
            for place in _arrows(name)
            if name[:place] in rows and name[place + len(ARROW) :] in columns
        ]
        return np.array([row * len(columns) + column for row, column in cells if cost[row, column] < np.inf], np.int64)

    def network(self, entries: Array | None = None) -> Network:
        """With these entries as its arcs, or with all."""
        cost = self.matrix.cost.ravel()
        entries = np.flatnonzero(cost < np.inf) if entries is None else entries
        tail, head = (end.astype(np.int64) for end in self.matrix.ends(entries))
        return replace(self.nodes, tail=tail, head=head, cost=cost[entries], arc_ids=self.ids(entries) or ())


class LazyProblem(Problem):
    """A problem that may hold a `Bipartite` in place of its `network`, until that is read or set."""

    def hold(self, bipartite: Bipartite) -> None:
        vars(self).pop("network", None)
        vars(self)["_bipartite"] = bipartite

    def __getattr__(self, name: str) -> Any:
        if name != "network" or "_bipartite" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self)
        # Whoever has the arcs may change them, so the matrix no longer counts.
        self.network = vars(self)["_bipartite"].network()
        vars(self).pop("_bipartite", None)
        return self.network


def held_by(problem: Any) -> Bipartite | None:
    """The matrix that a problem still is, unless it has been given side rows or hyperarcs."""
    if not isinstance(problem, LazyProblem) or "network" in vars(problem):
        return None
    has_no_budgets = isinstance(problem.budgets, list | tuple) and not problem.budgets
    is_plain = has_no_budgets and problem.hyperarcs is None and problem.constraints is None
    return vars(problem).get("_bipartite") if is_plain else None


def arc_ids(nodes: Sequence[str], row: Array, column: Array) -> list[str]:
    """`row` and `column` are nodes."""
    names = list(map(_quoted_if_arrow, nodes))
    return [f"{names[start]}{ARROW}{names[end]}" for start, end in zip(row.tolist(), column.tolist(), strict=True)]


def _quoted_if_arrow(name: str) -> str:
    """Keeps the ids of arcs distinct, whatever the labels."""
    return repr(name) if ARROW in name or name.startswith(("'", '"')) else name


def _arrows(name: str) -> list[int]:
    if name.count(ARROW) == 1:
        return [name.index(ARROW)]
    return [place for place in range(len(name)) if name.startswith(ARROW, place)]
