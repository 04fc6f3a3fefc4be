"""All the costs that an instance has, in one column."""

from typing import Any

import numpy as np

from spanflow_solver.rail.instance.instance import Instance
from spanflow_solver.rail.instance.primitives import Cancellations, Charge, Primitive, TurnCharge
from spanflow_solver.solution import Array


class Tariff:
    """In `costs`, and in every column like it, NaN is the cost of cancelling a run that must be made."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._fields = [(index, field) for index, part in enumerate(instance.parts) for field in _cost_fields(part)]
        parts = [instance.parts[index] for index, _ in self._fields]
        costs = [np.atleast_1d(getattr(part, field)) for part, (_, field) in zip(parts, self._fields, strict=True)]
        sizes = list(map(len, costs))
        self._starts = np.cumsum(sizes)[:-1]
        self.costs = np.nan_to_num(np.concatenate(costs), posinf=np.nan)
        self.at_once = np.repeat(list(map(_most_at_once, parts)), sizes)  # about how many times one leg pays each
        # Whether leaving a cost out forbids what it is paid for, and changes nothing else.
        needs_units = instance.activities.least[: instance.runs] > 0
        self.may_be_left_out = np.repeat([isinstance(part, Cancellations) for part in parts], sizes)
        self.may_be_left_out[self.may_be_left_out] = np.resize(needs_units, self.may_be_left_out.sum())

    def instance(self, costs: Array) -> Instance:
        """The instance with other costs."""
        parts: list[Any] = list(self._instance.parts)
        columns = np.split(np.nan_to_num(costs, nan=np.inf), self._starts)
        for (index, field), values in zip(self._fields, columns, strict=True):
            is_column = np.ndim(getattr(parts[index], field)) > 0
            parts[index] = parts[index]._replace(**{field: values if is_column else float(values[0])})
        return Instance(self._instance.schedule, self._instance.previous, parts)


def _cost_fields(part: Primitive) -> tuple[str, ...]:
    if isinstance(part, Charge):
        return ("vehicle", "activity", "empty_run") if part.rate is None else ("rate",)
    return ("cost",) if isinstance(part, Cancellations | TurnCharge) else ()


def _most_at_once(part: Primitive) -> float:
    if isinstance(part, Charge) and part.rate is not None:
        return float(np.r_[part.vehicle, part.activity, part.empty_run].max())
    return 1.0
