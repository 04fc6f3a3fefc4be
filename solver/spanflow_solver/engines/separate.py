"""Parts of a model that no arc or hyperarc joins, as separate fleets are, solved side by side."""

import functools
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import NO_ANCHOR, Answer, Model, Partition
from spanflow_solver.core.threads import Team, team_size
from spanflow_solver.engines.choice import certify, solve_checked
from spanflow_solver.kernels.graphs import connected_pieces
from spanflow_solver.solution import Array, Status

MANY_COLUMNS = 10_000  # with fewer, taking a model apart costs what it saves
LARGEST_SHARE = 0.8  # of the columns, that the largest part may have


def solve_separately(model: Model, start: Partition | None, context: Context) -> Answer | None:
    """A checked answer. None if there is one thread or one part, or if `start` leaves little to do."""
    is_cold = start is None or (model.hyperarcs and not (start.guess or start.state[model.arcs :].any()))
    if team_size(context) == 1 or model.side_rows or model.columns < MANY_COLUMNS or not is_cold:
        return None
    by_node, by_column = _share_out(model, team_size(context))
    if np.bincount(by_column).max() > LARGEST_SHARE * model.columns:
        return None
    parts = [_Part(model, by_node == number, by_column == number) for number in range(by_column.max() + 1)]
    team = Team(context, len(parts))
    answers = team.run(
        [
            functools.partial(solve_checked, part.model, start and part.narrowed(start), member, None)
            for part, member in zip(parts, team.members, strict=True)
        ]
    )
    whole = _joined(model, parts, answers)
    if whole.status is not Status.OPTIMAL:  # the proof of any other verdict is simplest to find on the whole
        return replace(solve_checked(model, whole.partition, context, None), start=whole.start)
    certify(model, whole)
    return whole


def _share_out(model: Model, count: int) -> tuple[Array, Array]:
    """The part of each node and of each column. Pieces go, the largest first, to the part that has least."""
    leading = model.tail[model.members[model.first_member[:-1]]]
    ties = np.repeat(leading, np.diff(model.first_member)), model.tail[model.members]
    piece = connected_pieces(model.nodes, np.r_[model.tail, ties[0]], np.r_[model.head, ties[1]])
    by_column = piece[np.r_[model.tail, leading]]
    size = np.bincount(by_column, minlength=model.nodes)
    pieces = np.flatnonzero(size)
    part = np.zeros(model.nodes, np.int64)
    load = [0] * count
    for each in pieces[np.argsort(-size[pieces], kind="stable")].tolist():
        part[each] = lightest = load.index(min(load))
        load[lightest] += size[each]
    return part[piece], part[by_column]


class _Part:
    def __init__(self, model: Model, has_node: Array, has_column: Array) -> None:
        self.nodes = np.flatnonzero(has_node).astype(np.uint32)
        self.columns = np.flatnonzero(has_column).astype(np.uint32)
        self._has_node = has_node
        self._number = number = (np.cumsum(has_node) - 1).astype(np.uint32)
        has_arc, has_hyperarc = np.split(has_column, [model.arcs])
        size = np.diff(model.first_member)
        self.model = Model(
            supply=model.supply[has_node],
            tail=number[model.tail[has_arc]],
            head=number[model.head[has_arc]],
            cost=model.cost[has_column],
            lower=model.lower[has_column],
            capacity=model.capacity[has_column],
            first_member=np.r_[0, np.cumsum(size[has_hyperarc])],
            members=np.searchsorted(self.columns, model.members[np.repeat(has_hyperarc, size)]).astype(np.uint32),
            fees=np.empty((0, len(self.columns))),
            limits=model.limits,
            anchor=int(number[model.anchor]) if model.anchor != NO_ANCHOR and has_node[model.anchor] else NO_ANCHOR,
        )

    def narrowed(self, whole: Partition) -> Partition:
        roots = self._number[whole.roots[self._has_node[whole.roots]]]
        return replace(whole, state=whole.state[self.columns], roots=roots, extra=whole.extra[:0])


def _joined(model: Model, parts: list[_Part], answers: list[Answer]) -> Answer:
    """OPTIMAL if all are, and else STOPPED with only a basis."""
    is_optimal = all(answer.status is Status.OPTIMAL for answer in answers)
    partition = Partition(np.empty(model.columns, np.int8))
    whole = Answer(Status.STOPPED, partition, np.empty(model.columns), np.empty(model.nodes))
    for part, answer in zip(parts, answers, strict=True):
        own = answer.partition
        partition.state[part.columns] = own.state
        partition.roots = np.sort(np.r_[partition.roots, part.nodes[own.roots]])
        partition.extra = np.r_[partition.extra, part.columns[own.extra]]
        partition.resume = partition.resume if own.is_finished else own.resume
        partition.cold_work += own.cold_work * is_optimal
        whole.start.add(answer.start)
        if is_optimal:
            whole.flow[part.columns] = answer.flow
            whole.potential[part.nodes] = answer.potential
    if is_optimal:
        exact = [answer.exact for answer in answers if answer.exact is not None]
        whole.status = Status.OPTIMAL
        whole.exact = sum(exact, Fraction(0)) if len(exact) == len(answers) else None
    return whole
