"""What a basis holds for the next plan, by keys that outlast edits. None of it can make an answer wrong.

The basis itself is the tree of the timelines. Its `shipping` is the linear problem's, and that one's the least fleet's.
Its estimate has the duals of rows and nodes, the formations, the turn groups, and the capacities that did bind.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from spanflow_solver.api import columns
from spanflow_solver.api.results import Record
from spanflow_solver.core.model import BASIC, LOWER, UPPER, Answer, Model, Partition
from spanflow_solver.kernels.indexing import distinct
from spanflow_solver.problem import Basis, Estimate, Start
from spanflow_solver.rail.graph.arcs import SINK
from spanflow_solver.rail.graph.formulation import Formulation
from spanflow_solver.rail.graph.names import Keys, Namer, Names
from spanflow_solver.rail.graph.rows import GROUP
from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.schedule import MAX_UNITS_WITH_SPARE
from spanflow_solver.rail.plan.evaluation import Evaluation
from spanflow_solver.rail.search.earlier_ids import EarlierIds
from spanflow_solver.rail.search.keys import LETTERS, NOT_FOUND, as_keys, as_texts, find
from spanflow_solver.solution import Array

TIMELINES, LINEAR, LEAST_FLEET = range(3)
_LISTS = (
    *(("tree_ids", "treeIds"), ("extra_ids", "extraIds"), ("hyperarc_ids", "hyperarcIds")),
    *(("upper_ids", "upperIds"), ("root_ids", "rootIds")),
    *(("upper_constraint_ids", "upperConstraintIds"), ("lower_constraint_ids", "lowerConstraintIds")),
)


class _Values(NamedTuple):
    keys: Array
    values: Array

    def spread_over(self, keys: Array, default: Array | float) -> Array:
        """By key."""
        spread_out = np.full(len(keys), default)
        found = find(self.keys, keys)
        spread_out[found[found != NOT_FOUND]] = self.values[found != NOT_FOUND]
        return spread_out


class Hints:
    """What the search renews takes the place of what came with the basis. The rest is handed back as it came."""

    def __init__(self, instance: Instance, basis: Basis | None, record: Record) -> None:
        self._instance = instance
        self._record = record
        self._stages: list[Basis] = []
        self._estimate = estimate = (basis and basis.estimate) or Estimate()
        while basis and len(self._stages) <= LEAST_FLEET:
            field = "basis" + ".shipping" * len(self._stages)
            lists: dict[str, Any] = {
                name: columns.texts(getattr(basis, name), f"{field}.{path}") for name, path in _LISTS
            }
            resume = columns.choice(basis.resume, Start, f"{field}.resume")
            self._stages.append(
                replace(basis, **lists, resume=resume, cold_work=columns.quantity(basis.cold_work, f"{field}.coldWork"))
            )
            basis = basis.shipping
        duals = _read_values(estimate.potential, "potential", estimate.node_ids, "nodeIds")
        amounts = _read_values(estimate.hyperflow, "hyperflow", estimate.hyperarc_ids, "hyperarcIds")
        ids = chain(duals[0], amounts[0], *(getattr(stage, name) for stage in self._stages for name, _ in _LISTS))
        lengths = set(map(len, ids))
        self._is_given = bool(lengths) or any(np.size(stage.tree) for stage in self._stages)
        self._earlier = EarlierIds(instance) if lengths - {LETTERS} else None
        if self._earlier:
            self._stages = self._stages[:1]
        self._duals, self._amounts = (_Values(self._read_keys(ids), values) for ids, values in (duals, amounts))
        self._renewed: dict[int, Basis] = {}
        self._new_duals: list[_Values] = []
        self._found = self._gone = 0
        self._answers: list[Answer] = []

    @functools.cached_property
    def _keys(self) -> Keys:
        return Keys(self._instance)

    def _read_keys(self, ids: Sequence[str]) -> Array:
        if self._earlier:
            return self._keys.of(self._earlier.translate(ids)) if ids else np.empty(0, np.uint64)
        return as_keys(list(ids))

    def _as_given(self, names: Names) -> Array:
        """Some names, as keys that match those of the given basis."""
        return self._keys.of(names(self._earlier.namer).tolist()) if self._earlier else names(self._keys)

    # Trees.

    def start(self, stage: int, formulation: Formulation, model: Model) -> Partition | None:
        """The given basis of a stage. `model` has the formulation's first columns, and its rows or none."""
        given = self._stages[stage] if stage < len(self._stages) else Basis()
        if not (given.tree_ids or given.root_ids):
            return None
        basic = self._read_keys([*given.tree_ids, *given.extra_ids, *given.hyperarc_ids])
        wanted = np.r_[basic, self._read_keys(given.upper_ids)]
        found = find(wanted, self._as_given(lambda namer: formulation.column_names(namer, np.arange(model.columns))))
        if stage == TIMELINES:
            self._found += int(np.count_nonzero(found != NOT_FOUND))
            self._gone += int(np.count_nonzero(found == NOT_FOUND)) * (not self._earlier)
        state = np.zeros(model.columns + 1, np.int8)  # the last entry takes what is not found
        state[found] = np.repeat([BASIC, UPPER], [len(basic), len(wanted) - len(basic)])
        roots = find(self._read_keys(given.root_ids), self._as_given(formulation.node_names))
        row_state = np.full(model.constraints + 1, BASIC, np.int8)
        for ids, side in ((given.upper_constraint_ids, UPPER), (given.lower_constraint_ids, LOWER)):
            if model.constraints:
                row_state[find(self._read_keys(ids), self._as_given(formulation.row_names))] = side
        if self._earlier:
            roots = np.r_[roots, SINK]
        roots = roots[roots != NOT_FOUND].astype(np.uint32)
        return Partition(
            state[:-1], roots, resume=Start(given.resume), cold_work=given.cold_work, row_state=row_state[:-1]
        )

    def keep(self, stage: int, formulation: Formulation, answer: Answer) -> None:
        """Note where a stage's solve has ended."""
        model = formulation.model
        partition = answer.partition
        state = partition.state
        if stage == TIMELINES and not self._earlier and not self._answers:
            self._answers.append(answer)
        listed = np.flatnonzero(state)
        listed = listed[(state[listed] == BASIC) | (model.lower[listed] < model.capacity[listed])]
        keys = formulation.column_names(self._keys, listed)
        is_basic = state[listed] == BASIC
        rows = formulation.row_names(self._keys) if len(partition.row_state) else keys[:0]
        self._renewed[stage] = Basis(
            tree_ids=as_texts(keys[is_basic & (listed < model.arcs)]),
            hyperarc_ids=as_texts(keys[is_basic & (listed >= model.arcs)]),
            upper_ids=as_texts(keys[~is_basic]),
            root_ids=as_texts(formulation.node_names(self._keys)[partition.roots[partition.roots < model.nodes]]),
            upper_constraint_ids=as_texts(rows[partition.row_state == UPPER]),
            lower_constraint_ids=as_texts(rows[partition.row_state == LOWER]),
            resume=partition.resume,
            cold_work=float(partition.cold_work),
        )

    # Duals.

    def _duals_of(self, names: Names, count: int, default: float) -> Array:
        values = np.full(count, default)
        if count and len(self._duals.keys):
            values = self._duals.spread_over(self._as_given(names), values)
        for newer in self._new_duals if count else ():
            values = newer.spread_over(names(self._keys), values)
        return values

    def prices(self, formulation: Formulation) -> Array:
        """By side row. One that is not known has none, and nor has a side without a limit."""
        price = self._duals_of(formulation.row_names, formulation.model.constraints, 0.0)
        lower, upper = formulation.model.sides()
        return np.asarray(price * np.isfinite(np.where(price > 0, upper, lower)))

    def potentials(self, formulation: Formulation) -> Array:
        """By node. One that is not known is NaN."""
        return self._duals_of(formulation.node_names, formulation.model.nodes, np.nan)

    def note_duals(self, formulation: Formulation, potential: Array, price: Array) -> None:
        """Of the potentials, only those at the ends of the groups' turns are kept. Groups' rows need no prices then."""
        model = formulation.model
        rows = np.flatnonzero(formulation.row_kind != GROUP)
        nodes = distinct(np.r_[model.tail[formulation.groups.arc], model.head[formulation.groups.arc]])
        if len(rows) or len(nodes):
            keys = np.r_[formulation.row_names(self._keys)[rows], formulation.node_names(self._keys)[nodes]]
            self._new_duals.append(_Values(keys, np.concatenate((price[rows], potential[nodes])).round(6)))

    # Amounts.

    def _capacity_names(self, namer: Namer) -> Array:
        return namer.join("binds", namer.of([capacity.name for capacity in self._instance.capacities]))

    def binding_capacities(self) -> frozenset[int]:
        if not (self._instance.capacities and len(self._amounts.keys)):
            return frozenset()
        return frozenset(np.flatnonzero(self._amounts.spread_over(self._as_given(self._capacity_names), 0.0)).tolist())

    def _position_names(self, namer: Namer) -> Array:
        runs, fleets = self._instance.runs, self._instance.fleets
        return namer.join(np.repeat(namer.activity[:runs], fleets), np.tile(namer.fleet, runs))

    @functools.cached_property
    def formations(self) -> Array:
        """Runs by fleets."""
        instance = self._instance
        if not len(self._amounts.keys):
            return np.zeros((instance.runs, instance.fleets), np.int64)
        units = self._amounts.spread_over(self._as_given(self._position_names), 0.0)
        return np.clip(units, 0, MAX_UNITS_WITH_SPARE).astype(np.int64).reshape(instance.runs, instance.fleets)

    def groups(self, formulation: Formulation) -> Array:
        """By group: how often the plan that the basis came with made it."""
        if not len(self._amounts.keys):
            return np.zeros(len(formulation.groups))
        return np.maximum(self._amounts.spread_over(self._as_given(formulation.groups.names), 0.0), 0)

    def basis(self, evaluation: Evaluation | None, has_choice: Array, binding: Iterable[int]) -> Basis:
        """For the next request. Also tells the record what became of the given one."""
        self._tell_record()
        kept = [] if self._earlier else self._stages
        stages = {stage: replace(basis, estimate=None) for stage, basis in enumerate(kept)} | self._renewed
        basis = None
        for stage in range(max(stages, default=0), -1, -1):
            basis = replace(stages.get(stage, Basis()), shipping=basis)
        assert basis is not None
        estimate = Estimate() if self._earlier else replace(self._estimate)
        if self._new_duals:
            keys, values = (np.concatenate(each) for each in zip(*reversed(self._new_duals), strict=True))
            latest = np.unique(keys, return_index=True)[1]
            latest = latest[np.abs(values[latest]) < 2**52]
            estimate.node_ids, estimate.potential = as_texts(keys[latest]), values[latest]
        if evaluation:
            amounts = self._amounts_of(evaluation, has_choice, list(binding))
            keys, values = map(np.concatenate, zip(*amounts, strict=True))
            estimate.hyperarc_ids, estimate.hyperflow = as_texts(keys), values.astype(float)
        basis.estimate = estimate if len(estimate.node_ids) or len(estimate.hyperarc_ids) else None
        return basis

    def _amounts_of(
        self, evaluation: Evaluation, has_choice: Array, binding: list[int]
    ) -> Iterator[tuple[Array, Array]]:
        keys = self._keys
        yield self._capacity_names(keys)[binding], np.ones(len(binding))
        if has_choice.any():
            units = (evaluation.formations * has_choice[:, None]).ravel()
            yield self._position_names(keys)[units > 0], units[units > 0]
            yield keys.join("positions"), np.array([np.count_nonzero(units)])
        for charge in self._instance.turn_charges:
            if charge.successors:
                groups, times = evaluation.earned(charge)
                first = (np.cumsum(groups.size) - groups.size)[times > 0]
                ends = keys.activity[groups.start[first]], keys.activity[groups.onward[first]]
                yield keys.join(charge.adjective, *ends), times[times > 0]

    def _tell_record(self) -> None:
        if not self._is_given:
            return
        found, gone = self._found, self._gone
        if not found:  # with a choice of formations there is no tree, and those stand for the basis
            found = int(np.count_nonzero(self.formations))
            gone = max(int(self._amounts.spread_over(self._keys.join("positions"), 0.0)[0]) - found, 0)
        is_unread = not (self._renewed or found or len(self._amounts.keys))
        self._record.note_hints(found or is_unread, gone)
        for answer in self._answers:
            self._record.add(answer)


def _read_values(values: object, field: str, ids: object, ids_field: str) -> tuple[list[str], Array]:
    """One pair of an estimate's columns."""
    numbers = columns.quantities(values, f"basis.estimate.{field}")
    known = columns.ids(ids, f"basis.estimate.{ids_field}", len(numbers), "values")
    columns.check_length(known, f"basis.estimate.{ids_field}", len(numbers), "values")
    return known, numbers
