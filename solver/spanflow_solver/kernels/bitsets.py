"""Sets of indices, 64 to an int64 word, which let a sparse solve visit in order only the entries that it touches."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spanflow_solver.kernels.compiler import step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.kernels.sparse import NONE, TINY, Matrix, Vector
from spanflow_solver.solution import Array

BLOCK = 8  # words that a scan passes over with one test: a cache line


def _type_bit_count(instruction: str) -> Any:
    """An intrinsic that applies LLVM's `cttz` or `ctlz` to an int64."""

    def count_zeros(_context: Any, word: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(arguments[0], ir.IntType(1)(0))

        return types.int64(types.int64), generate

    return intrinsic(count_zeros)


_trailing_zeros = _type_bit_count("cttz")
_leading_zeros = _type_bit_count("ctlz")


def empty_bits(length: int) -> Array:
    """An empty set that can hold the numbers from 0 to `length`. It has whole blocks."""
    return np.zeros((length // (64 * BLOCK) + 1) * BLOCK, np.int64)


@step
def _is_empty(bits: Array, block: int) -> bool:
    """Whether a block of words has no member."""
    members = 0
    for offset in range(BLOCK):
        members |= bits[np.uint64(BLOCK * block + offset)]
    return members == 0


@step
def touch(bits: Array, place: int) -> None:
    """Add `place` to the set."""
    bits[np.uint64(place) >> np.uint64(6)] |= 1 << (place & 63)


@step
def subtract_line(matrix: Matrix, line: int, amount: float, values: Array, touched: Array) -> int:
    """Take `amount` times a line from the dense `values`, and add the line's indices to `touched`.

    Returns the number of entries in the line.
    """
    for slot in entries_of(matrix.first, line):
        values[matrix.at[slot]] -= amount * matrix.value[slot]
        touch(touched, matrix.at[slot])
    return int(matrix.first[line + 1] - matrix.first[line])


@step
def take_lowest(bits: Array, start: int) -> int:
    """Remove and return the lowest member, given that none is below `start`. NONE if the set is empty."""
    word = start >> 6
    while word < len(bits):
        members = bits[np.uint64(word)]
        if members:
            bits[np.uint64(word)] = members & (members - 1)
            return int(word * 64 + _trailing_zeros(members))
        word += 1
        while word % BLOCK == 0 and word < len(bits) and _is_empty(bits, word // BLOCK):
            word += BLOCK
    return NONE


@step
def take_highest(bits: Array, start: int) -> int:
    """Remove and return the highest member, given that none is above `start`. NONE if the set is empty."""
    word = start >> 6
    while word >= 0:
        members = bits[np.uint64(word)]
        if members:
            bit = 63 - _leading_zeros(members)
            bits[np.uint64(word)] = members ^ (1 << bit)
            return int(word * 64 + bit)
        while word % BLOCK == 0 and word > 0 and _is_empty(bits, word // BLOCK - 1):
            word -= BLOCK
        word -= 1
    return NONE


@step
def collect(bits: Array, vector: Vector) -> None:
    """List the members of `bits` in `vector.at`, in rising order, and empty the set.

    `bits` must hold every index at which the vector is not 0. Values up to TINY become 0 and are not listed.
    """
    count = 0
    for block in range(len(bits) // BLOCK):
        if _is_empty(bits, block):
            continue
        for word in range(np.uint64(BLOCK * block), np.uint64(BLOCK * block + BLOCK)):
            members = bits[word]
            bits[word] = 0
            while members:
                place = np.uint64(np.int64(word) * 64 + _trailing_zeros(members))
                members = members & (members - 1)
                is_kept = abs(vector.value[place]) > TINY
                vector.at[count] = place
                vector.value[place] = vector.value[place] if is_kept else 0.0
                count += is_kept
    vector.length[0] = count
