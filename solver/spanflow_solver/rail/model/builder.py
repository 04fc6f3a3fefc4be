"""A network under construction. Its ids are made of trips, days, stations and times, so they outlast edits."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.rail.schedule.links import NO_LINK
from spanflow_solver.solution import Array

DECIMAL_PLACES = 6  # more than costs in money have
ROUNDING_ERROR = 1e-14  # relative: what a few dozen sums of doubles can lose


class Arcs(NamedTuple):
    """Some arcs in columns. Until they are joined, one number may stand for a whole column."""

    ids: Array
    tail: Array
    head: Array
    wraps: Any = 0  # how often the cycle starts again on the way: a vehicle is counted each time
    link: Any = NO_LINK
    charge: Any = 0.0  # the cost, apart from vehicles
    lower: Any = 0.0
    capacity: Any = np.inf


def join_arcs(parts: list[Arcs]) -> Arcs:
    """The arcs of all parts, in their order, with every column in full."""
    filled = ([np.broadcast_to(column, len(part.ids)) for column in part] for part in parts)
    return Arcs(*map(np.concatenate, zip(*filled, strict=True)))


def id_parts(values: Iterable[str] | Array) -> Array:
    """Names or whole numbers as an array of strings, which `+` joins to ids. Their bars are escaped."""
    if isinstance(values, np.ndarray):
        distinct, index = np.unique(values, return_inverse=True)
        return np.array(list(map(str, distinct.tolist())), object)[index]
    return np.array([name.replace("\\", "\\\\").replace("|", "\\|") for name in values], object)


def round_decimals(cost: Array, gross: Array | None = None) -> Array:
    """Sums of decimals as decimals again. `gross` adds the magnitudes of their terms, if some are negative."""
    rounded = np.round(cost, DECIMAL_PLACES)
    return np.where(np.abs(rounded - cost) <= ROUNDING_ERROR * (cost if gross is None else gross), rounded, cost)
