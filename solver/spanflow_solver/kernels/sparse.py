"""Sparse matrices and vectors, and the bit sets that let a solve visit only the entries that it touches."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.solution import Array

NONE = -1
# A computed entry smaller than this is what cancellation has left of a zero.
TINY = 1e-14


class Matrix(NamedTuple):
    """Compressed lines, which may be columns or rows."""

    first: Array  # int64: where each line starts
    at: Array  # uint32
    value: Array  # float64


class Vector(NamedTuple):
    """Dense values, all 0 but for the `length[0]` places in `at`."""

    value: Array  # float64
    at: Array  # uint32
    length: Array  # int64[1]


def empty_matrix(lines: int, entries: int) -> Matrix:
    return Matrix(np.zeros(lines + 2, np.int64), np.empty(entries, np.uint32), np.empty(entries))


def empty_vector(length: int) -> Vector:
    return Vector(np.zeros(length), np.empty(length + 1, np.uint32), np.zeros(1, np.int64))


def empty_bits(length: int) -> Array:
    return np.zeros(length // 64 + 1, np.int64)


def take_lines(matrix: Matrix, lines: Array) -> Matrix:
    length = matrix.first[lines + 1] - matrix.first[lines]
    first = np.r_[0, np.cumsum(length)]
    entries = np.arange(first[-1]) + np.repeat(matrix.first[lines] - first[:-1], length)
    return Matrix(first, matrix.at[entries], matrix.value[entries])


def transposed(matrix: Matrix, lines: int, width: int) -> Matrix:
    result = empty_matrix(width, int(matrix.first[lines]))
    transpose(matrix, lines, width, result)
    return result


@kernel
def transpose(matrix: Matrix, lines: int, width: int, result: Matrix) -> None:
    for line in range(width + 2):
        result.first[line] = 0
    for entry in range(matrix.first[lines]):
        result.first[matrix.at[entry] + 2] += 1
    for line in range(2, width + 2):
        result.first[line] += result.first[line - 1]
    for line in range(lines):
        for slot in entries_of(matrix.first, line):
            place = result.first[matrix.at[slot] + 1]
            result.at[place], result.value[place] = line, matrix.value[slot]
            result.first[matrix.at[slot] + 1] += 1


@kernel
def add_product(matrix: Matrix, weights: Array, factor: float, result: Array) -> None:
    """result += factor · Σ weights[line] · line."""
    for line in range(len(weights)):
        if weights[line] != 0:
            for slot in entries_of(matrix.first, line):
                result[matrix.at[slot]] += factor * weights[line] * matrix.value[slot]


def column_products(matrix: Matrix, values: Array, lines: int) -> Array:
    """The dot product of each line with a dense vector."""
    products = np.empty(lines)
    _products(matrix, values, products)
    return products


@kernel
def _products(matrix: Matrix, values: Array, products: Array) -> None:
    for line in range(len(products)):
        products[line] = 0
        for slot in entries_of(matrix.first, line):
            products[line] += matrix.value[slot] * values[matrix.at[slot]]


@step
def clear(vector: Vector) -> None:
    for place in vector.at[: vector.length[0]]:
        vector.value[place] = 0
    vector.length[0] = 0


@step
def append(vector: Vector, place: int, value: float) -> None:
    vector.value[place] = value
    vector.at[vector.length[0]] = place
    vector.length[0] += 1


def _type_bit_count(instruction: str) -> Any:
    def count_zeros(_context: Any, word: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(arguments[0], ir.IntType(1)(0))

        return types.int64(types.int64), generate

    return intrinsic(count_zeros)


_trailing_zeros = _type_bit_count("cttz")
_leading_zeros = _type_bit_count("ctlz")


@step
def touch(bits: Array, place: int) -> None:
    bits[np.uint64(place) >> np.uint64(6)] |= 1 << (place & 63)


@step
def subtract_line(matrix: Matrix, line: int, amount: float, values: Array, touched: Array) -> int:
    """Take a multiple of a line from a dense vector, and mark the places. Returns how many there are."""
    for slot in entries_of(matrix.first, line):
        values[matrix.at[slot]] -= amount * matrix.value[slot]
        touch(touched, matrix.at[slot])
    return int(matrix.first[line + 1] - matrix.first[line])


@step
def take_lowest(bits: Array, start: int) -> int:
    """Remove and return the lowest member, given that none is below `start`. NONE if the set is empty."""
    for word in range(np.uint64(start >> 6), np.uint64(len(bits))):
        members = bits[word]
        if members:
            bits[word] = members & (members - 1)
            return int(np.int64(word) * 64 + _trailing_zeros(members))
    return NONE


@step
def take_highest(bits: Array, start: int) -> int:
    """Remove and return the highest member, given that none is above `start`. NONE if the set is empty."""
    for word in range(start >> 6, -1, -1):
        members = bits[np.uint64(word)]
        if members:
            bit = 63 - _leading_zeros(members)
            bits[np.uint64(word)] = members ^ (1 << bit)
            return int(word * 64 + bit)
    return NONE


@step
def collect(bits: Array, vector: Vector) -> None:
    """Make the vector's index list from a bit set, which ends empty."""
    count = 0
    for word in range(len(bits)):
        members = bits[word]
        bits[word] = 0
        while members:
            place = np.uint64(word * 64 + _trailing_zeros(members))
            members = members & (members - 1)
            is_kept = abs(vector.value[place]) > TINY
            vector.at[count], vector.value[place] = place, vector.value[place] if is_kept else 0.0
            count += is_kept
    vector.length[0] = count
