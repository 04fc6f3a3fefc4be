"""Provisos: what a plan must be like for the bundles to give it every saving that it has earned.

In a small timetable, junctions give the other savings. In a large one, the bound covers only such plans.
"""

from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.candidates import TurnDays
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.rule import Rule
from spanflow_solver.solution import Array


class BundledTurns(NamedTuple):
    """The turns of all bundles, from run to run, and the candidates that they were made from."""

    positions: Positions
    candidates: TurnDays
    run: Array  # by turn, as are the rest
    onward: Array
    waives: dict[Rule, Array]
    has_barred_link: Array  # a cheaper one, which would lose a cycle where a rule does not allow that

    def pairs(self, is_affected: Array) -> Array:
        """The pairs of trains of some of the turns."""
        return self.positions.schedule.pair_of(self.run[is_affected], self.onward[is_affected])


def find_provisos(turns: BundledTurns) -> dict[str, Array]:
    """The rules' provisos that can matter, each with the pairs of trains for which it can."""
    found = (each for rule in turns.positions.rules for each in rule.provisos(turns).items())
    return {proviso: np.unique(pairs) for proviso, pairs in found if len(pairs)}


def pruning_proviso(positions: Positions) -> str:
    """For a model in which some turn that could save a charge is no candidate."""
    nearest = f"those to one of a train's {positions.schedule.choices} nearest successors"
    kinds = " or ".join(rule.adjective for rule in positions.rules.with_bundles)
    return f"only forced turns, and {nearest}, count as {kinds}"
