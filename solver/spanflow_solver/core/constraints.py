"""A model's sparse side constraints: lower ≤ Σ weight·flow ≤ upper."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.solution import Array


class SparseRows(NamedTuple):
    """The terms are stored by column, as pricing reads them. No weight is 0, and no row is twice in a column."""

    first: Array  # int64: column j has the terms first[j]:first[j + 1]. Empty if there are no rows.
    row: Array  # uint32, by term
    weight: Array  # float64, by term
    lower: Array  # by row; −inf where there is none
    upper: Array  # likewise, inf

    @classmethod
    def of_terms(
        cls, row: Array, column: Array, weight: Array, columns: int, lower: Array, upper: Array
    ) -> "SparseRows":
        """From terms in any order. Those of one row and column add up."""
        if not len(lower):
            return NO_ROWS
        keys, place = np.unique(column.astype(np.int64) * len(lower) + row, return_inverse=True)
        summed = np.bincount(place, weight, len(keys)).astype(float)
        column, row = np.divmod(keys[summed != 0], len(lower))
        first = np.searchsorted(column, np.arange(columns + 1)).astype(np.int64)
        return cls(first, row.astype(np.uint32), summed[summed != 0], lower, upper)

    def column_of_terms(self) -> Array:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def by_row(self) -> Iterator[tuple[Array, Array]]:
        """Each row's columns and weights."""
        order = np.argsort(self.row, kind="stable")
        column = self.column_of_terms()[order]
        weight = self.weight[order]
        ends = np.searchsorted(self.row[order], np.arange(len(self.lower) + 1)).tolist()
        for start, end in itertools.pairwise(ends):
            yield column[start:end], weight[start:end]

    def with_empty_columns(self, at: int, count: int) -> "SparseRows":
        if not len(self.lower):
            return self
        return self._replace(first=np.insert(self.first, at, np.full(count, self.first[at])))

    def on_first_columns(self, count: int) -> "SparseRows":
        if not len(self.lower):
            return self
        terms = self.first[count]
        return self._replace(first=self.first[: count + 1], row=self.row[:terms], weight=self.weight[:terms])


NO_ROWS = SparseRows(np.empty(0, np.int64), np.empty(0, np.uint32), np.empty(0), np.empty(0), np.empty(0))
