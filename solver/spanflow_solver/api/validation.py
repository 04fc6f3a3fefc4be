"""From a caller's problem and options to a model and names that the engines can trust."""

import functools
import math
import mmap
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.arguments import as_options
from spanflow_solver.api.constraints import read_constraints
from spanflow_solver.core.constraints import NO_ROWS
from spanflow_solver.core.model import Model
from spanflow_solver.errors import invalid, quoted
from spanflow_solver.problem import Balance, Budget, Hyperarcs, Network, Options, PivotRule, Problem, Start
from spanflow_solver.solution import Array

MAX_COUNT = 2**31 - 4
MOST_THREADS = 64


@dataclass(eq=False)
class Instance:
    """A validated problem. The model holds the supplies as given; `balance` says how they bind."""

    model: Model
    balance: Balance
    node_ids: list[str]
    arc_ids: list[str]
    hyperarc_ids: list[str]
    constraint_ids: list[str]

    def node_name(self, node: int) -> str:
        return quoted(self.node_ids[node]) if self.node_ids else str(node)


def validate(problem: Problem) -> Instance:
    """Check a problem. Raises InvalidArgumentError or OutOfRangeError, naming the field and the entry."""
    network = problem.network
    hyperarcs = problem.hyperarcs or Hyperarcs()
    if network is None:
        raise invalid("network", "is required")
    supply = columns.quantities(network.supply, "network.supply")
    tail = columns.indices(network.tail, "network.tail", len(supply), "nodes")
    head = columns.indices(network.head, "network.head", len(supply), "nodes")
    columns.check_length(head, "network.head", len(tail), "arcs in network.tail")
    size = columns.indices(hyperarcs.size, "hyperarcs.size")
    if max(len(supply), len(tail) + len(size)) > MAX_COUNT:
        raise invalid("network", f"has more than {MAX_COUNT} nodes or arcs")
    cost, lower, capacity = _column_data(network, "network", len(tail), "arcs")
    first_member = np.zeros(1, np.int64)
    members = np.empty(0, np.uint32)
    if problem.hyperarcs is not None:
        first_member, members = _members(hyperarcs, size, len(tail))
        more = _column_data(hyperarcs, "hyperarcs", len(size), "hyperarcs")
        cost, lower, capacity = map(np.concatenate, zip((cost, lower, capacity), more, strict=True))
    fees = np.zeros((len(problem.budgets), len(cost)))
    limits = np.zeros(len(problem.budgets))
    for index, budget in enumerate(problem.budgets):
        limits[index] = _read_budget(budget, f"budgets[{index}]", len(tail), fees[index])
    rows, constraint_ids = read_constraints(problem.constraints, len(cost)) if problem.constraints else (NO_ROWS, [])
    instance = Instance(
        Model(supply, tail, head, cost, lower, capacity, first_member, members, fees, limits, rows=rows),
        columns.choice(network.balance, Balance, "network.balance"),
        columns.ids(network.node_ids, "network.nodeIds", len(supply), "nodes"),
        columns.ids(network.arc_ids, "network.arcIds", len(tail), "arcs"),
        columns.ids(hyperarcs.ids, "hyperarcs.ids", len(size), "hyperarcs"),
        constraint_ids,
    )
    if len(size):
        _check_disjoint(instance)
    return instance


@functools.lru_cache(maxsize=2)
def _zeros(bits: int) -> Array:
    """Lower bounds for the many problems without any. Pages that are only ever read take no memory."""
    return np.frombuffer(mmap.mmap(-1, 8 << bits, access=mmap.ACCESS_COPY))


def _column_data(source: Network | Hyperarcs, field: str, count: int, what: str) -> tuple[Array, Array, Array]:
    cost = columns.quantities(source.cost, f"{field}.cost")
    columns.check_length(cost, f"{field}.cost", count, what)
    given = columns.quantities(source.lower, f"{field}.lower")
    capacity = columns.quantities(source.capacity, f"{field}.capacity", is_capacity=True)
    lower, capacity = (
        given if len(given) else _zeros(count.bit_length())[:count],
        capacity if len(capacity) else np.full(count, np.inf),
    )
    columns.check_length(lower, f"{field}.lower", count, what)
    columns.check_length(capacity, f"{field}.capacity", count, what)
    if (crossed := lower > capacity).any():
        index = int(np.argmax(crossed))
        least, most = columns.show(lower[index]), columns.show(capacity[index])
        if len(given):
            raise invalid(f"{field}.lower[{index}]", f"is {least}, above {field}.capacity[{index}], which is {most}")
        raise invalid(f"{field}.capacity[{index}]", f"is {most}, below the lower bound of 0")
    return cost, lower, capacity


def _members(hyperarcs: Hyperarcs, size: Array, arcs: int) -> tuple[Array, Array]:
    if (size < 2).any():
        index = int(np.argmax(size < 2))
        raise invalid(f"hyperarcs.size[{index}]", f"is {size[index]}, but a hyperarc has at least 2 arcs")
    first_member = np.r_[0, np.cumsum(size, dtype=np.int64)]
    members = columns.indices(hyperarcs.arcs, "hyperarcs.arcs", arcs, "arcs")
    columns.check_length(members, "hyperarcs.arcs", first_member[-1], "members by hyperarcs.size")
    return first_member, members


def _check_disjoint(instance: Instance) -> None:
    model = instance.model
    owner = np.repeat(np.arange(model.hyperarcs), np.diff(model.first_member)) * model.nodes
    tail, head = model.tail[model.members], model.head[model.members]
    touched = np.sort(np.r_[owner + tail, (owner + head)[tail != head]])
    if (twice := touched[1:] == touched[:-1]).any():
        hyperarc, node = divmod(int(touched[np.argmax(twice)]), model.nodes)
        name = quoted(instance.hyperarc_ids[hyperarc]) if instance.hyperarc_ids else hyperarc
        complaint = f"gives hyperarc {name} two arcs at node {instance.node_name(node)}, but they must share no node"
        raise invalid("hyperarcs.arcs", complaint)


def _read_budget(budget: Budget, field: str, arcs: int, fees: Array) -> float:
    fee = columns.quantities(budget.fee, f"{field}.fee")
    hyperarc_fee = columns.quantities(budget.hyperarc_fee, f"{field}.hyperarcFee")
    if len(fee) or not len(hyperarc_fee):
        columns.check_length(fee, f"{field}.fee", arcs, "arcs")
        fees[:arcs] = fee
    if len(hyperarc_fee):
        columns.check_length(hyperarc_fee, f"{field}.hyperarcFee", len(fees) - arcs, "hyperarcs")
        fees[arcs:] = hyperarc_fee
    return columns.quantity(budget.limit, f"{field}.limit")


def validate_options(options: Options | None) -> Options:
    options = as_options(options)
    if options is None:
        return Options()
    seconds: object = options.time_limit
    if isinstance(seconds, timedelta):
        seconds = seconds.total_seconds()
    is_endless = seconds is None or (columns.is_number(seconds) and seconds == math.inf)
    if not isinstance(options.integer, bool | int | np.bool_ | np.integer | None):
        raise invalid("options.integer", f"is {quoted(options.integer)}, but must be True or False")
    threads = 0 if options.threads is None else columns.count(options.threads, "options.threads")
    return Options(
        time_limit=None if is_endless else columns.not_negative(seconds, "options.timeLimit"),
        pivot_limit=None if options.pivot_limit is None else columns.count(options.pivot_limit, "options.pivotLimit"),
        integer=bool(options.integer),
        relative_gap=columns.not_negative(options.relative_gap, "options.relativeGap"),
        seed=columns.count(options.seed, "options.seed"),
        pivot_rule=columns.choice(options.pivot_rule, PivotRule, "options.pivotRule"),
        start=columns.choice(options.start, Start, "options.start"),
        threads=min(threads, MOST_THREADS) or None,
    )
