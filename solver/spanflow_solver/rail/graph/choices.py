"""The variables and rows by which a model chooses each run's formation, or cancels the run."""

import math

import numpy as np

from spanflow_solver.kernels.indexing import matches, ranks_among_equals
from spanflow_solver.rail.graph.formations import SAMPLE, WHOLE, Formations
from spanflow_solver.rail.graph.names import Names
from spanflow_solver.rail.graph.rows import DEMAND, Draft, Terms
from spanflow_solver.solution import Array

NO_COLUMN = -1


class Choices:
    """`column`, `run` and `units` are by variable for a formation; an open one has no units. `cancelled` is by run.

    The listed formations come first, and `row` has their places among the `units` of all listings.
    """

    def __init__(self, draft: Draft, formations: Formations, cancel_cost: Array, given: Array | None) -> None:
        """With `given` formations, runs by fleets, there is nothing to choose."""
        self._draft = draft
        self._formations = formations
        instance = draft.instance
        self.cancelled = np.full(instance.runs, NO_COLUMN)
        self.column = self.run = self.row = np.empty(0, np.int64)
        self.units = formations.units[:0]

        # A run without a choice that may be cancelled has room for one unit, which saves that cost.
        fixed = np.flatnonzero(~formations.has_choice)
        may_cancel = np.isfinite(cancel_cost[fixed])
        units = draft.units(fixed)
        least = formations.least[fixed] * ~may_cancel
        draft.add_rows(lambda namer: namer.activity[fixed], least, formations.most[fixed], units, kind=DEMAND)
        draft.cost[units.column] -= np.where(may_cancel, cancel_cost[fixed], 0)[units.row]
        draft.constant += math.fsum(cancel_cost[fixed[may_cancel]])

        runs = np.flatnonzero(formations.has_choice)
        if len(runs) and given is None:
            self._add_choices(runs, cancel_cost[runs])
        elif given is not None:
            place, fleet = np.nonzero(given[runs])
            count = given[runs[place], fleet]
            draft.add_rows(_names(runs[place], fleet), count, count, draft.units(runs[place], fleet), kind=DEMAND)
            idle = runs[~given[runs].any(axis=1) & np.isfinite(cancel_cost[runs])]
            self.cancelled[idle] = draft.add_variables(_named("cancel", idle), cancel_cost[idle], 1, 1)

    def cancelling(self, run: Array, weight: Array) -> Terms:
        """A row for each run: its `weight` if it is cancelled."""
        row = np.flatnonzero(self.cancelled[run] != NO_COLUMN)
        return Terms(row, self.cancelled[run[row]], weight[row])

    def tighten_forced_turns(self, run: Array, onward: Array, units: Array) -> None:
        """Half of a formation with two units must not count as one unit that stays on.

        So a variable for each fleet has the units that make the turn for the rule, and no formation gives it more.
        """
        draft = self._draft
        formations = self._formations
        is_whole = np.zeros(draft.instance.runs, bool)
        is_whole[self.run] = formations.extent[formations.listing[self.run]] == WHOLE
        is_open = is_whole[run] | is_whole[onward]
        if draft.is_elastic or not is_open.any():
            return
        run, onward, units = run[is_open], onward[is_open], units[is_open]
        turn, fleet = np.nonzero(formations.room[run] * formations.room[onward])

        def names(word: str, which: Array | slice = slice(None)) -> Names:
            ends = run[turn[which]], onward[turn[which]]
            return lambda namer: namer.join(word, *(namer.activity[end] for end in ends), namer.fleet[fleet[which]])

        shared = draft.add_variables(names("shared"), np.zeros(len(turn)), units[turn])
        lapses = self.cancelling(run, units), self.cancelling(onward, units)
        draft.add_rows(_named("shared by", run), units, np.inf, Terms(turn, shared), *lapses)
        row, arc, _ = draft.turning(run[turn], onward[turn])
        made = Terms(*(each[draft.arcs.fleet[arc] == fleet[row]] for each in (row, arc)))
        draft.add_rows(names("made"), 0.0 * turn, np.inf, made, Terms(np.arange(len(turn)), shared, -1))
        for word, end in (("left", run), ("joined", onward)):
            held = np.flatnonzero(is_whole[end[turn]])
            row, option = matches(end[turn[held]], self.run)
            given = np.minimum(self.units[option, fleet[held[row]]], units[turn[held[row]]])
            has = Terms(row, self.column[option], given)
            draft.add_rows(names(word, held), 0.0 * held, np.inf, has, Terms(np.arange(len(held)), shared[held], -1))

    def _add_choices(self, runs: Array, cancel_cost: Array) -> None:
        draft = self._draft
        formations = self._formations
        nodes = draft.add_choices(_named("choice", runs), len(runs))
        may = np.isfinite(cancel_cost)
        self.cancelled[runs[may]] = draft.add_variables(_named("cancel", runs[may]), cancel_cost[may], 1, 0, nodes[may])
        extent = formations.extent[formations.listing[runs]]
        listed, unlisted = np.flatnonzero(extent != SAMPLE), np.flatnonzero(extent == SAMPLE)
        place, self.row = formations.listed(runs[listed])
        owner = np.r_[listed[place], unlisted]
        self.run = runs[owner]
        self.units = np.pad(formations.units[self.row], ((0, len(unlisted)), (0, 0)))
        number = ranks_among_equals(owner)
        self.column = draft.add_variables(
            lambda namer: namer.join("formation", namer.activity[self.run], number), 0.0 * owner, 1, 0, nodes[owner]
        )
        # A row for each run and fleet ties its units to the chosen formation.
        place, fleet = np.nonzero(formations.room[runs] * (extent != SAMPLE)[:, None])
        row_of = np.zeros((len(runs), draft.instance.fleets), np.int64)
        row_of[place, fleet] = np.arange(len(place))
        formation, member = np.nonzero(self.units)
        tied = Terms(row_of[owner[formation], member], self.column[formation], -self.units[formation, member])
        upper = np.where(extent[place] == WHOLE, 0, np.inf)
        draft.add_rows(_names(runs[place], fleet), 0, upper, draft.units(runs[place], fleet), tied, kind=DEMAND)
        self._add_measures(runs[extent != WHOLE], extent[extent != WHOLE] == SAMPLE)

    def _add_measures(self, runs: Array, is_open: Array) -> None:
        """For the runs whose formations are not all listed. Only an open one needs its least amounts too."""
        draft = self._draft
        size, lower, upper = draft.instance.measures
        trip = draft.instance.schedule.runs.trip[runs]
        units = draft.units(runs)
        weights = [np.ones(len(units.row)), *size[draft.arcs.fleet[units.column]].T]
        most = self._formations.most[runs]
        draft.add_rows(_named("most", runs), -np.inf, most, units, self.cancelling(runs, most))
        for number, (weight, side) in enumerate(zip(weights[1:], upper[trip].T, strict=True)):
            draft.add_rows(_named(f"most {number}", runs), -np.inf, side, units._replace(weight=weight))
        sides = [self._formations.least[runs], *lower[trip].T]
        for number, (weight, side) in enumerate(zip(weights, sides, strict=True)):
            terms = units._replace(weight=weight), self.cancelling(runs, side)
            least = np.where(is_open, side, -np.inf)
            draft.add_rows(_named(f"least {number}", runs), least, np.inf, *terms, kind=DEMAND)


def _named(word: str, runs: Array) -> Names:
    return lambda namer: namer.join(word, namer.activity[runs])


def _names(runs: Array, fleets: Array) -> Names:
    return lambda namer: namer.join(namer.activity[runs], namer.fleet[fleets])
