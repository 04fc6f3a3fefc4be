"""Plans written out in full, so that what is shown of them does not hang on which optimum the planner finds."""

from spanflow_solver import Status
from spanflow_solver.rail.timetable import (
    CancelledRun,
    ChangedTurn,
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
    Vehicle,
)

HOSTILE = "=</script><img src=x>"


def _timetable(**more):
    return Timetable(
        [
            Trip("out", "Aue", "Berg", "06:00", "10:00", km=100, fleets=["short", "long"], seats=[300]),
            Trip("back", "Berg", "Aue", "12:00", "16:00", km=100, fleets=["short", "long"], max_units=2),
            Trip(HOSTILE, "Aue", "Aue", "23:00", "23:30", fleet="short", cancel_cost=50),
        ],
        empty_runs=[EmptyRun("Aue", "Yard", 30, 1, 5), EmptyRun("Yard", "Aue", 30, 1, 5)],
        stations=[Station("Aue", overnight=1), Station("Yard", overnight=4)],
        fleets=[Fleet("short", [100], max_km=500), Fleet("long", [200], max_vehicles=3)],
        maintenance_slots=[MaintenanceSlot(HOSTILE, "Yard", "20:00", "26:00", capacity=2, cost=7)],
        **more,
    )


def _plan(rotations, **more):
    costs = CostsByKind(vehicles=2, km=30, cancellations=50, maintenance=7)
    totals = {"objective": 89, "bound": 89, "bound_covers": "all plans", "vehicles": 2, "vehicle_bound": 2}
    fleets = [FleetUse("short", 1), FleetUse("long", 1)]
    cancelled = [CancelledRun(HOSTILE, 0)]
    return RotationPlan(
        Status.OPTIMAL, rotations=rotations, costs=costs, fleets=fleets, cancelled_runs=cancelled, **totals, **more
    )


def _with_a_visit():
    return [
        Leg("out", None, 0, 360, 600, False, None, 105, 8),
        Leg("back", None, 0, 720, 960, False, None, 205, 14),
        Leg(None, 0, 0, 960, 990, False, None, 210, 14.5),
        Leg(None, None, 0, 1200, 1560, False, HOSTILE, 210, 18),
        Leg(None, 1, 0, 1740, 1770, False, None, 5, 3.5),
    ]


def cyclic():
    """One day. Two units run coupled, the short one spends its night in the yard, and a third only stays there."""
    rotations = [
        Rotation(1, _with_a_visit(), "short"),
        Rotation(1, [Leg("out", None, 0, 360, 600), Leg("back", None, 0, 720, 960)], "long"),
        Rotation(1, [Leg(None, None, 0, 1200, 1560, False, HOSTILE, 0, 18)], "long"),
    ]
    overnight = [OvernightUse("Aue", 0, 1), OvernightUse("Yard", 0, 2)]
    return _timetable(cycle_days=1), _plan(rotations, overnight=overnight)


def dated():
    """After a re-plan. The third vehicle only stands at an end, and the fourth is away."""
    vehicles = [
        Vehicle("401", "short", "Aue", "05:00", 5, 3),
        Vehicle("402", "long"),
        Vehicle("403", "long", "Berg"),
        Vehicle(HOSTILE, "long", "Yard", "500:00"),
    ]
    ends = [End("morning", "Aue", "30:00"), End("reserve", "Berg", "10:00")]
    rotations = [
        Rotation(1, _with_a_visit(), "short", "401", "morning"),
        Rotation(1, [Leg("out", None, 0, 360, 600), Leg("back", None, 0, 720, 960)], "long", "402"),
        Rotation(0, [], "long", "403", "reserve"),
    ]
    changes = [
        ChangedTurn(vehicle="402", ends_before=["reserve"], after=[Leg("out")]),
        ChangedTurn("back", 0, before=[Leg(HOSTILE)], ends_after=["morning"]),
    ]
    return _timetable(cycle_days=1, vehicles=vehicles, ends=ends), _plan(rotations, changed_turns=changes)


def all_cancelled():
    timetable = Timetable([Trip("a", "Aue", "Aue", "06:00", "07:00", [0], cancel_cost=5)])
    costs = CostsByKind(cancellations=5)
    return timetable, RotationPlan(
        Status.OPTIMAL, objective=5, bound=5, costs=costs, cancelled_runs=[CancelledRun("a")]
    )
