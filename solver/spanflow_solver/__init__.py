"""Network simplex methods on arrays: min-cost flow, flow under budgets, and hyperflow.

Importing the package loads only its types. Numba comes with the first use of a function that solves.
"""

import importlib
from typing import TYPE_CHECKING, Any

from spanflow_solver.errors import InternalError, InvalidArgumentError, OutOfRangeError, SpanflowError
from spanflow_solver.formats.display.reprs import add_displays
from spanflow_solver.problem import (
    Balance,
    Basis,
    Budget,
    Constraints,
    Estimate,
    Hyperarcs,
    Network,
    Options,
    PivotRule,
    Plan,
    Problem,
    Start,
)
from spanflow_solver.rail.dispatching import Remainder, remainder
from spanflow_solver.rail.timetable import (
    CancelledRun,
    ChangedTurn,
    Costs,
    CostsByKind,
    EmptyRun,
    End,
    Fleet,
    FleetUse,
    Leg,
    MaintenanceSlot,
    OvernightUse,
    Rotation,
    RotationPlan,
    Station,
    Timetable,
    Trip,
    TurnRule,
    Vehicle,
)
from spanflow_solver.solution import (
    Frontier,
    FrontierPoint,
    Infeasibility,
    Limit,
    Progress,
    Proof,
    Ray,
    ShippingProof,
    Solution,
    Stats,
    Status,
    WarmStart,
)

if TYPE_CHECKING:
    from spanflow_solver.rail.planning import plan_rotations
    from spanflow_solver.solving import frontier, solve

_SOLVING = {"solve": "solving", "frontier": "solving", "plan_rotations": "rail.planning"}

__all__ = [
    "Balance",
    "Basis",
    "Budget",
    "CancelledRun",
    "ChangedTurn",
    "Constraints",
    "Costs",
    "CostsByKind",
    "EmptyRun",
    "End",
    "Estimate",
    "Fleet",
    "FleetUse",
    "Frontier",
    "FrontierPoint",
    "Hyperarcs",
    "Infeasibility",
    "InternalError",
    "InvalidArgumentError",
    "Leg",
    "Limit",
    "MaintenanceSlot",
    "Network",
    "Options",
    "OutOfRangeError",
    "OvernightUse",
    "PivotRule",
    "Plan",
    "Problem",
    "Progress",
    "Proof",
    "Ray",
    "Remainder",
    "Rotation",
    "RotationPlan",
    "ShippingProof",
    "Solution",
    "SpanflowError",
    "Start",
    "Station",
    "Stats",
    "Status",
    "Timetable",
    "Trip",
    "TurnRule",
    "Vehicle",
    "WarmStart",
    "frontier",
    "plan_rotations",
    "remainder",
    "solve",
]

add_displays(globals().get(name) for name in __all__)


def __getattr__(name: str) -> Any:
    if name not in _SOLVING:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_SOLVING[name]}"), name)
    return globals()[name]
