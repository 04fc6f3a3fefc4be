"""Turning a caller's numbers into the whole units that the exact engines count in."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.solution import Array

UNLIMITED = 2**62
# Flows stay below this, so the room left on an unlimited arc is always above it, and sums cannot overflow.
FLOW_LIMIT = 2**61
# Paths cost less than this. A reduced cost is at most four such paths, big-M included.
PATH_LIMIT = 2**59

# A number that is not a short decimal may be off by this share of itself.
ROUNDING = 1e-12
# A negative cost that is inexact earns less by this share where there is no capacity, so that a cycle that is negative
# only by rounding does not make a problem unbounded.
SURCHARGE = 2.0**-43

NOT_DECIMAL = -1
_POWERS = 10.0 ** np.arange(23)  # all the powers of ten that a double holds exactly


class Scale(NamedTuple):
    """Units for each 1 of the caller's: a power of ten if that is exact, else a power of two."""

    decimals: int
    factor: float
    parts: int = 1  # each of those is split further, so that some fraction is whole too

    @property
    def ratio(self) -> Fraction:
        return (Fraction(10**self.decimals) if self.exact else Fraction(self.factor)) * self.parts

    @property
    def exact(self) -> bool:
        return self.decimals != NOT_DECIMAL

    def units(self, values: Array) -> Array:
        """The values in units, as int64. What does not fit becomes ±UNLIMITED."""
        units = np.empty(len(values), np.int64)
        _to_units(values, self.decimals, self.factor, units)
        if self.parts > 1:
            units = np.where(np.abs(units) < UNLIMITED // self.parts, units * self.parts, np.sign(units) * UNLIMITED)
        return units

    def fraction(self, units: int | Fraction) -> Fraction:
        return units / self.ratio


def decimal_scale(*columns: Array) -> Scale | None:
    """The least power of ten that makes all the values whole, if they are decimals."""
    needed = [_decimals_needed(column) for column in columns]
    return None if NOT_DECIMAL in needed else Scale(max(needed), 10.0 ** max(needed))


def as_typed(value: float) -> Fraction:
    """The shortest decimal that reads as this double."""
    return Fraction(repr(value))


def binary_scale(magnitude: float, limit: float) -> Scale:
    """The greatest power of two that keeps `magnitude` below `limit`."""
    exponent = math.frexp(limit)[1] - math.frexp(magnitude)[1] - 1
    return Scale(NOT_DECIMAL, math.ldexp(1.0, min(exponent, 1000)))


def exact_dot(left: Array, right: Array) -> int:
    """The dot product of two int64 columns, however large it is."""
    total, magnitude = _dot(left, right)
    if magnitude < 2.0**62:
        return int(total)
    used = np.flatnonzero(right)
    return sum(a * b for a, b in zip(left[used].tolist(), right[used].tolist(), strict=True))


def typical(values: Array) -> float:
    """The median magnitude of the values that are not 0, or 1 if there are none."""
    nonzero = np.abs(values[values != 0])
    return float(np.partition(nonzero, len(nonzero) // 2)[len(nonzero) // 2]) if len(nonzero) else 1.0


def path_bound(cost: Array, nodes: int) -> float:
    """No path or cycle without a repeated node costs more than this, either way."""
    total, largest = magnitudes(cost)
    return min(total, largest * nodes) * (1 + 1e-6)


@kernel
def magnitudes(values: Array) -> tuple[float, float]:
    """The sum and the greatest of the finite magnitudes."""
    total = largest = 0.0
    for value in values:
        magnitude = abs(value) if abs(value) < math.inf else 0.0
        total = total + magnitude
        largest = max(largest, magnitude)
    return total, largest


@kernel
def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest of the magnitudes that are finite and not 0. Both are 0 if there are none."""
    least = math.inf
    greatest = 0.0
    for value in values:
        if 0 < abs(value) < math.inf:
            least = min(least, abs(value))
            greatest = max(greatest, abs(value))
    return min(least, greatest), greatest


@kernel
def _dot(left: Array, right: Array) -> tuple[int, float]:
    """The dot product of two int64 columns, and its terms' magnitudes. The first is right if the second is small."""
    total = 0
    magnitude = 0.0
    for index in range(len(left)):
        if right[index] != 0:
            total += left[index] * right[index]
            magnitude += abs(float(left[index]) * float(right[index]))
    return total, magnitude


@step
def add_wide(high: float, low: float, other_high: float, other_low: float) -> tuple[float, float]:
    """The sum of two double-doubles."""
    total = high + other_high
    back = total - high
    error = (high - (total - back)) + (other_high - back) + (low + other_low)
    rounded = total + error
    back = rounded - total
    return rounded, (total - (rounded - back)) + (error - back)


@step
def _reads_as(value: float, decimals: int) -> bool:
    """Whether a value is what one gets by typing a number with so many decimals."""
    digits = np.rint(value * _POWERS[decimals])
    # Sixteen digits are most often the noise of a division, unless they are an amount in cents.
    return bool(abs(digits) < (2.0**53 if decimals <= 2 else 1e15) and digits / _POWERS[decimals] == value)


@step
def _decimals_of(value: float) -> int:
    """The fewest decimals with which a value reads as typed, or NOT_DECIMAL."""
    for decimals in range(len(_POWERS)):
        if _reads_as(value, decimals):
            return decimals
    return NOT_DECIMAL


@kernel
def _decimals_needed(values: Array) -> int:
    """The fewest decimals that serve for all the values, or NOT_DECIMAL.

    A first pass without branches settles the common case, in which all are whole.
    """
    broken = 0
    for index in range(len(values)):
        broken += values[index] != np.rint(values[index])
    most = 0
    for value in values[: len(values) if broken else 0]:
        if value != np.rint(value) and not _reads_as(value, most):
            decimals = _decimals_of(value)
            if decimals == NOT_DECIMAL:
                return NOT_DECIMAL
            most = max(most, decimals)
    return most


@kernel
def _to_units(values: Array, decimals: int, factor: float, units: Array) -> None:
    """Fill in `units` with the values times `factor`, rounded, or with ±UNLIMITED where that does not fit.

    If `factor` is ten to the `decimals`, the result is exact even where the product in doubles is not.
    """
    for index in range(len(values)):
        scaled = np.rint(values[index] * factor)
        too_large = UNLIMITED if scaled > 0 else -UNLIMITED
        units[index] = np.int64(scaled) if abs(scaled) < 2.0**62 else too_large
    for index in range(len(values) if decimals > 0 else 0):
        if 2**49 < abs(units[index]) < UNLIMITED:  # the product above has lost digits
            own = _decimals_of(values[index])
            units[index] = np.int64(np.rint(values[index] * _POWERS[own])) * np.int64(_POWERS[decimals - own])
