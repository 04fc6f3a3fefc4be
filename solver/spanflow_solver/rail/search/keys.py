"""Keys of 64 bits: as the short texts that a basis has for ids, and how they are found among many."""

import string

import numpy as np

from spanflow_solver.kernels.compiler import kernel
from spanflow_solver.solution import Array

NOT_FOUND = -1
LETTERS = 11  # of six bits each, in the text of a key
_ALPHABET = np.array([ord(letter) for letter in string.ascii_letters + string.digits + "-_"], np.uint32)
_SHIFTS = np.arange(0, 6 * LETTERS, 6, dtype=np.uint64)


def as_texts(keys: Array) -> list[str]:
    texts: list[str] = _ALPHABET[(keys[:, None] >> _SHIFTS) & np.uint64(63)].view(f"U{LETTERS}").ravel().tolist()
    return texts


def as_keys(texts: list[str]) -> Array:
    value = np.zeros(256, np.uint64)
    value[_ALPHABET] = np.arange(len(_ALPHABET))
    letters = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(-1, LETTERS)
    return np.asarray(value[letters] @ (np.uint64(1) << _SHIFTS))


def find(wanted: Array, keys: Array) -> Array:
    """For each wanted key: its place among `keys`, or NOT_FOUND."""
    found = np.full(len(wanted), NOT_FOUND)
    if len(wanted):
        table = np.full(4 << len(wanted).bit_length(), NOT_FOUND, np.int32)
        _find(np.require(wanted, requirements=["C", "W"]), keys, table, found)
    return found


@kernel
def _find(wanted: Array, keys: Array, table: Array, found: Array) -> None:
    """Fill `found` by open hashing. `table` comes in empty, and its length is a power of two above that of `wanted`."""
    mask = len(table) - 1
    for index in range(len(wanted)):
        slot = np.int64(wanted[index]) & mask
        while table[slot] != NOT_FOUND:
            slot = (slot + 1) & mask
        table[slot] = index
    for place in range(len(keys)):
        slot = np.int64(keys[place]) & mask
        while table[slot] != NOT_FOUND:
            if wanted[table[slot]] == keys[place]:
                found[table[slot]] = place
            slot = (slot + 1) & mask
