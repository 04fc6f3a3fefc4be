"""A weekday shuttle, and the new plan once its evening trip is cancelled."""

import spanflow

trips = [
    spanflow.Trip("out", "Aldmoor", "Brindle", "06:10", "07:25", days=range(5)),
    spanflow.Trip("back", "Brindle", "Aldmoor", "17:20", "18:35", days=range(5)),
]
empty_runs = [spanflow.EmptyRun("Brindle", "Aldmoor", minutes=60, cost=70)]
plan = spanflow.plan_rotations(spanflow.Timetable(trips, turn_minutes=10, empty_runs=empty_runs))
print(plan.status, plan.vehicles, plan.empty_runs)

timetable = spanflow.Timetable(trips[:1], turn_minutes=10, empty_runs=empty_runs)
plan = spanflow.plan_rotations(timetable, plan.basis, previous=plan.rotations)
print(plan.status, plan.vehicles, plan.empty_runs, len(plan.changed_turns))
