"""Bundles: the sets of turns that save a penalty if all are made, because they are regular or keep units coupled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.model.builder import id_parts
from spanflow_solver.rail.model.candidates import nearest_successors
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.solution import Array


class Bundles(NamedTuple):
    """The first three columns are by bundle. The others list the turns of each, one bundle after another."""

    ids: Array
    size: Array
    is_regular: Array
    position: Array
    onward: Array  # a position too
    penalty: Array  # what is left to pay


class TurnDays(NamedTuple):
    """The turns between some pairs of trains."""

    size: Array  # by pair
    first: Array
    run: Array  # by turn
    onward: Array

    def of(self, pairs: Array) -> tuple[Array, Array]:
        """The turns of some pairs: the place of each one's pair among those, and the turn itself."""
        place, rank = spread(self.size[pairs])
        return place, self.first[pairs[place]] + rank


def candidate_turns(schedule: Schedule, positions: Positions) -> tuple[TurnDays, bool]:
    """The turns to each train's nearest successors, and the forced ones. Also whether any other could save a cost."""
    of_run = schedule.runs.train
    trains = len(schedule.trains.fleet)
    needy = np.unique(of_run[positions.run[(positions.penalty() > 0) & (positions.most > 0)]])
    train, onward, is_pruned = nearest_successors(schedule, needy)
    is_forced = positions.forced != NO_RUN
    train = np.r_[train, of_run[positions.run[is_forced]]]
    onward = np.r_[onward, of_run[positions.forced[is_forced]]]
    train, onward = np.divmod(np.unique(train * trains + onward), trains)
    pair, run, other = schedule.turn_days(train, onward)
    count = np.bincount(pair, minlength=len(train))
    count = count[count > 0]
    return TurnDays(count, np.cumsum(count) - count, run, other), is_pruned


def find_bundles(schedule: Schedule, positions: Positions, days: TurnDays) -> Bundles:
    """The bundles of some turns."""
    repeats = (days.size > 1) & (schedule.irregular_cost > 0)
    units, room = (schedule.trains.units[schedule.runs.train[end[days.first]]] for end in (days.run, days.onward))
    # Coupled units take neighbouring positions of the onward run, from each position in turn.
    offsets = np.maximum(room - units + 1, 0) * (units > 1) * (schedule.coupling_cost > 0)
    parts = [_regular(positions, days, np.flatnonzero(repeats)), *_coupled(positions, days, units, offsets, repeats)]
    return Bundles(*map(np.concatenate, zip(*parts, strict=True)))


def _regular(positions: Positions, days: TurnDays, pairs: Array) -> Bundles:
    """One for each pair of positions. Rules give some days more positions than others, which then repeat their last."""
    turn, number = spread(positions.count[days.run])
    position = positions.first[days.run[turn]] + number
    is_allowed = positions.allow(position, days.onward[turn])
    counts = np.array([np.bincount(turn[is_allowed], minlength=len(days.run)), positions.count[days.onward]])
    pair_of = spread(days.size)[0]
    widest = np.zeros((2, len(days.size)), np.int64)
    for most, count in zip(widest, counts, strict=True):
        np.maximum.at(most, pair_of, count)
    pairs = pairs[~np.isin(pairs, pair_of[counts[0] == 0])]
    place, choice = spread(widest[0, pairs] * widest[1, pairs])
    pair = pairs[place]
    wanted = np.array(np.divmod(choice, widest[1, pairs[place]]))
    bundle, turn = days.of(pair)
    rank, onward_rank = np.minimum(wanted[:, bundle], counts[:, turn] - 1)
    position = position[is_allowed][(np.cumsum(counts[0]) - counts[0])[turn] + rank]
    # Ids name the first turn and the last, which do not always tell such bundles apart.
    named = np.maximum(counts[:, days.first[pair]], counts[:, days.first[pair] + days.size[pair] - 1])
    suffix = np.where((wanted >= named).any(axis=0), "|" + id_parts(choice), "")
    return _named(
        positions, days.size[pair], position, positions.first[days.onward[turn]] + onward_rank, True, False, suffix
    )


def _coupled(positions: Positions, days: TurnDays, units: Array, offsets: Array, repeats: Array) -> Iterator[Bundles]:
    """One for each day, and one for all days together."""
    for regular in (False, True):
        pair, offset = spread(offsets * repeats if regular else offsets)
        place, turn = days.of(pair)
        index, unit = spread(units[pair[place]])
        size = days.size[pair] * units[pair] if regular else units[pair[place]]
        position = positions.first[days.run[turn]]
        onward = positions.first[days.onward[turn]] + offset[place]
        yield _named(positions, size, position[index] + unit, onward[index] + unit, regular, True)


def _named(
    positions: Positions,
    size: Array,
    position: Array,
    onward: Array,
    regular: bool,
    together: bool,
    suffix: Array | str = "",
) -> Bundles:
    """Those of some bundles that the rules allow."""
    kind = "+".join(["regular"] * regular + ["coupled"] * together)
    last = np.cumsum(size) - 1
    ids = f"{kind}|" + positions.ids[position[last + 1 - size]] + "|" + positions.ids[onward[last + 1 - size]]
    ids += "|" + id_parts(positions.number[position[last]]) + "|" + id_parts(positions.number[onward[last]]) + suffix
    is_allowed = np.bincount(spread(size)[0], ~positions.allow(position, positions.run[onward]), len(size)) == 0
    position = position[np.repeat(is_allowed, size)]
    onward = onward[np.repeat(is_allowed, size)]
    is_regular = np.full(is_allowed.sum(), regular)
    return Bundles(
        ids[is_allowed], size[is_allowed], is_regular, position, onward, positions.penalty(regular, together)[position]
    )
