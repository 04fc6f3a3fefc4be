"""The geometry of a convex frontier of which only some points are known."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass
class Point:
    """A point of the frontier in units. It is optimal for every price from `least` to `most`."""

    fee: int
    cost: int
    least: Fraction
    most: Fraction


def chord_price(left: Point, right: Point) -> Fraction:
    return Fraction(left.cost - right.cost, right.fee - left.fee)


def _corner(left: Point, right: Point) -> tuple[Fraction, Fraction]:
    """Where the supporting lines of two neighbours meet: the lowest that the frontier can go between them."""
    if left.least == right.most:
        return Fraction(left.fee), Fraction(left.cost)
    run = (left.cost - right.cost - right.most * (right.fee - left.fee)) / (left.least - right.most)
    return left.fee + run, left.cost - left.least * run


def chord_error(points: list[Point]) -> Fraction:
    """How far the frontier can lie below the chord from the first of some neighbours to the last."""
    first = points[0]
    slope = chord_price(points[0], points[-1])
    lows = [_corner(*pair) for pair in itertools.pairwise(points)]
    return max(
        first.cost - slope * (fee - first.fee) - cost
        for fee, cost in lows + [(Fraction(p.fee), Fraction(p.cost)) for p in points]
    )


def thinned(points: list[Point], chosen: list[int], most: int) -> list[int]:
    """At most so many of the chosen points: the one that is missed least goes, again and again."""
    kept = list(chosen)
    missed = [chord_error(points[before : after + 1]) for before, after in zip(kept, kept[2:], strict=False)]
    added: list[float | Fraction] = [math.inf, *missed, math.inf]
    while len(kept) > most:
        del kept[place := added.index(min(added))], added[place]
        for near in {max(place - 1, 1), min(place, len(kept) - 2)} if len(kept) > 2 else ():
            added[near] = chord_error(points[kept[near - 1] : kept[near + 1] + 1])
    return kept
