"""The columns of an integer problem in order of promise, and the parts that the best of them make."""

import functools

import numpy as np

from spanflow_solver.core.context import Context
from spanflow_solver.core.model import Model, Point
from spanflow_solver.integer.problem.detours import detours
from spanflow_solver.integer.problem.parts import Box, Part
from spanflow_solver.solution import Array

WHOLE = 1e-6
PART_WORK = 10  # for each column of a model, in taking a part of it


def is_fractional(flow: Array) -> Array:
    return np.asarray(np.abs(flow - np.rint(flow)) > WHOLE)


def is_linking(model: Model) -> Array:
    """By column: whether it is a hyperarc or in a side row. Only those make a linear optimum fractional."""
    linking = model.fees.any(axis=0) | (np.arange(model.columns) >= model.arcs)
    return np.asarray(linking | (np.diff(model.rows.first) > 0) if model.constraints else linking)


def rounded_floor(model: Model, flow: Array, fraction: float) -> Box:
    """The box whose lower bounds are a flow, rounded up where its fraction is above this one, and else down."""
    return np.clip(np.floor(flow + max(1 - fraction - WHOLE, WHOLE)), model.lower, model.capacity), model.capacity


class Ranking:
    """`optimum` is that of the linear problem, and `reduced` has its reduced costs."""

    def __init__(self, model: Model, optimum: Point, reduced: Array, context: Context) -> None:
        self.model = model
        self.optimum = optimum
        self.reduced = reduced
        self._context = context
        self.used = max(int(np.count_nonzero(optimum.flow > model.lower)), 1)

    @functools.cached_property
    def detour(self) -> Array:
        return detours(self.model, self.optimum.flow, self.reduced)

    def copy_for(self, context: Context) -> "Ranking":
        other = Ranking(self.model, self.optimum, self.reduced, context)
        other.detour = self.detour
        return other

    def core(self, box: Box, width: float, plan: Array | None = None) -> Part:
        """The part with `width` times as many columns as the optimum uses: those of least detour that the box has.

        The others stay as the optimum has them. Those that are fractional there, or differ in a `plan`, are all in.
        """
        lower, upper = box
        flow = self.optimum.flow
        detour = self.detour[lower < upper]
        count = width * self.used
        is_free = self.detour <= (np.partition(detour, int(count))[int(count)] if count < len(detour) else np.inf)
        is_free |= is_fractional(flow)
        held = np.clip(np.rint(flow) + 0.0, lower, upper)
        if plan is not None:
            is_free |= plan != held
        return self.part((np.where(is_free, lower, held), np.where(is_free, upper, held)))

    def part(self, box: Box) -> Part:
        self._context.charge(PART_WORK * self.model.columns)
        return Part(self.model, box)

    def within(self, part: Part) -> "Ranking":
        """The same ranking on a part's own model."""
        inner = Ranking(part.model, part.project_point(self.optimum), self.reduced[part.columns], self._context)
        inner.detour = np.where(part.model.lower < part.model.capacity, self.detour[part.columns], np.inf)
        return inner
