"""The one form in which all engines take a problem and a basis, and give an answer."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from spanflow_solver.core.constraints import NO_ROWS, SparseRows
from spanflow_solver.problem import Start
from spanflow_solver.solution import Array, Limit, Proof, Status, no_indices, no_numbers

LOWER = 0
BASIC = 1
UPPER = 2
NO_ANCHOR = -1


class Model(NamedTuple):
    """A validated problem in which every node balances exactly. Columns are the arcs, then the hyperarcs.

    The *side rows* are the budgets, then the constraints. Prices go by side row.
    """

    supply: Array  # float64, by node
    tail: Array  # uint32, by arc
    head: Array
    cost: Array  # float64, by column
    lower: Array
    capacity: Array  # inf where there is no limit
    first_member: Array  # int64: hyperarc i consists of members[first_member[i]:first_member[i + 1]]
    members: Array  # uint32
    fees: Array  # float64, budgets by columns
    limits: Array  # float64, by budget
    # The node whose potential is to be 0, if any. Engines shift before they round, as afterwards digits are lost.
    anchor: int = NO_ANCHOR
    rows: SparseRows = NO_ROWS  # the constraints

    @property
    def nodes(self) -> int:
        return len(self.supply)

    @property
    def arcs(self) -> int:
        return len(self.tail)

    @property
    def hyperarcs(self) -> int:
        return len(self.first_member) - 1

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def budgets(self) -> int:
        return len(self.limits)

    @property
    def constraints(self) -> int:
        return len(self.rows.lower)

    @property
    def side_rows(self) -> int:
        return self.budgets + self.constraints

    @property
    def is_plain(self) -> bool:
        return not (self.hyperarcs or self.side_rows)

    def sides(self) -> tuple[Array, Array]:
        """The least and the most that each side row may add up to."""
        lower = np.concatenate((np.full(self.budgets, -np.inf), self.rows.lower))
        return lower, np.concatenate((self.limits, self.rows.upper))

    def priced_sides(self, price: Array) -> Array:
        """By side row: the upper side if its price is positive, the lower if negative, and else 0."""
        if not self.constraints:
            return self.limits
        lower, upper = self.sides()
        return np.where(price > 0, upper, np.where(price < 0, lower, 0))

    def without_hyperarcs(self) -> "Model":
        arcs = slice(self.arcs)
        rows = self.rows.on_first_columns(self.arcs)
        by_arc = {"cost": self.cost[arcs], "lower": self.lower[arcs], "capacity": self.capacity[arcs]}
        return self._replace(first_member=self.first_member[:1], fees=self.fees[:, arcs].copy(), rows=rows, **by_arc)  # type: ignore[arg-type]

    def plain(self) -> "Model":
        """The network alone, without hyperarcs or side rows."""
        return self._replace(fees=self.fees[:0], limits=self.limits[:0], rows=NO_ROWS).without_hyperarcs()


class Point(NamedTuple):
    """A flow, and multipliers that go with it."""

    flow: Array
    potential: Array
    price: Array

    def duals(self, row_scale: Array) -> Array:
        """By row of a `Program`, whose side rows have these scales."""
        is_scaled = row_scale != 0
        return np.concatenate((self.potential, -self.price * is_scaled / np.where(is_scaled, row_scale, 1)))


class Guess(NamedTuple):
    """A point near the optimum of a hyperflow, in the terms of its `Program`."""

    flow: Array
    duals: Array
    weight: float  # of the PDHG steps that led here


@dataclass(eq=False)
class Partition:
    """A basis in the model's own positions. One that comes from a caller need not be a true basis."""

    state: Array  # int8, by column: LOWER, BASIC or UPPER
    roots: Array = field(default_factory=no_indices)  # nodes whose artificial arc is basic
    extra: Array = field(default_factory=no_indices)  # the basic arcs that close cycles
    slack_budgets: Array = field(default_factory=no_indices)
    prices: Array = field(default_factory=no_numbers)  # of the budgets, when last known
    resume: Start = Start.AUTO  # anything else: the solve was not finished, and was in this phase
    cold_work: float = 0.0
    primal_only: bool = False  # a plain network is to go on from it by primal pivots alone
    guess: Guess | None = None  # a better start than the basis, unless that is still optimal
    # By constraint: LOWER or UPPER where it is held at that side, else BASIC. Empty if all are slack.
    row_state: Array = field(default_factory=no_indices)

    @property
    def is_finished(self) -> bool:
        return self.resume is Start.AUTO


@dataclass
class StartReport:
    """What a solve did to the basis that it was to start from. With neither reason, it took the basis as it was."""

    repaired: str = ""  # the first repair
    discarded: str = ""

    def note_repair(self, reason: str) -> None:
        self.repaired = self.repaired or reason

    def note_discard(self, reason: str) -> None:
        self.discarded = reason

    def add(self, later: "StartReport") -> None:
        self.note_repair(later.repaired)
        self.note_discard(later.discarded or self.discarded)


@dataclass(eq=False)
class Answer:
    """An engine's result. For an infeasible model, `potential` and `price` are the multipliers."""

    status: Status
    partition: Partition
    flow: Array = field(default_factory=no_numbers)
    potential: Array = field(default_factory=no_numbers)
    price: Array = field(default_factory=no_numbers)
    ray: Array = field(default_factory=no_numbers)
    exact: Fraction | None = None  # the objective, where the solve was exact
    bound: float | None = None  # where the multipliers alone do not give it
    proof: Proof = Proof.CERTIFICATE
    start: StartReport = field(default_factory=StartReport)
    limit: Limit = Limit.NO_LIMIT  # where a part of the solve met one that was its own


def anchored(potential: Array, anchor: int) -> Array:
    return potential if anchor == NO_ANCHOR else potential - potential[anchor]
