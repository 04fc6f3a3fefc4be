"""Arcs that know what a unit does on them, so that costs and side rows can be read off any network."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.core.model import Model
from spanflow_solver.rail.instance.links import NO_LINK
from spanflow_solver.rail.instance.primitives import NO_ACTIVITY
from spanflow_solver.solution import Array

SINK = 0  # the node at which a dated plan finishes. The next ones are its vehicles and its ends.
DECIMAL_PLACES = 6  # more than costs in money have
ROUNDING_ERROR = 1e-14  # relative: what a few dozen sums of doubles can lose


class Arcs(NamedTuple):
    """Some arcs in columns of int64. Until they are joined, one number may stand for a whole column."""

    tail: Array
    head: Any
    fleet: Any
    seconds: Any = 0  # from its tail to its head
    vehicles: Any = 0  # that each unit on it counts for: how often the cycle starts again on the way
    activity: Any = NO_ACTIVITY
    link: Any = NO_LINK  # it starts at once, and the unit then stands at its destination
    late_link: Any = NO_LINK  # it starts after the last night on the arc
    turn_from: Any = NO_ACTIVITY  # the turn that it completes, if that is known
    turn_to: Any = NO_ACTIVITY

    def select(self, which: Array) -> "Arcs":
        return Arcs(*(column[which] if np.ndim(column) else column for column in self))


def join_arcs(*parts: Arcs) -> Arcs:
    """A column that is one number throughout takes no memory, and cannot be changed."""
    count = sum(len(part.tail) for part in parts)
    joined = []
    for pieces in zip(*parts, strict=True):
        if not any(map(np.ndim, pieces)) and len(set(pieces)) == 1:
            joined.append(np.broadcast_to(np.int64(pieces[0]), count))
        else:
            filled = [np.broadcast_to(piece, len(part.tail)) for piece, part in zip(pieces, parts, strict=True)]
            joined.append(np.concatenate(filled, dtype=np.int64, casting="unsafe"))
    return Arcs(*joined)


@dataclass(eq=False)
class UnitNetwork:
    arcs: Arcs
    time: Array  # by node: within the cycle, or from the start of a dated plan
    terminals: int  # the first so many nodes have supplies. No unit passes through them.
    has_turns: bool = False  # whether turns are charged for, and some arcs know theirs
    has_nights: bool = False  # whether the arcs say where each unit is at night
    is_closed: Array | None = None  # by arc: whether no unit may take it

    @functools.cached_property
    def busy(self) -> Array:
        """The arcs that are activities."""
        return np.flatnonzero(self.arcs.activity != NO_ACTIVITY)

    @functools.cached_property
    def turning(self) -> Array:
        """The arcs that complete a known turn."""
        return np.flatnonzero(self.arcs.turn_to != NO_ACTIVITY)

    @functools.cached_property
    def idle(self) -> Array:
        """The arcs of vehicles that never move."""
        ends = self.arcs.tail[self.turning], self.arcs.head[self.turning]
        return np.asarray(self.turning[np.maximum(*ends) < self.terminals])


def plain_model(supply: Array, tail: Array, head: Array, cost: Array, lower: Array, capacity: Array) -> Model:
    return Model(
        supply=supply,
        tail=tail.astype(np.uint32),
        head=head.astype(np.uint32),
        cost=np.asarray(cost, float),
        lower=np.asarray(lower, float),
        capacity=np.asarray(capacity, float),
        first_member=np.zeros(1, np.int64),
        members=np.empty(0, np.uint32),
        fees=np.empty((0, len(cost))),
        limits=np.empty(0),
    )


def round_decimals(cost: Array, gross: Array | float) -> Array:
    """Sums of decimals as decimals again. `gross` is at least the sum of the magnitudes of their terms."""
    rounded = np.round(cost, DECIMAL_PLACES)
    inexact = np.flatnonzero(rounded != cost)
    error = ROUNDING_ERROR * (np.abs(cost[inexact]) + np.broadcast_to(gross, len(cost))[inexact])
    real = inexact[np.abs(rounded[inexact] - cost[inexact]) > error]
    rounded[real] = cost[real]
    return rounded
