"""The whole solutions of linear equations, and a basis of them in which branching is quick.

All arrays here hold Python's integers, so nothing is rounded and nothing overflows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spanflow_solver.solution import Array


@dataclass(eq=False)
class Lattice:
    """The points `offset + basis @ z`, for all whole vectors z. A point has one entry for each *row*."""

    offset: Array
    basis: Array  # rows by coordinates

    @property
    def dimension(self) -> int:
        return int(self.basis.shape[1])

    def fix(self, row: int, value: int) -> bool:
        """Keep only the points at which a row has this value. Returns False if there are none.

        Euclid's algorithm on the columns leaves one that the row depends on. That coordinate is then known.
        """
        basis = self.basis
        while len(used := np.flatnonzero(basis[row])) > 1:
            least = used[np.argmin(np.abs(basis[row, used]))]
            others = used[used != least]
            basis[:, others] -= np.outer(basis[:, least], basis[row, others] // basis[row, least])
        if not len(used):
            return bool(self.offset[row] == value)
        times, rest = divmod(value - self.offset[row], basis[row, used[0]])
        self.offset = self.offset + basis[:, used[0]] * times
        self.basis = np.delete(basis, used[0], axis=1)
        return bool(rest == 0)

    def reduce(self, weight: Array) -> Iterator[int]:
        """Make the basis short and nearly orthogonal, with each row's entries counted `weight` times.

        This is the algorithm of Lenstra, Lenstra and Lovász (1982), in de Weger's form without fractions. The
        points stay the same. It yields the count of its operations now and then, and may be left at any yield.
        """
        basis = self.basis
        weighted = self.basis * weight[:, None]
        volume, overlap = _gram_schmidt(weighted.T @ weighted)
        yield basis.size * self.dimension
        later = 1
        while later < self.dimension:
            for earlier in reversed(range(later)):
                times = (2 * overlap[later, earlier] + volume[earlier + 1]) // (2 * volume[earlier + 1])
                if times:
                    basis[:, later] -= times * basis[:, earlier]
                    overlap[later, :earlier] -= times * overlap[earlier, :earlier]
                    overlap[later, earlier] -= times * volume[earlier + 1]
            shared = overlap[later, later - 1]
            if 4 * (volume[later + 1] * volume[later - 1] + shared**2) >= 3 * volume[later] ** 2:  # Lovász's condition
                later += 1
            else:
                basis[:, [later - 1, later]] = basis[:, [later, later - 1]]
                _swap(volume, overlap, later)
                later = max(1, later - 1)
            yield basis.size


def _gram_schmidt(gram: Array) -> tuple[list[int], Array]:
    """The squared volume that the first k vectors span, and each later one's overlap with vector k, times that."""
    overlap = gram.copy()
    volume = [1]
    for k in range(len(gram)):
        volume.append(overlap[k, k])
        column = overlap[k + 1 :, k]
        rest = overlap[k + 1 :, k + 1 :]
        rest[:] = (volume[k + 1] * rest - np.outer(column, column)) // volume[k]
    return volume, overlap


def _swap(volume: list[int], overlap: Array, k: int) -> None:
    """Bring the Gram-Schmidt data up to date after vectors k − 1 and k have changed places."""
    overlap[[k - 1, k], : k - 1] = overlap[[k, k - 1], : k - 1]
    shared = overlap[k, k - 1]
    new_volume = (volume[k - 1] * volume[k + 1] + shared**2) // volume[k]
    before = overlap[k + 1 :, k].copy()
    overlap[k + 1 :, k] = (volume[k + 1] * overlap[k + 1 :, k - 1] - shared * before) // volume[k]
    overlap[k + 1 :, k - 1] = (new_volume * before + shared * overlap[k + 1 :, k]) // volume[k + 1]
    volume[k] = new_volume
