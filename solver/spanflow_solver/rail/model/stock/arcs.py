"""Nodes and arcs that know what a unit does on them, so that costs and side rows can be read off any network."""

from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.stock.activities import NO_ACTIVITY
from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array

SINK = 0  # the node at which a dated plan finishes. The next ones are its vehicles and its ends.
ANY_TURN = -2  # as the start of a turn: the unit comes from a timeline, which does not know its last run

Walk = list[int]  # of arcs


class UnitArcs(NamedTuple):
    """Some arcs in columns. Until they are joined, one number may stand for a whole column."""

    tail: Array
    head: Any
    fleet: Any
    seconds: Any = 0  # from its tail to its head
    vehicles: Any = 0  # that each unit on it counts for
    activity: Any = NO_ACTIVITY
    link: Any = NO_LINK  # it starts at once
    turn_from: Any = NO_ACTIVITY  # the turn that it completes, from activity to activity
    turn_to: Any = NO_ACTIVITY

    def select(self, which: Array) -> "UnitArcs":
        return UnitArcs(*(column[which] for column in self))


def join_unit_arcs(*parts: UnitArcs) -> UnitArcs:
    filled = ([np.broadcast_to(column, len(part.tail)) for column in part] for part in parts)
    return UnitArcs(*(np.concatenate(column, dtype=np.int64, casting="unsafe") for column in zip(*filled, strict=True)))


class UnitNetwork(NamedTuple):
    arcs: UnitArcs
    time: Array  # by node: within the cycle, or from the start of a dated plan
    terminals: int  # the first so many nodes have supplies. No unit passes through them.

    @property
    def is_idle(self) -> Array:
        """By arc: whether it is that of a vehicle that never moves."""
        return np.asarray((self.arcs.tail < self.terminals) & (self.arcs.head < self.terminals))


def matches(wanted: Array, keys: Array) -> tuple[Array, Array]:
    """All pairs of equal entries, as places in `wanted` and in `keys`."""
    order = np.argsort(keys, kind="stable")
    first = np.searchsorted(keys[order], wanted)
    place, rank = spread(np.searchsorted(keys[order], wanted, "right") - first)
    return place, order[first[place] + rank]
