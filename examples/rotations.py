"""A weekday shuttle, and the new plan once its evening trip is cancelled."""

from spanflow_solver import EmptyRun, Timetable, Trip, plan_rotations

trips = [
    Trip("out", "Aldmoor", "Brindle", "06:10", "07:25", days=range(5)),
    Trip("back", "Brindle", "Aldmoor", "17:20", "18:35", days=range(5)),
]
empty_runs = [EmptyRun("Brindle", "Aldmoor", minutes=60, cost=70)]
plan = plan_rotations(Timetable(trips, turn_minutes=10, empty_runs=empty_runs))
print(plan.status, plan.vehicles, plan.empty_runs)

timetable = Timetable(trips[:1], turn_minutes=10, empty_runs=empty_runs)
plan = plan_rotations(timetable, plan.basis, previous=plan.rotations)
print(plan.status, plan.vehicles, plan.empty_runs, len(plan.changed_turns))
