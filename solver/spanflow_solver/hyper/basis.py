"""Factorising a basis: the forest B₁, the root matrix M_R of the other basic columns, and its LU.

Nodes get *places* in preorder, so that every subtree is a range; the budgets' places follow. A basic column has
the place of the node below it if it is in the forest, and else one that is left over: a root's or a budget's. A
tree whose root has a basic artificial arc is *grounded*, and has no row in M_R.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanflow_solver.compiler import kernel, step
from spanflow_solver.graphs import find_piece, slots
from spanflow_solver.hyper.lu import Factors, eliminate, square_factors
from spanflow_solver.hyper.program import NOT_AN_ARC, Program
from spanflow_solver.hyper.sparse import NONE, TINY, Matrix, empty_matrix, take_lines, transposed
from spanflow_solver.model import BASIC, LOWER
from spanflow_solver.solution import Array


class Forest(NamedTuple):
    """By place, unless noted."""

    place: Array  # uint32, by row
    row: Array  # uint32
    column: Array  # int64: the basic column here
    parent: Array  # uint32; a root's is itself
    sign: Array  # float64: 1 if the arc points to the parent or is artificial, -1 if away, 0 for other columns
    size: Array  # uint32
    root_row: Array  # int64: the row of M_R that this place adds to, or NONE in a grounded tree
    fee_potential: Array  # float64, budgets by places: the fees along the path to the root


class Roots(NamedTuple):
    """M_R, with rows and columns numbered by their step of elimination."""

    top: Array  # uint32, by row: the place of its root or budget, and of the column of the same number
    columns: Matrix  # the columns outside the forest, with entries by place
    at_place: Matrix  # the same, transposed
    factors: Factors


@dataclass(eq=False)
class Factorisation:
    forest: Forest
    roots: Roots
    work: int
    dropped: int  # columns that depended on the others
    added: int  # artificial arcs that had to fill in


def factorise(program: Program, state: Array, logical: Array, merit: Array) -> Factorisation:
    """Factorise the basic columns. Where Theorem 2.2 fails, `state` is repaired first.

    `logical` has the column of each row's logical. Of arcs that close a cycle, those of greater `merit` stay in the
    forest; it may be empty.
    """
    dropped = added = work = 0
    while True:
        basic = np.flatnonzero(state == BASIC)
        forest, others, top = _plant(
            program, basic[np.argsort(-merit[basic], kind="stable")] if len(merit) else basic, logical
        )
        columns = take_lines(program.matrix, others)
        columns = columns._replace(at=forest.place[columns.at])
        matrix = empty_matrix(len(others), len(columns.at) + len(others) * len(forest.fee_potential))
        _root_matrix(forest, columns, np.zeros(len(top)), matrix)
        steps, effort = eliminate(matrix, len(top), len(others))
        work += effort + 60 * program.rows
        if len(steps.row) == len(top) == len(others):
            break
        state[np.delete(others, steps.column)] = LOWER
        state[logical[forest.row[missing := np.delete(top, steps.row)]]] = BASIC
        dropped, added = dropped + len(others) - len(steps.row), added + int(np.count_nonzero(missing < program.nodes))
    top, step_of = top[steps.row], np.full(len(top) + 1, NONE)
    step_of[steps.row] = np.arange(len(top))
    forest.root_row[:], forest.column[top] = step_of[forest.root_row], others[steps.column]
    columns = take_lines(columns, steps.column)
    roots = Roots(top, columns, transposed(columns, len(top), program.rows), square_factors(steps))
    return Factorisation(forest, roots, work, dropped, added)


class _Scratch(NamedTuple):
    piece: Array  # uint32, by node, and one more for the ground
    degree: Array
    arc: Array  # the XOR of the node's tree arcs, and in the end the one to its parent
    order: Array
    size: Array
    ground: Array  # int64: the basic artificial arc that roots a tree here


def _plant(program: Program, basic: Array, logical: Array) -> tuple[Forest, Array, Array]:
    """The forest, the basic columns outside it, and the places of M_R's rows."""
    rows, nodes = program.rows, program.nodes
    place, row, parent, size = np.tile(np.arange(rows, dtype=np.uint32), (4, 1))
    column, root_row = np.full((2, rows), NONE)
    forest = Forest(place, row, column, parent, np.zeros(rows), size, root_row, np.zeros((rows - nodes, rows)))
    degree, arc, order = np.zeros((3, nodes), np.uint32)
    scratch = _Scratch(
        np.arange(nodes + 1, dtype=np.uint32), degree, arc, order, np.ones(nodes, np.uint32), np.full(nodes, NONE)
    )
    in_forest = _span(program.matrix, program.tail, program.head, logical, basic, scratch, np.zeros(len(basic), bool))
    _number(program.matrix, program.tail, program.head, scratch, forest)
    is_top = forest.column == NONE
    forest.root_row[:] = np.where(is_top, np.cumsum(is_top) - 1, NONE)[
        np.maximum.accumulate(np.where(parent == np.arange(rows), parent, 0))
    ]
    return forest, basic[~in_forest], np.flatnonzero(is_top).astype(np.uint32)


@kernel
def _span(
    matrix: Matrix, tail: Array, head: Array, logical: Array, basic: Array, scratch: _Scratch, chosen: Array
) -> Array:
    """Choose the arcs and artificial arcs that close no cycle."""
    nodes = len(scratch.degree)
    for index in range(len(basic)):
        column = basic[index]
        if tail[column] != NOT_AN_ARC:
            start, end = tail[column], head[column]
        else:
            start, end = np.int64(matrix.at[min(matrix.first[column], len(matrix.at) - 1)]), nodes
            if start >= nodes or logical[start] != column:
                continue
        one, other = find_piece(scratch.piece, start), find_piece(scratch.piece, end)
        if one != other:
            scratch.piece[min(one, other)], chosen[index] = max(one, other), True
            if end == nodes:
                scratch.ground[start] = column
            else:
                for node in (start, end):
                    scratch.degree[node] += 1
                    scratch.arc[node] ^= column
    return chosen


@step
def _other_end(tail: Array, head: Array, arc: int, node: int) -> int:
    return int(tail[arc] + head[arc] - node)


@kernel
def _number(matrix: Matrix, tail: Array, head: Array, scratch: _Scratch, forest: Forest) -> None:
    """Peel off the leaves, then place the nodes from the roots down."""
    nodes, peeled = len(scratch.degree), 0
    for start in range(nodes):
        leaf = start
        while scratch.degree[leaf] == 1 and scratch.ground[leaf] == NONE:
            parent = _other_end(tail, head, scratch.arc[leaf], leaf)
            scratch.order[peeled], scratch.degree[leaf], peeled = leaf, nodes + 1, peeled + 1
            scratch.degree[parent] -= 1
            scratch.arc[parent] ^= scratch.arc[leaf]
            scratch.size[parent] += scratch.size[leaf]
            leaf = parent
    free = 0
    for root in range(nodes):
        if scratch.degree[root] == 0:
            forest.place[root], forest.row[free], forest.size[free] = free, root, 1
            forest.column[free], forest.sign[free] = scratch.ground[root], scratch.ground[root] != NONE
            free += scratch.size[root]
    for node in scratch.order[:peeled][::-1]:
        arc = scratch.arc[node]
        above = forest.place[_other_end(tail, head, arc, node)]
        place = np.int64(above) + forest.size[above]
        forest.size[above] += scratch.size[node]
        forest.place[node], forest.row[place], forest.parent[place], forest.size[place] = place, node, above, 1
        forest.column[place], forest.sign[place] = arc, 1.0 if tail[arc] == node else -1.0
        for budget in range(len(forest.fee_potential)):
            forest.fee_potential[budget, place] = forest.fee_potential[budget, above]
        for slot in range(matrix.first[arc] + 2, matrix.first[arc + 1]):
            forest.fee_potential[matrix.at[slot] - nodes, place] += forest.sign[place] * matrix.value[slot]


@step
def add_to_roots(forest: Forest, place: int, amount: float, by_root: Array) -> None:
    """What a supply at a place leaves at the roots and in the budgets, once the forest has carried it there."""
    nodes = len(forest.row) - len(forest.fee_potential)
    if forest.root_row[place] != NONE:
        by_root[forest.root_row[place]] += amount
    for budget in range(len(forest.fee_potential)):
        by_root[forest.root_row[nodes + budget]] -= amount * forest.fee_potential[budget, place]


@step
def _move_entry(by_root: Array, row: int, matrix: Matrix, entry: int) -> int:
    value, by_root[row] = by_root[row], 0
    if abs(value) > 1e3 * TINY:
        matrix.at[entry], matrix.value[entry] = row, value
        return entry + 1
    return entry


@kernel
def _root_matrix(forest: Forest, columns: Matrix, by_root: Array, matrix: Matrix) -> None:
    entry = 0
    for column in range(len(columns.first) - 1):
        for slot in slots(columns.first, column):
            add_to_roots(forest, columns.at[slot], columns.value[slot], by_root)
        for slot in slots(columns.first, column):
            if forest.root_row[columns.at[slot]] != NONE:
                entry = _move_entry(by_root, forest.root_row[columns.at[slot]], matrix, entry)
        for row in range(len(by_root) - len(forest.fee_potential), len(by_root)):
            entry = _move_entry(by_root, row, matrix, entry)
        matrix.first[column + 1] = entry
