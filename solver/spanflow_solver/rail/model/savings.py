"""The savings that the rules offer, as bundles and junctions, and the provisos on those that remain."""

from typing import NamedTuple

import numpy as np

from spanflow_solver.rail.model.bundles import Bundles, join_bundles
from spanflow_solver.rail.model.candidates import candidate_turns
from spanflow_solver.rail.model.junctions import Junctions
from spanflow_solver.rail.model.positions import Positions
from spanflow_solver.rail.model.provisos import BundledTurns, find_provisos, pruning_proviso
from spanflow_solver.rail.model.timelines import Timelines
from spanflow_solver.rail.model.turns import Turns, cheapest_turns
from spanflow_solver.solution import Array

MOST_JUNCTIONS = 500  # enough for any 8 trains in a week; a timetable that needs more gets none, as they are slow


class Savings(NamedTuple):
    bundles: Bundles
    turns: Turns  # of the bundles
    junctions: Junctions
    provisos: list[str]


def find_savings(positions: Positions, timelines: Timelines, likely: Array) -> Savings:
    """Ask the rules for their bundles, and then for junctions where those leave a saving out."""
    rules = positions.rules.with_bundles
    days, is_pruned = candidate_turns(positions, likely)
    provisos = [pruning_proviso(positions)] if is_pruned else []
    bundles = join_bundles([part for rule in rules for part in rule.bundles(positions, days)], rules)
    turns, has_barred_link = cheapest_turns(positions, bundles.position, bundles.onward)

    run = positions.run[bundles.position]
    onward = positions.run[bundles.onward]
    affected = find_provisos(BundledTurns(positions, days, run, onward, bundles.waives, has_barred_link))
    pairs = np.concatenate([np.empty(0, np.int64), *affected.values()])
    needs_junction = np.isin(positions.schedule.pair_of(days.run, days.onward), pairs)
    junctions = Junctions(positions, timelines)
    if needs_junction.sum() > MOST_JUNCTIONS:
        provisos += affected.keys()
    else:
        for rule in rules:
            rule.add_junction_hyperarcs(junctions, days.run[needs_junction], days.onward[needs_junction])
    return Savings(bundles, turns, junctions, provisos)
