"""The textbook rules for the entering arc. They serve any engine that can say what an arc's pivot would do.

Dantzig's rule, `max_revenue` and `random` are MaxVal, MaxRev and Random of Kanold (2018), and price all m arcs for
each pivot. No rule changes the tree, and each returns NO_ARC if no arc is eligible.

To add one: name it in `PivotRule` and the schema, write it here, and call it from `choose`.
"""

from collections.abc import Callable
from typing import Any

from spanflow_solver.core.counters import WORK, random_below
from spanflow_solver.engines.network.tree.structure import NO_ARC, Arcs, Tree
from spanflow_solver.kernels.compiler import routine, step
from spanflow_solver.problem import PivotRule
from spanflow_solver.solution import Array

RULE_NUMBERS = {rule: number for number, rule in enumerate(PivotRule)}
BLOCK_SEARCH = RULE_NUMBERS[PivotRule.BLOCK_SEARCH]
FIRST_ELIGIBLE = RULE_NUMBERS[PivotRule.FIRST_ELIGIBLE]
MAX_REVENUE = RULE_NUMBERS[PivotRule.MAX_REVENUE]
RANDOM = RULE_NUMBERS[PivotRule.RANDOM]

Measure = Callable[[Arcs, Tree, Any, int, Array], float]
Rule = Callable[[Arcs, Tree, Any, int, Array, Array], int]


def textbook_rules(saving: Measure, room: Measure) -> Rule:
    """Build the rules for one engine, whose own state they pass along.

    `saving` is what a unit on an arc would save: positive exactly if the arc is eligible. `room` is how many
    units its pivot would send.
    """

    @step
    def first_eligible(arcs: Arcs, tree: Tree, state: Any, cursor: Array, counters: Array) -> int:
        """The next eligible arc from `cursor` on, going round. Moves the cursor behind it."""
        for _ in range(len(arcs.cost)):
            arc = cursor[0]
            cursor[0] = arc + 1 if arc + 1 < len(arcs.cost) else 0
            counters[WORK] += 1
            if saving(arcs, tree, state, arc, counters) > 0:
                return int(arc)
        return NO_ARC

    @step
    def dantzig(arcs: Arcs, tree: Tree, state: Any, counters: Array) -> int:
        """The arc that saves most for each unit."""
        best = NO_ARC
        most = 0.0
        for arc in range(len(arcs.cost)):
            each = saving(arcs, tree, state, arc, counters)
            if each > most:
                best = arc
                most = each
        return best

    @step
    def max_revenue(arcs: Arcs, tree: Tree, state: Any, counters: Array) -> int:
        """The arc whose pivot saves most in all. Among pivots that are all degenerate, this is Dantzig's rule."""
        best = NO_ARC
        most = 0.0
        most_each = 0.0
        for arc in range(len(arcs.cost)):
            each = saving(arcs, tree, state, arc, counters)
            if each > 0:
                revenue = each * room(arcs, tree, state, arc, counters)
                if revenue > most or (revenue == most and each > most_each):
                    best = arc
                    most = revenue
                    most_each = each
        return best

    @step
    def random(arcs: Arcs, tree: Tree, state: Any, counters: Array) -> int:
        """Any eligible arc with equal chance, by reservoir sampling from the random stream in `counters`."""
        chosen = NO_ARC
        eligible = 0
        for arc in range(len(arcs.cost)):
            if saving(arcs, tree, state, arc, counters) > 0:
                eligible += 1
                chosen = arc if random_below(counters, eligible) == 0 else chosen
        return chosen

    @routine
    def choose(arcs: Arcs, tree: Tree, state: Any, rule: int, cursor: Array, counters: Array) -> int:
        """The entering arc by the rule of that number. Counts the arcs priced as work."""
        if rule == FIRST_ELIGIBLE:
            return first_eligible(arcs, tree, state, cursor, counters)
        counters[WORK] += len(arcs.cost)
        if rule == MAX_REVENUE:
            return max_revenue(arcs, tree, state, counters)
        if rule == RANDOM:
            return random(arcs, tree, state, counters)
        return dantzig(arcs, tree, state, counters)

    return choose
