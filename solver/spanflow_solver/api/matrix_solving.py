"""The library call for a matrix of costs, whether it came as one or as the arcs of a complete bipartite network."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.balances import Stage
from spanflow_solver.api.matrices import Bipartite
from spanflow_solver.api.results import Record
from spanflow_solver.api.stages import as_solution, only_stage
from spanflow_solver.api.validation import Instance, validate
from spanflow_solver.core.context import Context
from spanflow_solver.core.matrix import CostMatrix
from spanflow_solver.core.model import Answer, Partition
from spanflow_solver.engines.matrix.sifting import MatrixSolver
from spanflow_solver.engines.network.starts.sifting import MANY_ARCS
from spanflow_solver.errors import InvalidArgumentError
from spanflow_solver.problem import Balance, Basis, Network, Options, PivotRule, Problem, Start
from spanflow_solver.solution import Array, Solution, Status

_LISTS_OF_ARCS = ("tree", "extra", "upper")


def leaves_the_choice(options: Options, supply: Array) -> bool:
    """A caller who names a rule or a start wants to see it at work on all arcs. Whole supplies give whole flows."""
    is_linear = not options.integer or bool((supply == np.rint(supply)).all())
    return is_linear and options.pivot_rule is PivotRule.BLOCK_SEARCH and options.start is Start.AUTO


def solve_bipartite(whole: Bipartite, basis: Basis | None, context: Context, record: Record) -> Solution | None:
    """None if the basis has a fault, which is best named by the positions of all arcs."""
    try:
        entries, narrowed = _narrowed(whole, basis) if basis else (np.empty(0, np.int64), None)
        instance = validate(Problem(whole.network(entries)))
        stage = only_stage(instance)
        start = record.read_start(instance, stage, narrowed)
    except InvalidArgumentError:
        return None
    entries, solution = _solve(whole.matrix, entries, instance, stage, start, context, record)
    return _widened(solution, whole.positions(entries), whole.arcs, lambda tree: whole.ids(whole.entries(tree)))


def solve_if_complete(instance: Instance, context: Context, record: Record) -> Solution | None:
    """A cold solve, if the network is a large matrix that has been spelt out."""
    matrix = _as_matrix(instance)
    if matrix is None:
        return None
    no_entries = np.empty(0, np.int64)
    nodes = Network(instance.model.supply, node_ids=instance.node_ids, balance=instance.balance)
    empty = validate(Problem(nodes))
    entries, solution = _solve(matrix, no_entries, empty, only_stage(empty), None, context, record)
    if len(solution.flow):  # rounding may have moved a supply beyond a capacity that is as large
        solution.flow = np.minimum(solution.flow, instance.model.capacity[entries])
    ids = instance.arc_ids
    return _widened(solution, entries, instance.model.arcs, lambda tree: [ids[arc] for arc in tree] if ids else [])


def _as_matrix(instance: Instance) -> CostMatrix | None:
    """Its arcs must go from each source to each sink, row by row, and no bound may be able to bind."""
    model = instance.model
    if model.arcs < MANY_ARCS or not model.is_plain or instance.balance is Balance.MAX_FLOW:
        return None
    rows = int(min(model.tail[-1], model.head[-1])) + 1
    if rows * (model.nodes - rows) != model.arcs:
        return None
    from_rows = bool(model.tail[0] == 0)
    tail, head, capacity = (column.reshape(rows, -1) for column in (model.tail, model.head, model.capacity))
    row, column = (tail, head) if from_rows else (head, tail)
    node = np.arange(model.nodes, dtype=np.uint32)
    by_row, by_column = np.split(model.supply if from_rows else -model.supply, [rows])
    is_matrix = (
        (from_rows or instance.balance is Balance.SURPLUS)
        and by_row.min() >= 0 >= by_column.max()
        and (row == node[:rows, None]).all()
        and (column == node[rows:]).all()
        and not model.lower.any()
        and ((capacity >= by_row[:, None]) | (capacity >= -by_column)).all()
    )
    return CostMatrix(model.cost.reshape(rows, -1), from_rows) if is_matrix else None


def _narrowed(whole: Bipartite, basis: Basis) -> tuple[Array, Basis]:
    """The entries that a basis names, and the basis by positions among these."""
    positions = {}
    found = [np.empty(0, np.int64)]
    for name in _LISTS_OF_ARCS:
        ids = columns.texts(getattr(basis, f"{name}_ids"), name)
        if ids and whole.nodes.node_ids:
            found.append(whole.named(ids))
        else:
            positions[name] = whole.entries(columns.indices(getattr(basis, name), name, whole.arcs, "arcs"))
            found.append(positions[name])
    positions["lower"] = whole.entries(columns.indices(basis.lower, "lower", whole.arcs, "arcs"))
    entries = np.unique(np.concatenate([*found, positions["lower"]]))
    return entries, replace(basis, **{name: np.searchsorted(entries, own) for name, own in positions.items()})  # type: ignore[arg-type]


def _solve(
    matrix: CostMatrix,
    entries: Array,
    instance: Instance,
    stage: Stage,
    start: Partition | None,
    context: Context,
    record: Record,
) -> tuple[Array, Solution]:
    """The entries of the last working set, in rising order, and the solution by positions among these."""
    solver = MatrixSolver(matrix, instance.model.supply, stage.model, entries, context)
    answer = record.add(solver.solve(start))
    order = np.argsort(solver.entries)
    with_links = np.r_[order, len(order) : solver.model.arcs]
    by_arc = {name: getattr(solver.model, name)[with_links] for name in ("tail", "head", "cost", "lower", "capacity")}
    stage = replace(stage, model=solver.model._replace(**by_arc))
    own = instance.model._replace(**{name: column[: len(order)] for name, column in by_arc.items()})
    part = replace(instance, model=own, arc_ids=[])
    return solver.entries[order], as_solution(part, stage, _reordered(answer, with_links))


def _reordered(answer: Answer, order: Array) -> Answer:
    partition = replace(answer.partition, state=answer.partition.state[order])
    return replace(answer, partition=partition, flow=answer.flow[order] if len(answer.flow) else answer.flow)


def _widened(solution: Solution, positions: Array, arcs: int, name: Callable[[Array], list[str]]) -> Solution:
    """By all arcs, of which the working set's have those positions. No entry has a capacity, so none is full."""
    assert solution.basis
    tree = positions[np.asarray(solution.basis.tree)]
    solution.basis.tree = tree.astype(np.uint32)
    solution.basis.tree_ids = name(tree)
    if solution.status in (Status.OPTIMAL, Status.FEASIBLE):
        used = np.flatnonzero(solution.flow)
        flow = np.zeros(arcs)
        flow[positions[used]] = solution.flow[used]
        solution.flow = flow
    return solution
