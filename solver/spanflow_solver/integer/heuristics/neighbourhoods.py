"""Parts of a plan that are small enough to be solved again exactly, chosen where the plan is dearest."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.program import Program
from spanflow_solver.core.scaling import UNLIMITED
from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.heaps import Heap, drop_least, empty_heap, enqueue
from spanflow_solver.kernels.sparse import Matrix, column_products, transposed
from spanflow_solver.solution import Array

UNIT = 1000
LONGEST_ROW = 50  # a side row with more terms, as a budget has, does not make its columns neighbours
USED = 0.3  # the length of a column that the plan uses, where one of no reduced cost has 1


class _Flood(NamedTuple):
    columns: Matrix
    rows: Matrix
    length: Array  # int64, by column
    distance: Array  # int64, by row
    inside: Array  # float64, by row: 1 once reached
    heap: Heap


class Neighbourhoods:
    """Grows each from a random node. Nodes that earlier ones have covered are less likely to be drawn."""

    def __init__(self, program: Program, columns: int, seed: int) -> None:
        self._program = program
        self._columns = columns
        self._random = np.random.default_rng(seed)
        self._rows = transposed(program.matrix, columns, program.rows)
        terms = np.diff(self._rows.first[: program.rows + 1])
        self._is_long = (terms > LONGEST_ROW) & (np.arange(program.rows) >= program.nodes)
        self._pattern = program.matrix._replace(value=1.0 * (program.matrix.at < program.nodes))
        self._size = column_products(self._pattern, np.ones(program.rows), columns)
        self._visits = np.zeros(program.rows)

    def choose(self, flow: Array, regret: Array, dearness: Array, rows: int) -> Array:
        """Mark the columns among so many rows that cheap and used columns tie together.

        `regret` is each column's share of the gap, and `dearness` its detour against a typical one.
        """
        program = self._program
        random = self._random
        blame = column_products(
            self._rows._replace(value=np.abs(self._rows.value)), regret / np.maximum(self._size, 1), program.nodes
        )
        chance = (blame + 1e-9 * (blame.sum() or 1)) / (1 + self._visits[: program.nodes]) ** 2
        length = np.where(flow != 0, USED, 1 + dearness) * random.uniform(0.5, 1.5, self._columns) * UNIT
        distance = np.full(program.rows, UNLIMITED)
        inside = np.zeros(program.rows)
        distance[self._is_long] = 0
        flood = _Flood(
            program.matrix,
            self._rows,
            np.minimum(length, 1e9).astype(np.int64),
            distance,
            inside,
            empty_heap(program.rows),
        )
        _flood(flood, int(random.choice(program.nodes, p=chance / chance.sum())), rows)
        self._visits += inside
        return np.asarray(column_products(self._pattern, inside, self._columns) == self._size)


@kernel
def _flood(flood: _Flood, start: int, count: int) -> None:
    """Dijkstra's method from a node, along columns, until `count` rows are settled.

    Marks those in `flood.inside`. `flood.distance` must start as UNLIMITED, or as 0 for a row that is never to be
    entered.
    """
    size = enqueue(flood.heap, 0, start, 0)
    flood.distance[start] = 0
    while size > 0 and count > 0:
        node = flood.heap.node[0]
        reached = flood.heap.key[0]
        size = drop_least(flood.heap, size)
        count -= 1
        flood.inside[node] = 1
        for slot in entries_of(flood.rows.first, node):
            column = flood.rows.at[slot]
            for entry in entries_of(flood.columns.first, column):
                other = flood.columns.at[entry]
                distance = reached + flood.length[column]
                if distance < flood.distance[other]:
                    flood.distance[other], size = distance, enqueue(flood.heap, size, other, distance)
