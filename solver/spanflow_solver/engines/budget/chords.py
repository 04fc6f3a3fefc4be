"""The geometry of a convex frontier of which only some points are known."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass
class Point:
    """A point of the frontier in units. It is optimal for every price from `least_price` to `most_price`."""

    fee: int
    cost: int
    least_price: Fraction
    most_price: Fraction


def chord_price(left: Point, right: Point) -> Fraction:
    """Minus the slope of the chord between two points: the cost saved for each unit of fee."""
    return Fraction(left.cost - right.cost, right.fee - left.fee)


def _corner(left: Point, right: Point) -> tuple[Fraction, Fraction]:
    """Where the supporting lines of two neighbours meet: the lowest that the frontier can go between them."""
    if left.least_price == right.most_price:
        return Fraction(left.fee), Fraction(left.cost)
    run = (left.cost - right.cost - right.most_price * (right.fee - left.fee)) / (left.least_price - right.most_price)
    return left.fee + run, left.cost - left.least_price * run


def chord_error(points: list[Point]) -> Fraction:
    """How far the frontier can lie below the chord from the first of some neighbours to the last."""
    first = points[0]
    slope = chord_price(points[0], points[-1])
    lowest = [_corner(left, right) for left, right in itertools.pairwise(points)]
    lowest += [(Fraction(point.fee), Fraction(point.cost)) for point in points]
    return max(first.cost - slope * (fee - first.fee) - cost for fee, cost in lowest)


def thinned(points: list[Point], chosen: list[int], limit: int) -> list[int]:
    """At most `limit` of the indices in `chosen`, the two ends among them.

    Greedy: the point whose removal leaves the chord of least error goes, again and again.
    """
    kept = list(chosen)

    def error_without(place: int) -> float | Fraction:
        """The error of the chord that would skip a kept point. The ends cannot go."""
        if place in (0, len(kept) - 1):
            return math.inf
        return chord_error(points[kept[place - 1] : kept[place + 1] + 1])

    errors = [error_without(place) for place in range(len(kept))]
    while len(kept) > limit:
        place = errors.index(min(errors))
        del kept[place]
        del errors[place]
        for neighbour in (place - 1, place):
            if 0 < neighbour < len(kept) - 1:
                errors[neighbour] = error_without(neighbour)
    return kept
