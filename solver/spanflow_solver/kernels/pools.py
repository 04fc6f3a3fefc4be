"""Storage for sparse rows or columns that gain and lose entries during an elimination."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.solution import Array


class Pool(NamedTuple):
    """Lines that can grow, in shared arrays. One that outgrows its room moves to the end, and leaves a gap."""

    start: Array  # int64, by line
    length: Array
    room: Array
    at: Array  # uint32
    value: Array  # float64; for columns only
    end: Array  # int64[1]: the first element that no line has


def empty_pool(lines: int, size: int, has_values: bool) -> Pool:
    """So many empty lines, with room for `size` entries in all."""
    start, length, room = np.zeros((3, lines), np.int64)
    values = np.empty(size if has_values else 0)
    return Pool(start, length, room, np.empty(size, np.uint32), values, np.zeros(1, np.int64))


@routine
def reserve(pool: Pool, line: int, room: int) -> bool:
    """Make sure that a line has room for so many entries, by moving it if need be. False if the pool is full."""
    if room > pool.room[line]:
        old = pool.start[line]
        new = pool.end[0]
        if new + 2 * room > len(pool.at):
            return False
        for offset in range(pool.length[line]):
            pool.at[new + offset] = pool.at[old + offset]
        for offset in range(pool.length[line] if len(pool.value) else 0):
            pool.value[new + offset] = pool.value[old + offset]
        pool.start[line] = new
        pool.room[line] = room + room // 2
        pool.end[0] = new + room + room // 2
    return True


@step
def slots_of(pool: Pool, line: int) -> range:
    """Where a line's entries are in `at` and `value`."""
    return range(np.uint64(pool.start[line]), np.uint64(pool.start[line] + pool.length[line]))


@step
def push_entry(pool: Pool, line: int, index: int, value: float) -> None:
    """Add an entry to a line that has room for it."""
    place = pool.start[line] + pool.length[line]
    pool.at[place] = index
    if len(pool.value):
        pool.value[place] = value
    pool.length[line] += 1


@routine
def remove_entry(pool: Pool, line: int, index: int) -> float:
    """Take out an entry that the line has, and return its value, or 0 without values. The last one fills the gap."""
    last = pool.start[line] + pool.length[line] - 1
    value = 0.0
    for slot in slots_of(pool, line):
        if pool.at[slot] == index:
            pool.at[slot] = pool.at[last]
            if len(pool.value):
                value = pool.value[slot]
                pool.value[slot] = pool.value[last]
            break
    pool.length[line] -= 1
    return value
