"""Turns that are likely to repeat where days are alike, as a city's weekdays are.

One such day, taken as a cycle of its own, is a plain network. Its best plan has turns that can be made on all those
days, overnight too. This is the coarse problem of Borndörfer, Reuther and Schlechte.
"""

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.engines.interface import LinearSolver
from spanflow_solver.kernels.indexing import distinct
from spanflow_solver.rail.graph.candidates import turn_choices
from spanflow_solver.rail.graph.formations import Formations
from spanflow_solver.rail.graph.formulation import Formulation, Scope
from spanflow_solver.rail.graph.graph import Graph
from spanflow_solver.rail.graph.timelines import Timelines
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import NOTHING, Charge
from spanflow_solver.rail.instance.schedule import LEFT_OUT, NO_RUN, Schedule
from spanflow_solver.rail.parameters import Grouping
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.plan.tracing import plan_of_flow
from spanflow_solver.solution import Array, Status


def kinds_of_day(schedule: Schedule) -> list[Array]:
    """Groups of days that are alike, each with its most typical day first, and then the other days one by one.

    There are none, unless the groups hold most runs that repeat.
    """
    runs_on = (schedule.trains.run_on != NO_RUN).astype(np.float32)
    shared = runs_on.T @ runs_on
    size = np.diag(shared)
    is_alike = (shared >= Grouping.alike * (size[:, None] + size - shared)) & (shared > 0)
    is_left = np.ones(schedule.days, bool)
    kinds = []
    while (is_alike & is_left)[is_left].sum(axis=1).max(initial=0) > 1:
        day = int(np.argmax(is_left * (shared * (is_alike & is_left)).sum(axis=1) * ((is_alike & is_left).sum(1) > 1)))
        others = np.flatnonzero(is_alike[day] & is_left)
        kinds.append(np.r_[day, others[others != day]])
        is_left[others] = False
    repeating = schedule.trains.days[schedule.runs.train] > 1
    if np.count_nonzero(repeating & ~is_left[schedule.runs.day]) <= Grouping.mostly * repeating.sum():
        return []
    return kinds + [np.array([day]) for day in distinct(schedule.runs.day[repeating]) if is_left[day]]


def likely_pairs(instance: Instance, context: Context) -> Array:
    """Pairs of trains, by `Schedule.pair_of`: the previous plan's repeated turns, and those of each kind of day."""
    schedule = instance.schedule
    repeats = any(charge.successors and charge.successors.least_days > 1 for charge in instance.turn_charges)
    is_pruned = schedule.turn_choices == LEFT_OUT and turn_choices(schedule) < len(schedule.trains.days)
    if not (repeats and is_pruned and (kinds := kinds_of_day(schedule))):
        return np.empty(0, np.int64)
    turns = instance.distinct_turns(*instance.previous.kept[:2])
    turns = turns[:, turns.max(axis=0, initial=0) < instance.runs]
    pairs, days = np.unique(schedule.pair_of(*turns), return_counts=True)
    found = [pairs[days > 1]]
    repeating = np.count_nonzero(schedule.trains.days[schedule.runs.train] > 1)
    is_kept = days[days > 1].sum() >= Grouping.well_kept * repeating
    if not is_kept and not (formations := Formations(instance, lambda: None)).has_choice.any():
        found += [_pairs_of_a_day(instance, formations, kind, context) for kind in kinds if not context.expired()]
    return distinct(np.concatenate(found))


def _pairs_of_a_day(instance: Instance, formations: Formations, kind: Array, context: Context) -> Array:
    """None, if that day's trains cannot run in a cycle of their own. It pays for its empty runs on each day like it."""
    runs = np.flatnonzero(instance.schedule.runs.day == kind[0])
    charges = instance.all_of(Charge)
    day = Instance(
        instance.schedule.one_day(int(kind[0])),
        parts=(each._replace(activity=NOTHING, empty_run=len(kind) * each.empty_run) for each in charges),
    )
    day.activities = day.activities._replace(
        room=formations.room[runs], least=formations.least[runs], most=formations.most[runs]
    )
    graph = Graph(day, Timelines(day, day.activities.room))
    answer = LinearSolver(Formulation(day, Formations(day, lambda: None), graph, Scope()).model).attempt(context)
    if answer.status is not Status.OPTIMAL:
        return np.empty(0, np.int64)
    return day.schedule.pair_of(*Evaluation(day, plan_of_flow(day, graph, answer.flow)).turns[:2])
