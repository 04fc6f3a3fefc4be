"""What a rule of the railway can add to the model and to the answer.

A rule is a subclass of `Rule` that overrides only what it needs, and is listed in `rail.rules.RULES`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from spanflow_solver.errors import InvalidArgumentError
from spanflow_solver.rail.schedule.trains import Schedule
from spanflow_solver.rail.timetable import Timetable
from spanflow_solver.solution import Array

if TYPE_CHECKING:
    from spanflow_solver.rail.model.allowed_turns import AllowedTurns
    from spanflow_solver.rail.model.bundles import Bundles
    from spanflow_solver.rail.model.candidates import Successors, TurnDays
    from spanflow_solver.rail.model.finished_plan import FinishedPlan
    from spanflow_solver.rail.model.hypergraph import Hypergraph
    from spanflow_solver.rail.model.junctions import Junctions
    from spanflow_solver.rail.model.positions import Positions
    from spanflow_solver.rail.model.provisos import BundledTurns
    from spanflow_solver.rail.model.stock.activities import Stock
    from spanflow_solver.rail.model.stock.finished import FinishedStock
    from spanflow_solver.rail.model.stock.model import StockModel


class ArcBudget(NamedTuple):
    """The side constraint Σ fee·flow ≤ limit, with a fee for each arc. A hyperarc pays the fees of its members."""

    fee: Array
    limit: float


class OwnLimit(NamedTuple):
    """A limit that the timetable does not set. It restricts the bound, and where it leaves no plan it is an error."""

    restriction: str  # what holds of the plans within it, as a clause
    error: InvalidArgumentError


class Rule:
    """By default, each method adds nothing. A timetable becomes a hypergraph, unless a rule needs the stock model.

    Charges are for each unit, and add up over the rules. No plan may be charged less than nothing.
    """

    needs_stock: bool = False  # whether it matters, in this timetable, which unit goes where
    vehicle_charge: float = 0.0  # for each vehicle
    allows_lost_cycles: bool = True  # whether a direct turn may take a cheap link that makes it a whole cycle late
    notes: Sequence[str] = ()  # sentences on what the timetable means but may not have been meant to

    def __init__(self, timetable: Timetable, schedule: Schedule) -> None:
        """Read the rule's own fields, and raise an error that names any that is invalid."""
        self.schedule = schedule

    def empty_run_charge(self) -> Array | None:
        """By empty run of the timetable."""
        return None

    def restrict_turns(self, allowed: AllowedTurns) -> None:
        """Force or forbid turns."""

    # For the hypergraph.

    def turn_charge(self, positions: Positions) -> Array | None:
        """By position: what a unit pays for the turn after its run, wherever that leads."""
        return None

    def provisos(self, turns: BundledTurns) -> dict[str, Array]:
        """The savings that a plan can earn but no bundle gives it, in words, each with the pairs of trains affected.

        Pairs are numbered by `Schedule.pair_of`. They get junctions, or else the words limit what the bound covers.
        """
        return {}

    def budgets(self, graph: Hypergraph) -> list[ArcBudget]:
        """Side constraints on the finished arcs."""
        return []

    def arc_charge(self, graph: Hypergraph) -> Array | None:
        """By finished arc. A hyperarc pays for its members. It has no say in which turns and links get arcs."""
        return None

    def infeasibility(self, least_fleet: int | None) -> str | None:
        """The message, if this rule makes the timetable impossible.

        `least_fleet` is the fewest vehicles without budgets. It is None if there is no plan even then, although the
        counts at all stations balance.
        """
        return None

    # For the stock model.

    def describe(self, stock: Stock) -> None:
        """Add activities, costs and limits."""

    def impossibility(self, stock: Stock) -> str | None:
        """The message, if it takes no solve to see that there is no plan."""
        return None

    def own_limit(self, vehicles: int) -> OwnLimit | None:
        """A limit of the planner's that could keep a better plan out, where plans have about so many vehicles."""
        return None

    def add_rows(self, model: StockModel) -> None:
        """Add costs, variables and side rows, as far as the model's scope allows. None may cut off a valid plan."""

    def breach(self, finished: FinishedStock) -> str | None:
        """What a plan breaks and by how much, as a clause. No plan is returned that has one."""
        return None

    # For both.

    def recount(self, finished: FinishedPlan) -> float:
        """What a plan pays under this rule, by its definition and not by the model. Also fills in the rule's fields."""
        return 0.0


class BundleRule(Rule, ABC):
    """A rule whose turn charge is waived for a bundle: a set of turns that are all made."""

    adjective: str  # for the turns of its bundles, in ids and messages
    is_paid_on_passing: bool = False  # in a junction: on the step that all units share, and not on each one's first
    saves_by_repeating: bool = False  # whether making a turn on several days is what saves the charge

    def split_runs(self) -> Array:
        """By run: whether each of its needed units must have a position of its own."""
        return np.zeros(len(self.schedule.run_names), bool)

    @abstractmethod
    def successors(self) -> Successors | None:
        """Between which trains a turn could save the charge. None if there is no charge."""

    @abstractmethod
    def bundles(self, positions: Positions, days: TurnDays) -> list[Bundles]:
        """The bundles among some candidate turns."""

    @abstractmethod
    def add_junction_hyperarcs(self, junctions: Junctions, run: Array, onward: Array) -> None:
        """The same savings at junctions. The turns are those of some pairs of trains, one pair after another."""

    def needs_first_positions(self, positions: Positions, run: Array, onward: Array, units: Array) -> Array:
        """For turns that so many units made in an earlier plan: whether their saving needs the first positions."""
        return np.zeros(len(run), bool)


SomeRule = TypeVar("SomeRule", bound=Rule)


class RuleSet:
    """The rules of one timetable, in the order of their list."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self._rules = list(rules)
        self.with_bundles = [rule for rule in self if isinstance(rule, BundleRule)]
        self.vehicle_cost = sum(rule.vehicle_charge for rule in self)
        self.needs_stock = any(rule.needs_stock for rule in self)
        self.allows_lost_cycles = all(rule.allows_lost_cycles for rule in self)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules)

    def find(self, kind: type[SomeRule]) -> SomeRule:
        """For a rule whose savings combine with those of another."""
        return next(rule for rule in self if isinstance(rule, kind))


def total_charge(charges: Iterable[Array | None], length: int) -> Array:
    """The sum of what some rules charge."""
    total = np.zeros(length)
    for charge in charges:
        if charge is not None:
            total += charge
    return total
