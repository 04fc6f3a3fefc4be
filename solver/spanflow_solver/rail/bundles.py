"""Bundles: the sets of turns that save a penalty if all are made, because they are regular or keep units coupled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanflow_solver.kernels.graphs import spread
from spanflow_solver.rail.candidates import nearest_successors
from spanflow_solver.rail.drawing import id_parts
from spanflow_solver.rail.schedule import NO_RUN, Schedule
from spanflow_solver.rail.slots import Slots
from spanflow_solver.solution import Array


class Bundles(NamedTuple):
    """The first three columns are by bundle. The others list the turns of each, one bundle after another."""

    ids: Array
    size: Array
    is_regular: Array
    slot: Array
    onward: Array  # a slot too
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


def candidate_turns(schedule: Schedule, slots: Slots) -> tuple[TurnDays, bool]:
    """The turns to each train's nearest successors, and the forced ones. Also whether any other could save a cost."""
    of_run = schedule.runs.train
    trains = len(schedule.trains.fleet)
    needy = np.unique(of_run[slots.run[(slots.penalty() > 0) & (slots.most > 0)]])
    train, onward, is_pruned = nearest_successors(schedule, needy)
    is_forced = slots.forced != NO_RUN
    train = np.r_[train, of_run[slots.run[is_forced]]]
    onward = np.r_[onward, of_run[slots.forced[is_forced]]]
    train, onward = np.divmod(np.unique(train * trains + onward), trains)
    pair, run, other = schedule.turn_days(train, onward)
    count = np.bincount(pair, minlength=len(train))
    count = count[count > 0]
    return TurnDays(count, np.cumsum(count) - count, run, other), is_pruned


def find_bundles(schedule: Schedule, slots: Slots, days: TurnDays) -> Bundles:
    """The bundles of some turns."""
    repeats = (days.size > 1) & (schedule.irregular_cost > 0)
    units, room = (schedule.trains.units[schedule.runs.train[end[days.first]]] for end in (days.run, days.onward))
    # Coupled units take neighbouring slots of the onward run, from each slot in turn.
    offsets = np.maximum(room - units + 1, 0) * (units > 1) * (schedule.coupling_cost > 0)
    parts = [_regular(slots, days, np.flatnonzero(repeats)), *_coupled(slots, days, units, offsets, repeats)]
    return Bundles(*map(np.concatenate, zip(*parts, strict=True)))


def _regular(slots: Slots, days: TurnDays, pairs: Array) -> Bundles:
    """One for each pair of slots. Rules give some days more slots than others, which then repeat their last."""
    turn, number = spread(slots.count[days.run])
    slot = slots.first[days.run[turn]] + number
    is_allowed = slots.allow(slot, days.onward[turn])
    counts = np.array([np.bincount(turn[is_allowed], minlength=len(days.run)), slots.count[days.onward]])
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
    slot = slot[is_allowed][(np.cumsum(counts[0]) - counts[0])[turn] + rank]
    # Ids name the first turn and the last, which do not always tell such bundles apart.
    named = np.maximum(counts[:, days.first[pair]], counts[:, days.first[pair] + days.size[pair] - 1])
    suffix = np.where((wanted >= named).any(axis=0), "|" + id_parts(choice), "")
    return _named(slots, days.size[pair], slot, slots.first[days.onward[turn]] + onward_rank, True, False, suffix)


def _coupled(slots: Slots, days: TurnDays, units: Array, offsets: Array, repeats: Array) -> Iterator[Bundles]:
    """One for each day, and one for all days together."""
    for regular in (False, True):
        pair, offset = spread(offsets * repeats if regular else offsets)
        place, turn = days.of(pair)
        index, unit = spread(units[pair[place]])
        size = days.size[pair] * units[pair] if regular else units[pair[place]]
        slot = slots.first[days.run[turn]]
        onward = slots.first[days.onward[turn]] + offset[place]
        yield _named(slots, size, slot[index] + unit, onward[index] + unit, regular, True)


def _named(
    slots: Slots, size: Array, slot: Array, onward: Array, regular: bool, together: bool, suffix: Array | str = ""
) -> Bundles:
    """Those of some bundles that the rules allow."""
    kind = "+".join(["regular"] * regular + ["coupled"] * together)
    last = np.cumsum(size) - 1
    ids = f"{kind}|" + slots.ids[slot[last + 1 - size]] + "|" + slots.ids[onward[last + 1 - size]]
    ids += "|" + id_parts(slots.number[slot[last]]) + "|" + id_parts(slots.number[onward[last]]) + suffix
    is_allowed = np.bincount(spread(size)[0], ~slots.allow(slot, slots.run[onward]), len(size)) == 0
    slot = slot[np.repeat(is_allowed, size)]
    onward = onward[np.repeat(is_allowed, size)]
    is_regular = np.full(is_allowed.sum(), regular)
    return Bundles(ids[is_allowed], size[is_allowed], is_regular, slot, onward, slots.penalty(regular, together)[slot])
