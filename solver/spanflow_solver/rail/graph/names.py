"""Names for nodes, arcs and rows. They are made of trips, days, stations and times, so they outlast edits.

Each name is defined once, by its parts. `Keys` hashes those to 64 bits for a basis, and `Texts` spells them for export.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from spanflow_solver.kernels.compiler import kernel, step
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import KIND_NAMES
from spanflow_solver.solution import Array

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SHIFT = np.uint64(29)


class Namer(ABC):
    """It has the names of the fleets, the stations and the activities."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.fleet = self.of(list(instance.schedule.fleets))
        self.station = self.of(list(instance.schedule.stations))

    @functools.cached_property
    def activity(self) -> Array:
        instance = self._instance
        activities = instance.activities
        trips = self.of(instance.schedule.trip_ids)[instance.schedule.runs.trip]
        names = np.concatenate((trips, self.of(activities.name[instance.runs :].tolist())))
        return self.join(self.of(KIND_NAMES)[activities.kind], names, activities.day)

    @abstractmethod
    def of(self, texts: Sequence[str]) -> Array:
        """A name for each text."""

    @abstractmethod
    def join(self, *parts: str | Array) -> Array:
        """Names made of parts: a word for all, or a column of names or of whole numbers."""


Names = Callable[[Namer], Array]


class Texts(Namer):
    def of(self, texts: Sequence[str]) -> Array:
        return np.array([text.replace("\\", "\\\\").replace("|", "\\|") for text in texts], object)

    def join(self, *parts: str | Array) -> Array:
        spelt = (part if isinstance(part, str) or part.dtype == object else _spelt(part) for part in parts)
        return np.array(functools.reduce(lambda name, part: name + "|" + part, spelt), object, ndmin=1)


def _spelt(numbers: Array) -> Array:
    values, index = np.unique(numbers, return_inverse=True)
    return np.array(list(map(str, values.tolist())), object)[index]


class Keys(Namer):
    def of(self, texts: Sequence[str]) -> Array:
        letters = np.frombuffer(bytearray("".join(texts).encode("utf-32-le", "surrogatepass")), np.uint32)
        keys = np.fromiter(map(len, texts), np.uint64, len(texts))
        _hash_texts(letters, keys)
        return keys

    def join(self, *parts: str | Array) -> Array:
        hashed = [self.of([part]) if isinstance(part, str) else part for part in parts]
        keys = np.zeros(np.broadcast_shapes(*(part.shape for part in hashed)), np.uint64)
        for part in hashed if len(keys) else ():
            _mix_in(keys, np.require(part, requirements=["C", "W"]).view(np.uint64))
        return keys


@step
def _mixed(key: np.uint64, part: np.uint64) -> np.uint64:
    key = (key * _MULTIPLIER + part + _SHIFT) * _MULTIPLIER
    return key ^ (key >> _SHIFT)


@kernel
def _hash_texts(letters: Array, keys: Array) -> None:
    """`letters` has some texts, one after another. `keys` comes in as their lengths, and gets their hashes."""
    first = 0
    for text in range(len(keys)):
        stop = first + np.int64(keys[text])
        for letter in letters[first:stop]:
            keys[text] = _mixed(keys[text], np.uint64(letter))
        first = int(stop)


@kernel
def _mix_in(keys: Array, parts: Array) -> None:
    """Change each key by its part, or all by the only one."""
    for index in range(len(keys)):
        keys[index] = _mixed(keys[index], parts[min(index, len(parts) - 1)])
