"""Factorising a basis: the forest B₁, the root matrix M_R of the other basic columns B₂, and its LU.

This follows Beckenbach (2017), with three differences. Each budget adds a row to M_R. B₂ also holds slacks, and arcs
that close a cycle. And a tree whose root has a basic artificial arc is *grounded*: it has no row in M_R, which is
therefore square. Signs are opposite to the paper's, with +1 at a tail.

Nodes get *places* in preorder, so that every subtree is a range; the budgets' places follow. A basic column has the
place of the node below it if it is in the forest, and else one that is left over: a root's or a budget's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import BASIC, LOWER
from spanflow_solver.core.program import NOT_AN_ARC, Program
from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.forests import (
    ARTIFICIAL,
    ForestBuilder,
    Preorder,
    add_arc,
    add_root,
    arrange,
    empty_forest,
    peel,
)
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.lu import Factors, square_factors
from spanflow_solver.kernels.markowitz import eliminate
from spanflow_solver.kernels.sparse import NONE, TINY, Matrix, empty_matrix, take_lines, transposed
from spanflow_solver.solution import Array

ROW_WORK = 60  # for each row of the program, in building the forest
# An entry of M_R is a sum along whole paths, so cancellation leaves more of a zero there than elsewhere.
ROOT_MATRIX_TINY = 1e3 * TINY


class Forest(NamedTuple):
    """B₁, the trees T_r, in preorder. By place, unless noted."""

    place: Array  # uint32, by row
    row: Array  # uint32
    column: Array  # int64: the basic column here
    parent: Array  # uint32; a root's is itself
    sign: Array  # float64: 1 if the arc points to the parent or is artificial, -1 if away, 0 for other columns
    size: Array  # uint32
    root_row: Array  # int64: the row of M_R that this place adds to, or NONE in a grounded tree
    fee_potential: Array  # float64, budgets by places: the fees along the path to the root


class RootMatrix(NamedTuple):
    """The root matrix M_R, with rows and columns numbered by their step of elimination.

    An entry is the net effect of a column of B₂ on one tree or budget, once the forest has carried it to the roots.
    """

    top: Array  # uint32, by row: the place of its root or budget, and of the column of the same number
    columns: Matrix  # B₂, the basic columns outside the forest, with entries by place
    at_place: Matrix  # the same, transposed
    factors: Factors


@dataclass(eq=False)
class Factorisation:
    """A basis in factors, the work that they took, and what had to be repaired."""

    forest: Forest
    roots: RootMatrix
    work: int
    dropped: int  # columns that depended on the others
    added: int  # artificial arcs that had to fill in


def factorise(program: Program, state: Array, logical: Array, priority: Array) -> Factorisation:
    """Factorise the basic columns. Where they are no basis, `state` is repaired in place first.

    The test is Theorem 2.2: B₁ is a forest and M_R has full rank. Columns of B₂ that the elimination leaves over go
    to their lower bound, and rows that it leaves over get their logical. `logical` has the columns of the rows'
    logicals, which follow one another. Of arcs that close a cycle, those of greater `priority` stay in the forest; it
    may be empty.
    """
    dropped = 0
    added = 0
    work = 0
    while True:
        basic = np.flatnonzero(state == BASIC)
        if len(priority):
            basic = basic[np.argsort(-priority[basic], kind="stable")]
        forest, others, top = _build_forest(program, basic, logical)
        columns = take_lines(program.matrix, others)
        columns = columns._replace(at=forest.place[columns.at])
        matrix = empty_matrix(len(others), len(columns.at) + len(others) * len(forest.fee_potential))
        _fill_root_matrix(forest, columns, np.zeros(len(top)), matrix)
        steps, effort = eliminate(matrix, len(top), len(others))
        work += effort + ROW_WORK * program.rows
        if len(steps.row) == len(top) == len(others):
            break
        state[np.delete(others, steps.column)] = LOWER
        missing = np.delete(top, steps.row)
        state[logical[forest.row[missing]]] = BASIC
        dropped += len(others) - len(steps.row)
        added += int(np.count_nonzero(missing < program.nodes))

    # Number M_R's rows and columns by their steps. The spare last element maps NONE to itself.
    step_of = np.full(len(top) + 1, NONE)
    step_of[steps.row] = np.arange(len(top))
    top = top[steps.row]
    forest.root_row[:] = step_of[forest.root_row]
    forest.column[top] = others[steps.column]
    columns = take_lines(columns, steps.column)
    roots = RootMatrix(top, columns, transposed(columns, len(top), program.rows), square_factors(steps))
    return Factorisation(forest, roots, work, dropped, added)


def _build_forest(program: Program, basic: Array, logical: Array) -> tuple[Forest, Array, Array]:
    """Split the basic columns. Returns the forest B₁, the columns B₂, and the places of M_R's rows."""
    rows = program.rows
    nodes = program.nodes
    builder = empty_forest(program.nodes)
    in_forest = _choose_tree_arcs(program.tail, program.head, logical, basic, builder, np.zeros(len(basic), bool))
    grounded = np.flatnonzero(builder.is_root)
    place, row, parent, size = np.tile(np.arange(rows, dtype=np.uint32), (4, 1))
    arc = np.full(rows, ARTIFICIAL, np.uint32)
    arrange(builder, peel(builder), 0, Preorder(parent, arc, size, row, place))
    column = np.where(arc == ARTIFICIAL, NONE, arc.astype(np.int64))
    sign = np.zeros(rows)
    column[place[grounded]] = logical[grounded]
    sign[place[grounded]] = 1
    is_top = column == NONE
    root = np.maximum.accumulate(np.where(arc == ARTIFICIAL, parent, 0))
    root_row = np.where(is_top, np.cumsum(is_top) - 1, NONE)[root]
    forest = Forest(place, row, column, parent, sign, size, root_row, np.zeros((rows - nodes, rows)))
    _orient(program.matrix, program.tail, forest)
    return forest, basic[~in_forest], np.flatnonzero(is_top).astype(np.uint32)


@kernel
def _choose_tree_arcs(
    tail: Array, head: Array, logical: Array, basic: Array, builder: ForestBuilder, chosen: Array
) -> Array:
    """Add to `builder`, in order, the basic arcs and artificial arcs that close no cycle.

    Marks them in `chosen`, which is by index of `basic`, and returns it.
    """
    for index in range(len(basic)):
        column = basic[index]
        if tail[column] != NOT_AN_ARC:
            chosen[index] = add_arc(builder, column, tail[column], head[column])
        elif 0 <= column - logical[0] < len(builder.is_root):
            chosen[index] = add_root(builder, column - logical[0])
    return chosen


@kernel
def _orient(matrix: Matrix, tail: Array, forest: Forest) -> None:
    """Fill in the tree arcs' `forest.sign`, and `forest.fee_potential`, from the roots down.

    An arc's column has its two nodes first, and then its fees. Takes O(n) for each budget.
    """
    nodes = len(forest.row) - len(forest.fee_potential)
    for place in range(nodes):
        arc = forest.column[place]
        above = forest.parent[place]
        if above != place:
            forest.sign[place] = 1.0 if tail[arc] == forest.row[place] else -1.0
            for budget in range(len(forest.fee_potential)):
                forest.fee_potential[budget, place] = forest.fee_potential[budget, above]
            for slot in range(matrix.first[arc] + 2, matrix.first[arc + 1]):
                forest.fee_potential[matrix.at[slot] - nodes, place] += forest.sign[place] * matrix.value[slot]


@step
def add_to_roots(forest: Forest, place: int, amount: float, by_root: Array) -> None:
    """Add to `by_root` what a supply at a place leaves in M_R's rows once the forest has carried it up.

    That is the amount itself at its tree's root, less the fees of the path in each budget. It stands for the first
    call of FLOW in the paper's primal solve, without a walk through the tree.
    """
    nodes = len(forest.row) - len(forest.fee_potential)
    if forest.root_row[place] != NONE:
        by_root[forest.root_row[place]] += amount
    for budget in range(len(forest.fee_potential)):
        by_root[forest.root_row[nodes + budget]] -= amount * forest.fee_potential[budget, place]


@step
def _move_entry(by_root: Array, row: int, matrix: Matrix, entry: int) -> int:
    """Move `by_root[row]` to the matrix at `entry`, unless it is as good as 0. Returns the next free entry."""
    value = by_root[row]
    by_root[row] = 0
    if abs(value) > ROOT_MATRIX_TINY:
        matrix.at[entry] = row
        matrix.value[entry] = value
        return entry + 1
    return entry


@kernel
def _fill_root_matrix(forest: Forest, columns: Matrix, by_root: Array, matrix: Matrix) -> None:
    """Fill `matrix` with M_R by columns, from the columns of B₂. `by_root` is 0 before and after."""
    entry = 0
    for column in range(len(columns.first) - 1):
        for slot in entries_of(columns.first, column):
            add_to_roots(forest, columns.at[slot], columns.value[slot], by_root)
        for slot in entries_of(columns.first, column):
            if forest.root_row[columns.at[slot]] != NONE:
                entry = _move_entry(by_root, forest.root_row[columns.at[slot]], matrix, entry)
        for row in range(len(by_root) - len(forest.fee_potential), len(by_root)):
            entry = _move_entry(by_root, row, matrix, entry)
        matrix.first[column + 1] = entry
