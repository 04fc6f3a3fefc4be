"""The product form of the inverse: each pivot since the last factorisation is kept as one eta column.

This stands for the update of the trees and of M_R in step 4 of Beckenbach (2017).
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.bitsets import subtract_line, touch
from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.kernels.sparse import NONE, TINY, Matrix, Vector, empty_matrix
from spanflow_solver.solution import Array

# The arrays are fixed, since kernels cannot allocate. When they are full, the basis is factorised again. That
# takes O(n), so on a large program the counted work should call for it first.
MAX_UPDATES = 3000
ENTRIES_PER_ROW = 30
SPARE_ENTRIES = 1000
LINK_WORK = 4  # for following one link between entries at the same place


class EtaFile(NamedTuple):
    """The eta file: the entering columns, in terms of the basis before each, without their pivot entries.

    The entries at one place are also linked, from `latest` through `earlier`, for the dual solve.
    """

    length: Array  # int64[1]
    spent: Array  # int64[1]: the work of applying them so far
    place: Array  # uint32, by update
    inverse_pivot: Array
    columns: Matrix
    update: Array  # uint32, by entry
    earlier: Array  # int32, by entry: the one before it at the same place
    latest: Array  # int32, by place
    products: Array  # float64 scratch, by update


def empty_updates(rows: int) -> EtaFile:
    """Room for the updates of a basis of so many rows. `fresh_inverse` makes it ready for use."""
    room = ENTRIES_PER_ROW * rows + SPARE_ENTRIES
    return EtaFile(
        length=np.zeros(1, np.int64),
        spent=np.zeros(1, np.int64),
        place=np.empty(MAX_UPDATES, np.uint32),
        inverse_pivot=np.empty(MAX_UPDATES),
        columns=empty_matrix(MAX_UPDATES, room),
        update=np.empty(room, np.uint32),
        earlier=np.empty(room, np.int32),
        latest=np.empty(rows, np.int32),
        products=np.zeros(MAX_UPDATES),
    )


@step
def is_full(updates: EtaFile) -> bool:
    """Whether one more update might not fit."""
    entries = updates.columns.first[updates.length[0]]
    return bool(updates.length[0] == MAX_UPDATES or entries + len(updates.latest) > len(updates.update))


@routine
def add_update(updates: EtaFile, entering: Vector, place: int) -> None:
    """Append the pivot in which the column whose primal solution is `entering` takes a place.

    `updates` must not be full, and `entering` not 0 at that place.
    """
    number = updates.length[0]
    columns = updates.columns
    entry = columns.first[number]
    for other in entering.at[: entering.length[0]]:
        if other != place:
            columns.at[entry] = other
            columns.value[entry] = entering.value[other]
            updates.update[entry] = number
            updates.earlier[entry] = updates.latest[other]
            updates.latest[other] = entry
            entry += 1
    updates.place[number] = place
    updates.inverse_pivot[number] = 1 / entering.value[place]
    columns.first[number + 1] = entry
    updates.length[0] = number + 1


@step
def apply_updates(updates: EtaFile, values: Array, touched: Array) -> int:
    """Turn a primal solution for the factorised basis into that for the present one, oldest update first.

    Changes `values`, and marks its new nonzeros in `touched`. Returns the work, and adds it to `updates.spent`.
    """
    work = updates.length[0]
    for number in range(updates.length[0]):
        place = updates.place[number]
        if abs(values[place]) > TINY:
            values[place] *= updates.inverse_pivot[number]
            work += subtract_line(updates.columns, number, values[place], values, touched)
    updates.spent[0] += work
    return int(work)


@step
def _note_change(updates: EtaFile, place: int, change: float, before: int) -> int:
    """Add a change of the vector at a place to `updates.products`, for the updates numbered below `before`.

    Each product so stays that of its update's column with the vector. Returns the work.
    """
    entry = updates.latest[place]
    work = 0
    while entry != NONE:
        if updates.update[entry] < before:
            updates.products[updates.update[entry]] += change * updates.columns.value[entry]
        entry = updates.earlier[entry]
        work += LINK_WORK
    return work


@step
def undo_updates(updates: EtaFile, vector: Vector, touched: Array) -> int:
    """Turn costs of the present basis into those of the factorised one with the same duals, newest first.

    Changes `vector.value`, and marks its nonzeros in `touched`. `updates.products` is 0 before and after. Returns the
    work, and adds it to `updates.spent`.
    """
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
