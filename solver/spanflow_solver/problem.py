"""What a caller passes in. Fields mirror the messages in `spanflow/v1/flow.proto`, which state their rules."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from numpy.typing import ArrayLike


class Balance(StrEnum):
    """How strictly supplies and demands bind."""

    EXACT = "EXACT"
    SURPLUS = "SURPLUS"
    MAX_FLOW = "MAX_FLOW"


class PivotRule(StrEnum):
    """How the primal simplex picks the entering arc."""

    BLOCK_SEARCH = "BLOCK_SEARCH"
    FIRST_ELIGIBLE = "FIRST_ELIGIBLE"
    DANTZIG = "DANTZIG"
    MAX_REVENUE = "MAX_REVENUE"
    RANDOM = "RANDOM"


class Start(StrEnum):
    """How the first valid flow is found."""

    AUTO = "AUTO"
    BIG_M = "BIG_M"
    TWO_PHASE = "TWO_PHASE"


@dataclass(eq=False)
class Network:
    """A directed graph in columns: `supply` has an entry for each node, the others for each arc."""

    supply: ArrayLike = ()
    tail: ArrayLike = ()
    head: ArrayLike = ()
    cost: ArrayLike = ()
    capacity: ArrayLike | None = None
    lower: ArrayLike | None = None
    node_ids: Sequence[str] = ()
    arc_ids: Sequence[str] = ()
    balance: Balance | str = Balance.EXACT


@dataclass(eq=False)
class Hyperarcs:
    """Bundles of node-disjoint arcs. `arcs` lists the members of each in turn, `size[i]` at a time."""

    size: ArrayLike = ()
    arcs: ArrayLike = ()
    cost: ArrayLike = ()
    capacity: ArrayLike | None = None
    lower: ArrayLike | None = None
    ids: Sequence[str] = ()


@dataclass(eq=False)
class Budget:
    """The side constraint Σ fee·flow ≤ limit."""

    fee: ArrayLike = ()
    limit: float = 0.0
    hyperarc_fee: ArrayLike | None = None


@dataclass(eq=False)
class Constraints:
    """Sparse rows, lower ≤ Σ weight·flow ≤ upper. `columns` lists the terms of each in turn, `size[i]` at a time.

    Columns count the arcs from 0, and then the hyperarcs. Left out, weights are 1 and a side is no limit.
    """

    size: ArrayLike = ()
    columns: ArrayLike = ()
    weight: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    ids: Sequence[str] = ()


@dataclass(eq=False)
class Problem:
    """A min-cost flow problem, with or without budgets, hyperarcs and constraints."""

    network: Network = field(default_factory=Network)
    budgets: Sequence[Budget] = ()
    hyperarcs: Hyperarcs | None = None
    constraints: Constraints | None = None


@dataclass(eq=False)
class Estimate:
    """What a rotation plan leaves for the next one: the duals of its runs and rows, its hyperarcs and formations."""

    node_ids: Sequence[str] = ()
    potential: ArrayLike = ()
    hyperarc_ids: Sequence[str] = ()
    hyperflow: ArrayLike = ()


@dataclass(eq=False)
class Basis:
    """Where the simplex method stood. Pass a returned one back as it is."""

    tree: ArrayLike = ()
    lower: ArrayLike = ()
    upper: ArrayLike = ()
    extra: ArrayLike = ()
    hyperarcs: ArrayLike = ()
    upper_hyperarcs: ArrayLike = ()
    roots: ArrayLike = ()
    slack_budgets: ArrayLike = ()
    budget_prices: ArrayLike = ()
    partial_nodes: ArrayLike = ()
    full_nodes: ArrayLike = ()
    hub_roots: ArrayLike = ()
    tree_ids: Sequence[str] = ()
    upper_ids: Sequence[str] = ()
    extra_ids: Sequence[str] = ()
    hyperarc_ids: Sequence[str] = ()
    upper_hyperarc_ids: Sequence[str] = ()
    root_ids: Sequence[str] = ()
    partial_node_ids: Sequence[str] = ()
    full_node_ids: Sequence[str] = ()
    resume: Start | str = Start.AUTO
    cold_work: float = 0.0
    shipping: "Basis | None" = None
    estimate: Estimate | None = None
    upper_constraints: ArrayLike = ()
    lower_constraints: ArrayLike = ()
    upper_constraint_ids: Sequence[str] = ()
    lower_constraint_ids: Sequence[str] = ()

    @property
    def first_stage(self) -> "Basis | None":
        """What `shipping` holds: the basis of the amount shipped under MAX_FLOW, or of a timetable's further model."""
        return self.shipping

    @first_stage.setter
    def first_stage(self, basis: "Basis | None") -> None:
        self.shipping = basis


@dataclass(eq=False)
class Plan:
    """The flows of an earlier answer. Give its problem's ids too if arcs or hyperarcs have come, gone or moved."""

    flow: ArrayLike = ()
    hyperflow: ArrayLike = ()
    arc_ids: Sequence[str] = ()
    hyperarc_ids: Sequence[str] = ()


@dataclass
class Options:
    """Limits and choices of method. `time_limit` is in seconds."""

    time_limit: float | None = None
    pivot_limit: int | None = None
    integer: bool = False
    relative_gap: float = 0.0
    seed: int = 0
    pivot_rule: PivotRule | str = PivotRule.BLOCK_SEARCH
    start: Start | str = Start.AUTO
    threads: int | None = None
