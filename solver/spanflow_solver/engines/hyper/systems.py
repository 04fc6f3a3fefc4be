"""The primal and dual systems of a basis: FLOW and POTENTIAL on the forest, and M_R's factors for the rest.

Each pivot since the factorisation adds one column in product form. All vectors are by place.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.core.counters import WORK
from spanflow_solver.engines.hyper.basis import Forest, Roots, add_to_roots
from spanflow_solver.kernels.compiler import kernel, routine, step
from spanflow_solver.kernels.lu import solve_triangles
from spanflow_solver.kernels.sparse import (
    NONE,
    TINY,
    Matrix,
    Vector,
    collect,
    empty_bits,
    empty_matrix,
    subtract_line,
    take_highest,
    take_lowest,
    touch,
)
from spanflow_solver.solution import Array

MAX_UPDATES = 500


class Updates(NamedTuple):
    """The entering columns, in terms of the basis before each, without their pivot entries."""

    length: Array  # int64[1]
    spent: Array  # int64[1]: the work of applying them so far
    place: Array  # uint32, by update
    inverse_pivot: Array
    columns: Matrix
    update: Array  # uint32, by entry
    earlier: Array  # int32, by entry: the one before it at the same place
    latest: Array  # int32, by place
    products: Array  # float64 scratch, by update


class Inverse(NamedTuple):
    forest: Forest
    roots: Roots
    updates: Updates
    touched: Array  # bits, by place
    by_root: Array  # float64 scratch
    pending: Array  # bits, by row of M_R
    spare: Array


def empty_updates(rows: int) -> Updates:
    room = 30 * rows + 1000
    (count, spent) = np.zeros((2, 1), np.int64)
    place = np.empty(MAX_UPDATES, np.uint32)
    by_entry = empty_matrix(MAX_UPDATES, room), np.empty(room, np.uint32), np.empty(room, np.int32)
    return Updates(
        count, spent, place, np.empty(MAX_UPDATES), *by_entry, np.empty(rows, np.int32), np.zeros(MAX_UPDATES)
    )


def fresh_inverse(forest: Forest, roots: Roots, updates: Updates) -> Inverse:
    updates.length[0], updates.spent[0], updates.latest[:], size = 0, 0, NONE, len(roots.top)
    return Inverse(
        forest, roots, updates, empty_bits(len(forest.row)), np.zeros(size), empty_bits(size), empty_bits(size)
    )


@step
def is_full(updates: Updates) -> bool:
    entries = updates.columns.first[updates.length[0]]
    return bool(updates.length[0] == MAX_UPDATES or entries + len(updates.latest) > len(updates.update))


@routine
def add_update(updates: Updates, entering: Vector, place: int) -> None:
    """Note that the column whose primal solution is `entering` takes a place."""
    number = updates.length[0]
    columns = updates.columns
    entry = columns.first[number]
    for other in entering.at[: entering.length[0]]:
        if other != place:
            columns.at[entry], columns.value[entry], updates.update[entry] = other, entering.value[other], number
            updates.earlier[entry] = updates.latest[other]
            updates.latest[other] = entry
            entry += 1
    updates.place[number], updates.inverse_pivot[number] = place, 1 / entering.value[place]
    columns.first[number + 1] = entry
    updates.length[0] = number + 1


@step
def _flow(forest: Forest, vector: Vector, touched: Array) -> int:
    """FLOW: turn supplies into the tree flows that carry them to the roots, leaves first."""
    values = vector.value
    count = 0
    place = take_highest(touched, len(forest.row))
    while place != NONE:
        amount = values[place] if abs(values[place]) > TINY else 0.0
        values[place] = amount * forest.sign[place]
        if amount != 0:
            vector.at[count] = place
            count += 1
            if forest.parent[place] != place:
                values[forest.parent[place]] += amount
                touch(touched, forest.parent[place])
        place = take_highest(touched, place)
    for place in vector.at[:count]:
        touch(touched, place)
    return count


@kernel
def solve_primal(inverse: Inverse, vector: Vector, counters: Array) -> None:
    """Replace a right-hand side by the amounts of the basic columns that add up to it."""
    forest = inverse.forest
    roots = inverse.roots
    updates = inverse.updates
    factors = inverse.roots.factors
    values = vector.value
    by_root = inverse.by_root
    work = 4 * vector.length[0] + len(inverse.touched)
    for place in vector.at[: vector.length[0]]:
        add_to_roots(forest, place, values[place], by_root)
        touch(inverse.touched, place)
        if forest.root_row[place] != NONE:
            touch(inverse.pending, forest.root_row[place])
    for budget in range(len(forest.fee_potential)):
        touch(inverse.pending, forest.root_row[len(values) - 1 - budget])
    work += solve_triangles(
        factors.lower, factors.inverse_pivot, factors.upper, by_root, inverse.pending, inverse.spare
    )

    column = take_lowest(inverse.pending, 0)
    while column != NONE:
        work += 4 + subtract_line(roots.columns, column, by_root[column], values, inverse.touched)
        touch(inverse.spare, column)
        column = take_lowest(inverse.pending, column)
    work += 6 * _flow(forest, vector, inverse.touched)
    column = take_lowest(inverse.spare, 0)
    while column != NONE:
        values[roots.top[column]] = by_root[column]
        by_root[column] = 0
        touch(inverse.touched, roots.top[column])
        column = take_lowest(inverse.spare, column)

    spent = updates.length[0]
    for number in range(updates.length[0]):
        place = updates.place[number]
        if abs(values[place]) > TINY:
            values[place] *= updates.inverse_pivot[number]
            spent += subtract_line(updates.columns, number, values[place], values, inverse.touched)
    collect(inverse.touched, vector)
    updates.spent[0] += spent
    counters[WORK] += work + spent + 2 * vector.length[0]


@step
def _note_change(updates: Updates, place: int, change: float, before: int) -> int:
    """Keep up the product of each update's column with the vector, for the updates still to be undone."""
    entry = updates.latest[place]
    work = 0
    while entry != NONE:
        if updates.update[entry] < before:
            updates.products[updates.update[entry]] += change * updates.columns.value[entry]
        entry = updates.earlier[entry]
        work += 4
    return work


@step
def _undo_updates(updates: Updates, vector: Vector, touched: Array) -> int:
    work = updates.length[0]
    for place in vector.at[: vector.length[0]]:
        touch(touched, place)
        work += _note_change(updates, place, vector.value[place], MAX_UPDATES)
    for number in range(updates.length[0] - 1, -1, -1):
        place = updates.place[number]
        value = (vector.value[place] - updates.products[number]) * updates.inverse_pivot[number]
        change = value - vector.value[place]
        updates.products[number] = 0
        if abs(change) > TINY:
            vector.value[place] = value
            touch(touched, place)
            work += _note_change(updates, place, change, number)
    updates.spent[0] += work
    return int(work)


@step
def _potential(inverse: Inverse, vector: Vector) -> int:
    """POTENTIAL: turn the tree arcs' costs into potentials that are 0 at each root that is not grounded.

    What the other basic columns' costs lack is left in `by_root`.
    """
    forest = inverse.forest
    values = vector.value
    work = 0
    done = 0
    collect(inverse.touched, vector)
    for top in vector.at[: vector.length[0]]:
        if forest.sign[top] == 0:
            inverse.by_root[forest.root_row[top]] += values[top]
            touch(inverse.pending, forest.root_row[top])
            values[top] = 0
        elif top >= done:
            done = np.int64(top) + forest.size[top]
            for place in range(np.uint64(top), np.uint64(done)):
                values[place] = forest.sign[place] * values[place] + (
                    values[forest.parent[place]] if place != top else 0.0
                )
                if values[place] != 0:
                    touch(inverse.touched, place)
                    work += 6 + subtract_line(
                        inverse.roots.at_place, place, values[place], inverse.by_root, inverse.pending
                    )
    return work


@kernel
def solve_dual(inverse: Inverse, vector: Vector, counters: Array) -> None:
    """Replace the costs of the basic columns by the duals under which each has a reduced cost of 0."""
    forest = inverse.forest
    factors = inverse.roots.factors
    values = vector.value
    by_root = inverse.by_root
    work = _undo_updates(inverse.updates, vector, inverse.touched) + _potential(inverse, vector)
    work += solve_triangles(
        factors.upper_rows, factors.inverse_pivot, factors.lower_rows, by_root, inverse.pending, inverse.spare
    )
    nodes = len(values) - len(forest.fee_potential)
    row = take_lowest(inverse.pending, 0)
    while row != NONE:
        top = int(np.int64(inverse.roots.top[row]))
        amount = by_root[row]
        by_root[row] = 0
        if top < nodes:
            for place in range(np.uint64(top), np.uint64(top + forest.size[top])):
                values[place] += amount
                touch(inverse.touched, place)
        else:
            values[top] = amount
            touch(inverse.touched, top)
            for node in range(nodes):
                values[node] -= amount * forest.fee_potential[top - nodes, node]
                touch(inverse.touched, node)
        row = take_lowest(inverse.pending, row)
    collect(inverse.touched, vector)
    counters[WORK] += work + 2 * len(inverse.touched) + 5 * vector.length[0]
