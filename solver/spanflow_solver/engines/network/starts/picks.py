"""Picking the arcs of least reduced cost out of each node and into it, in one pass over them."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.compiler import step
from spanflow_solver.kernels.graphs import entries_of
from spanflow_solver.solution import Array

LARGEST_QUOTA = 48  # for a node whose supply or demand is far above the average
SCRAMBLE = 2654435761  # Knuth's multiplier for hashing; it is odd, and so can be undone
UNSCRAMBLE = pow(SCRAMBLE, -1, 2**32)
PICK_WORK = 30  # for each arc that is picked


class Picks(NamedTuple):
    """Lists of the least keys so far, each in order.

    A key is an arc's reduced cost as a double, with the arc's scrambled position in its lowest bits. That breaks ties
    as if at random; otherwise all nodes would choose the same few neighbours.
    """

    first: Array  # by list
    bar: Array  # by list: its last key
    key: Array
    mask: int  # the bits of a key that hold the position


def empty_picks(need: Array, quota: int, arcs: int) -> Picks:
    """Lists of `quota` keys, or more where `need`, a node's amount as a multiple of the average, is above 1."""
    first = np.r_[0, np.cumsum(np.clip(quota * need, quota, max(quota, LARGEST_QUOTA)).astype(np.int64))]
    return Picks(first, np.full(len(need), np.inf), np.full(first[-1], np.inf), 2 ** arcs.bit_length() - 1)


def picked(picks: Picks) -> tuple[Array, bool]:
    """The positions of the arcs, some of them twice, and whether any has a negative key."""
    keys = picks.key[picks.key < np.inf]
    return ((keys.view(np.int64) & picks.mask) * UNSCRAMBLE) & picks.mask, bool((keys < 0).any())


def keys_of(picks: Picks, reduced: Array, arcs: Array) -> Array:
    """As `key_of`, for finite values."""
    return np.asarray((reduced.view(np.int64) & ~picks.mask) | ((arcs * SCRAMBLE) & picks.mask)).view(np.float64)


@step
def key_of(picks: Picks, reduced: float, arc: int) -> float:
    """It has the sign of `reduced`."""
    bits = np.float64(reduced).view(np.int64)
    return float(np.int64((bits & ~picks.mask) | (np.uint32(arc * SCRAMBLE) & picks.mask)).view(np.float64))


@step
def insert(picks: Picks, line: int, key: float) -> None:
    """Insert a key into list number `line`, which stays in order and drops its largest. Updates the list's bar."""
    for place in entries_of(picks.first, line):
        least = min(picks.key[place], key)
        key = max(picks.key[place], key)
        picks.key[place] = least
        picks.bar[line] = least
