"""Turns that are likely to be regular where days are alike, as a city's weekdays are.

One such day, taken as a cycle of its own, is a plain network. Its best plan has turns that can be made on all those
days, overnight too. This is the coarse problem of Borndörfer, Reuther and Schlechte.
"""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.rail.model.builder import round_decimals
from spanflow_solver.rail.model.hypergraph import Hypergraph, validate_without_ids
from spanflow_solver.rail.model.rule import Rule, RuleSet, total_charge
from spanflow_solver.rail.model.tracing import trace_turns
from spanflow_solver.rail.schedule.trains import NO_RUN, Schedule
from spanflow_solver.rail.timetable import Timetable
from spanflow_solver.solution import Array, Status

ALIKE = 0.9  # two days are alike if this share of the trains that run on either runs on both
MOSTLY = 0.6  # of the runs of trains with several days must lie on days with another like them
WELL_KEPT = 0.8  # with this share of those runs in turns that repeat, a previous plan has the turns already


class _Costs(Rule):
    """The costs of one day that stands for several."""

    def __init__(self, schedule: Schedule, rules: RuleSet, days: int) -> None:
        super().__init__(Timetable(), schedule)
        self.vehicle_charge = rules.vehicle_cost
        charges = (rule.empty_run_charge() for rule in rules)
        self._empty_run_charge = round_decimals(days * total_charge(charges, len(schedule.empty_runs.seconds)))

    def empty_run_charge(self) -> Array:
        return self._empty_run_charge


def kinds_of_day(schedule: Schedule) -> list[Array]:
    """Groups of days that are alike, each with its most typical day first, and then the other days one by one.

    There are none, unless the groups hold most runs that repeat.
    """
    runs_on = (schedule.trains.run_on != NO_RUN).astype(np.float32)
    shared = runs_on.T @ runs_on
    size = np.diag(shared)
    is_alike = (shared >= ALIKE * (size[:, None] + size - shared)) & (shared > 0)
    is_left = np.ones(schedule.days, bool)
    kinds = []
    while (is_alike & is_left)[is_left].sum(axis=1).max(initial=0) > 1:
        day = int(np.argmax(is_left * (shared * (is_alike & is_left)).sum(axis=1) * ((is_alike & is_left).sum(1) > 1)))
        others = np.flatnonzero(is_alike[day] & is_left)
        kinds.append(np.r_[day, others[others != day]])
        is_left[others] = False
    repeating = schedule.trains.days[schedule.runs.train] > 1
    if np.count_nonzero(repeating & ~is_left[schedule.runs.day]) <= MOSTLY * repeating.sum():
        return []
    return kinds + [np.array([day]) for day in np.unique(schedule.runs.day[repeating]) if is_left[day]]


def likely_pairs(schedule: Schedule, rules: RuleSet, context: Context) -> Array:
    """Pairs of trains, by `Schedule.pair_of`: the previous plan's repeated turns, or those of each kind of day."""
    is_wanted = any(rule.saves_by_repeating for rule in rules.with_bundles) and schedule.may_add_choices
    if not is_wanted or schedule.choices >= len(schedule.trains.fleet) or not (kinds := kinds_of_day(schedule)):
        return np.empty(0, np.int64)
    pairs, days = np.unique(schedule.pair_of(*schedule.previous.distinct), return_counts=True)
    found = [pairs[days > 1]]
    if days[days > 1].sum() < WELL_KEPT * np.count_nonzero(schedule.trains.days[schedule.runs.train] > 1):
        found += [_pairs_of_a_day(schedule, rules, kind, context) for kind in kinds]
    return np.unique(np.concatenate(found))


def _pairs_of_a_day(schedule: Schedule, rules: RuleSet, kind: Array, context: Context) -> Array:
    """None, if that day's trains cannot run in a cycle of their own."""
    day = schedule.one_day(int(kind[0]))
    graph = Hypergraph(day, RuleSet([_Costs(day, rules, len(kind))]))
    answer = LinearSolver(validate_without_ids(graph.problem()).model).attempt(context)
    if answer.status is not Status.OPTIMAL:
        return np.empty(0, np.int64)
    turns = trace_turns(graph, answer.flow)
    return day.pair_of(turns.run, turns.onward)
