"""Bundles: sets of turns, from position to position, that save a charge if all are made. Each becomes a hyperarc."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.rule import BundleRule, Rule
from spanflow_solver.solution import Array


class Bundles(NamedTuple):
    """The first two columns are by bundle. The others list the turns of each, one bundle after another."""

    ids: Array
    size: Array
    position: Array
    onward: Array  # a position too
    charge: Array  # what is left to pay
    waives: dict[Rule, Array]  # whether each turn is free of a rule's charge


def allowed_bundles(
    positions: Positions,
    waived: Sequence[BundleRule],
    size: Array,
    position: Array,
    onward: Array,
    suffix: Array | str = "",
) -> Bundles:
    """Name and price some bundles that waive the same charges, and drop those with a turn that is not allowed.

    An id has the positions of the first turn, and the numbers of those of the last. `suffix` must tell apart the
    bundles that agree in these.
    """
    kind = "+".join(rule.adjective for rule in waived)
    last = np.cumsum(size) - 1
    first = last + 1 - size
    ids = f"{kind}|" + positions.ids[position[first]] + "|" + positions.ids[onward[first]]
    ids += "|" + id_parts(positions.number[position[last]]) + "|" + id_parts(positions.number[onward[last]]) + suffix

    bundle, _ = spread(size)
    is_barred = ~positions.allow(position, positions.run[onward])
    is_allowed = np.bincount(bundle, is_barred, len(size)) == 0
    position = position[is_allowed[bundle]]
    onward = onward[is_allowed[bundle]]
    charge = positions.turn_charge(waived)[position]
    waives: dict[Rule, Array] = {rule: np.full(len(position), rule in waived) for rule in positions.rules.with_bundles}
    return Bundles(ids[is_allowed], size[is_allowed], position, onward, charge, waives)


def join_bundles(parts: list[Bundles], rules: Sequence[BundleRule]) -> Bundles:
    """All the bundles of some parts, in their order. There may be no parts."""

    def join(columns: list[Array], dtype: type) -> Array:
        return np.concatenate([np.empty(0, dtype), *columns])

    return Bundles(
        ids=join([part.ids for part in parts], object),
        size=join([part.size for part in parts], np.int64),
        position=join([part.position for part in parts], np.int64),
        onward=join([part.onward for part in parts], np.int64),
        charge=join([part.charge for part in parts], float),
        waives={rule: join([part.waives[rule] for part in parts], bool) for rule in rules},
    )
