"""Factorising a basis: the forest B₁, the root matrix M_R of the other basic columns B₂, and its LU.

This follows Beckenbach (2017), with three differences. Each *side row*, a budget or a constraint, adds a row to M_R.
B₂ also holds arcs that close a cycle. And a tree or side row whose logical is basic is *grounded*: it has no row in
M_R, which is therefore square. Signs are opposite to the paper's, with +1 at a tail.

Nodes get *places* in preorder, so that every subtree is a range; the side rows' places follow. A basic column has the
place of the node below it if it is in the forest, and else one that is left over: a root's or a side row's. An arc's
entries in side rows are its *fees*.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.model import BASIC, LOWER
from spanflow_solver.core.program import NOT_AN_ARC, Program
from spanflow_solver.kernels.bitsets import collect, empty_bits, subtract_line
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
from spanflow_solver.kernels.sparse import (
    NONE,
    TINY,
    Matrix,
    Vector,
    empty_matrix,
    empty_vector,
    take_lines,
    transposed,
)
from spanflow_solver.solution import Array

ROOM_GROWTH = 4  # of the room for M_R, whose entries are not known beforehand
ROW_WORK = 60  # for each row of the program, in building the forest
# An entry of M_R is a sum along whole paths, so cancellation leaves more of a zero there than elsewhere.
ROOT_MATRIX_TINY = 1e3 * TINY


class Forest(NamedTuple):
    """B₁, the trees T_r, in preorder. By place, unless noted."""

    place: Array  # uint32, by row
    row: Array  # uint32
    column: Array  # int64: the basic column here
    parent: Array  # uint32; a root's is itself
    sign: Array  # float64: 1 if the arc points to the parent or is a logical, -1 if away, 0 for other columns
    size: Array  # uint32
    root_row: Array  # int64: the row of M_R that this place adds to, or NONE if it is grounded
    nodes: int


class TreeFees(NamedTuple):
    """The fees of the forest's arcs, for a unit that goes towards the root. Lines and indices are places."""

    tight: Matrix  # by node: the fees of the arc above it in the side rows of M_R, with M_R's rows as indices
    slack: Matrix  # the same in the grounded side rows
    by_row: Matrix  # all of them, by side row
    payer: Array  # int64, by node: the nearest place on the way up, itself included, with a tight fee; or NONE


class RootMatrix(NamedTuple):
    """The root matrix M_R, with rows and columns numbered by their step of elimination.

    An entry is the net effect of a column of B₂ on one tree or side row, once the forest has carried it to the roots.
    """

    top: Array  # uint32, by row: the place of its root or side row, and of the column of the same number
    columns: Matrix  # B₂, the basic columns outside the forest, with entries by place
    at_place: Matrix  # the same, transposed
    factors: Factors
    fees: TreeFees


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
        fees = _tree_fees(program, forest)
        matrix = _root_matrix(forest, fees, columns, len(top))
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
    fees.tight.at[:] = step_of[fees.tight.at]
    columns = take_lines(columns, steps.column)
    roots = RootMatrix(top, columns, transposed(columns, len(top), program.rows), square_factors(steps), fees)
    return Factorisation(forest, roots, work, dropped, added)


def _build_forest(program: Program, basic: Array, logical: Array) -> tuple[Forest, Array, Array]:
    """Split the basic columns. Returns the forest B₁, the columns B₂, and the places of M_R's rows."""
    rows = program.rows
    nodes = program.nodes
    builder = empty_forest(program.nodes)
    in_forest = _choose_tree_arcs(program.tail, program.head, logical, basic, builder, np.zeros(len(basic), bool))
    is_slack = basic >= program.first_logical + nodes
    in_forest |= is_slack
    grounded = np.r_[np.flatnonzero(builder.is_root), basic[is_slack] - program.first_logical]
    place, row, parent, size = np.tile(np.arange(rows, dtype=np.uint32), (4, 1))
    size[nodes:] = 1
    arc = np.full(rows, ARTIFICIAL, np.uint32)
    arrange(builder, peel(builder), 0, Preorder(parent, arc, size, row, place))
    column = np.where(arc == ARTIFICIAL, NONE, arc.astype(np.int64))
    sign = np.zeros(rows)
    column[place[grounded]] = logical[grounded]
    sign[place[grounded]] = 1
    is_top = column == NONE
    root = np.maximum.accumulate(np.where(arc == ARTIFICIAL, parent, 0))
    root_row = np.where(is_top, np.cumsum(is_top) - 1, NONE)[root]
    forest = Forest(place, row, column, parent, sign, size, root_row, nodes)
    _orient(program.tail, forest)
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
def _orient(tail: Array, forest: Forest) -> None:
    """Fill in the tree arcs' `forest.sign`, given the `tail` of each column."""
    for place in range(forest.nodes):
        if forest.parent[place] != place:
            forest.sign[place] = 1.0 if tail[forest.column[place]] == forest.row[place] else -1.0


def _tree_fees(program: Program, forest: Forest) -> TreeFees:
    """Gather the fees of the forest's arcs, in time and memory that follow their number."""
    nodes = forest.nodes if program.rows > forest.nodes else 0  # without side rows, nobody looks at them
    arcs = forest.column[:nodes][forest.parent[:nodes] != np.arange(nodes)]
    count = int((program.matrix.first[arcs + 1] - program.matrix.first[arcs] - 2).sum())
    tight, slack, every = (empty_matrix(nodes, count) for _ in range(3))
    fees = TreeFees(tight, slack, every, np.empty(nodes, np.int64))
    _fill_tree_fees(program.matrix, forest, fees)
    tight = tight._replace(at=tight.at[: tight.first[nodes]])
    return fees._replace(tight=tight, by_row=transposed(every, nodes, program.rows - forest.nodes))


@step
def _extend_line(matrix: Matrix, line: int, index: int, value: float) -> None:
    """Add an entry to the last line so far of a matrix that has room."""
    matrix.at[matrix.first[line + 1]] = index
    matrix.value[matrix.first[line + 1]] = value
    matrix.first[line + 1] += 1


@kernel
def _fill_tree_fees(matrix: Matrix, forest: Forest, fees: TreeFees) -> None:
    """Fill `fees`, which has room, from the roots down. `fees.by_row` is left by node, to be transposed.

    An arc's column in `matrix` has its two nodes first, and then its fees.
    """
    for place in range(len(fees.payer)):
        fees.tight.first[place + 1] = fees.tight.first[place]
        fees.slack.first[place + 1] = fees.slack.first[place]
        fees.by_row.first[place + 1] = fees.by_row.first[place]
        if forest.parent[place] == place:
            fees.payer[place] = NONE
            continue
        fees.payer[place] = fees.payer[forest.parent[place]]
        arc = forest.column[place]
        for slot in range(matrix.first[arc] + 2, matrix.first[arc + 1]):
            row = matrix.at[slot]
            fee = forest.sign[place] * matrix.value[slot]
            _extend_line(fees.by_row, place, row - forest.nodes, fee)
            if forest.root_row[row] == NONE:
                _extend_line(fees.slack, place, row, fee)
            else:
                _extend_line(fees.tight, place, forest.root_row[row], fee)
                fees.payer[place] = place


def _root_matrix(forest: Forest, fees: TreeFees, columns: Matrix, rows: int) -> Matrix:
    """M_R by columns, from the columns of B₂."""
    room = len(columns.at) + len(fees.tight.at)
    while True:
        matrix = empty_matrix(len(columns.first) - 1, room)
        if _fill_root_matrix(forest, fees, columns, empty_vector(rows), empty_bits(rows), matrix):
            return matrix
        room *= ROOM_GROWTH


@step
def _pay_paths(forest: Forest, fees: TreeFees, tail: int, head: int, by_root: Array, touched: Array) -> None:
    """Take from `by_root` the tight fees of a unit that the forest carries up from `tail` and down to `head`.

    `head` is NONE for an artificial arc. Visits only arcs with such fees, and stops where the two paths meet. Marks
    the rows in `touched`.
    """
    rising = fees.payer[tail]
    falling = NONE if head == NONE else fees.payer[head]
    while rising != falling:
        if rising > falling:
            subtract_line(fees.tight, rising, 1.0, by_root, touched)
            rising = fees.payer[forest.parent[rising]]
        else:
            subtract_line(fees.tight, falling, -1.0, by_root, touched)
            falling = fees.payer[forest.parent[falling]]


@step
def _move_entry(by_root: Array, row: int, matrix: Matrix, column: int) -> None:
    """Move `by_root[row]` to the end of a column of the matrix, unless it is as good as 0."""
    if abs(by_root[row]) > ROOT_MATRIX_TINY:
        _extend_line(matrix, column, row, by_root[row])
    by_root[row] = 0


@kernel
def _fill_root_matrix(
    forest: Forest, fees: TreeFees, columns: Matrix, by_root: Vector, touched: Array, matrix: Matrix
) -> bool:
    """Fill `matrix` with M_R by columns, from the columns of B₂. False if it has too little room.

    `by_root` and the bit set `touched` are empty scratch. A column's arcs come first, each as a tail and a head.
    """
    for column in range(len(columns.first) - 1):
        start = columns.first[column]
        end = columns.first[column + 1]
        matrix.first[column + 1] = matrix.first[column]
        for slot in entries_of(columns.first, column):
            if forest.root_row[columns.at[slot]] != NONE:
                by_root.value[forest.root_row[columns.at[slot]]] += columns.value[slot]
        if len(fees.tight.at):
            for entry in range(start, end, 2):
                if columns.at[entry] < forest.nodes:
                    head = columns.at[entry + 1] if entry + 1 < end else NONE
                    _pay_paths(forest, fees, columns.at[entry], head, by_root.value, touched)
            collect(touched, by_root)
        if matrix.first[column] + end - start + by_root.length[0] > len(matrix.at):
            return False
        for slot in entries_of(columns.first, column):
            if forest.root_row[columns.at[slot]] != NONE:
                _move_entry(by_root.value, forest.root_row[columns.at[slot]], matrix, column)
        for row in by_root.at[: by_root.length[0]]:
            _move_entry(by_root.value, row, matrix, column)
    return True
