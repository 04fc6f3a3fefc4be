"""Supplies that balance as well as their own type of float allows."""

from typing import Any

import numpy as np

from spanflow_solver.solution import Array

# Units in the last place that normalising a histogram may lose. Halves are summed as singles, and so lose fewer.
_LOST_UNITS: dict[Any, float] = {np.float16: 1.0, np.float32: 4.0}
DOUBLE_ROUNDING = 1e-15


def short_float(*given: Any) -> Any:
    """The coarsest type among some columns, if it is coarser than a double."""
    kinds: set[Any] = set()
    for column in given:
        if isinstance(column, list | tuple):
            kinds |= set(map(type, column))
        else:
            kinds.add(getattr(getattr(column, "dtype", None), "type", None))
    return next((kind for kind in _LOST_UNITS if kind in kinds), None)


def balanced(supply: Array, kind: Any, allows_surplus: bool) -> Array:
    """Scale the heavier side down to the other, if only the rounding of `kind` sets them apart."""
    supply = supply.astype(float)
    precision = np.finfo(kind)
    size = np.abs(supply)
    are_counts = (supply == np.floor(supply)).all() and size.max(initial=0) <= 2.0 ** (precision.nmant + 1)
    if are_counts or not np.isfinite(supply).all():
        return supply
    offered = supply[supply > 0].sum()
    wanted = -supply[supply < 0].sum()
    total = offered + wanted
    underflow = np.count_nonzero(size < precision.tiny) * float(precision.smallest_subnormal) / 2
    tolerance = _LOST_UNITS[kind] * float(precision.eps) * total + underflow
    if not DOUBLE_ROUNDING * total < abs(offered - wanted) <= tolerance or min(offered, wanted) == 0:
        return supply
    if wanted > offered:
        supply[supply < 0] *= offered / wanted
    elif not allows_surplus:
        supply[supply > 0] *= wanted / offered
    return supply
