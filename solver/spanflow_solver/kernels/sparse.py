"""Sparse matrices in compressed form, and vectors that list their nonzero entries."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.solution import Array

NONE = -1
# A computed entry smaller than this is what cancellation has left of a zero.
TINY = 1e-14


class Matrix(NamedTuple):
    """Compressed *lines*, which may be columns or rows. Line k has the entries from `first[k]` to `first[k + 1]`."""

    first: Array  # int64: where each line starts
    at: Array  # uint32, by entry: its index within the line
    value: Array  # float64, by entry


class Vector(NamedTuple):
    """Dense values, all 0 but for the `length[0]` places in `at`."""

    value: Array  # float64
    at: Array  # uint32
    length: Array  # int64[1]


def empty_matrix(lines: int, entries: int) -> Matrix:
    """Room for so many lines and entries. `first` has one spare element, which `transpose` needs."""
    return Matrix(np.zeros(lines + 2, np.int64), np.empty(entries, np.uint32), np.empty(entries))


def empty_vector(length: int) -> Vector:
    """A vector of zeros. `at` has one spare element, so that a loop may write an index before it keeps it."""
    return Vector(np.zeros(length), np.empty(length + 1, np.uint32), np.zeros(1, np.int64))


def take_lines(matrix: Matrix, lines: Array) -> Matrix:
    """A new matrix of the given lines, in the given order."""
    length = matrix.first[lines + 1] - matrix.first[lines]
    first = np.r_[0, np.cumsum(length)]
    entries = np.arange(first[-1]) + np.repeat(matrix.first[lines] - first[:-1], length)
    return Matrix(first, matrix.at[entries], matrix.value[entries])


def transposed(matrix: Matrix, lines: int, width: int) -> Matrix:
    """A new matrix: the transpose of the first `lines` lines, whose indices are below `width`."""
    result = empty_matrix(width, int(matrix.first[lines]))
    transpose(matrix, lines, width, result)
    return result


@kernel
def transpose(matrix: Matrix, lines: int, width: int, result: Matrix) -> None:
    """Fill `result`, from `empty_matrix`, with the transpose of `lines` lines whose indices are below `width`.

    A counting sort, in O(entries + lines + width). Each line of `result` has its indices in rising order.
    """
    for line in range(width + 2):
        result.first[line] = 0
    for entry in range(matrix.first[lines]):
        result.first[matrix.at[entry] + 2] += 1
    for line in range(2, width + 2):
        result.first[line] += result.first[line - 1]
    for line in range(lines):
        for slot in entries_of(matrix.first, line):
            place = result.first[matrix.at[slot] + 1]
            result.at[place] = line
            result.value[place] = matrix.value[slot]
            result.first[matrix.at[slot] + 1] += 1


@kernel
def add_product(matrix: Matrix, weights: Array, factor: float, result: Array) -> None:
    """Add factor · Σ weights[line] · line to the dense vector `result`. Lines of weight 0 are not read."""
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
    """Fill `products` with the dot product of each line and the dense vector `values`."""
    for line in range(len(products)):
        products[line] = 0
        for slot in entries_of(matrix.first, line):
            products[line] += matrix.value[slot] * values[matrix.at[slot]]


@step
def clear(vector: Vector) -> None:
    """Set a vector to 0, in time proportional to its listed entries."""
    for place in vector.at[: vector.length[0]]:
        vector.value[place] = 0
    vector.length[0] = 0


@step
def append(vector: Vector, place: int, value: float) -> None:
    """Set and list an entry that is not listed yet."""
    vector.value[place] = value
    vector.at[vector.length[0]] = place
    vector.length[0] += 1
